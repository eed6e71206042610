"""Events of one vehicle's driving: the wrong way, a lane change, hard braking and speeding."""

import math
from collections.abc import Iterator

import numpy as np

from trafftrack_ros.arrays import Flags, Floats
from trafftrack_ros.traffic.events.event import Event, event_at, events_of_episodes
from trafftrack_ros.traffic.events.patterns import FEWEST_VISITS, LANE_CELL_M, MOVING_MPS, TrafficPatterns, visits
from trafftrack_ros.traffic.samples import Samples, total_over

AGAINST, WRONG_WAY_M, WRONG_WAY_CELLS, UNKNOWN_S = -0.7, 15.0, 4, 2.0
ONE_ROAD, ALONG_ROAD = 0.93, math.cos(math.radians(30))
DRIFT, LANE_CHANGE_M, CHANGE_S = 0.02, (2.4, 9.0), (1.0, 12.0)
SETTLED_S = 0.6
"""A new track's speed estimate needs this long to converge."""
BRAKING_S, LEAST_SLOWING_MPS, BEYOND_BRAKES_MPS2 = 0.5, 4.0, 11.0
SPEEDING_S = 1.0


def wrong_way(samples: Samples, patterns: TrafficPatterns) -> Iterator[Event]:
    """Vehicles that drive against the direction that nearly all others take through the same cells."""
    rows, firsts = visits(samples, LANE_CELL_M)
    visiting = samples[rows[firsts]]
    sums = patterns.ways.at(visiting.place)
    others = sums[:, 0] - 1
    agreement = (np.sum(sums[:, 1:] * visiting.course, axis=1) - 1) / np.maximum(others, 1)
    judged = visiting[(known := others >= FEWEST_VISITS)]
    against = (agreement[known] < AGAINST) & judged.reliable
    firsts, lasts = judged.episodes(against, UNKNOWN_S)
    distances_m = np.hypot(*(judged.place[lasts] - judged.place[firsts]).T)
    chosen = (distances_m >= WRONG_WAY_M) & (total_over(against, firsts, lasts) >= WRONG_WAY_CELLS)
    return events_of_episodes(judged, "wrong_way", firsts[chosen], lasts[chosen], "distance_m", distances_m[chosen])


def lane_changes(samples: Samples, patterns: TrafficPatterns) -> Iterator[Event]:
    """A steady move across the road's direction by about a lane. It needs no lane markings, and follows bends."""
    axis, agreement = patterns.road_axis(samples.place)
    along = np.cos(axis) * samples.course[:, 0] + np.sin(axis) * samples.course[:, 1]
    judged = (agreement > ONE_ROAD) & (np.abs(along) > ALONG_ROAD) & (samples.speed_mps > MOVING_MPS) & ~samples.first
    east, north = (np.diff(values, prepend=0).astype(np.float32) for values in samples.place.T)
    leftwards_m = (north * np.cos(axis) - east * np.sin(axis)) * np.sign(along) * judged
    around = samples.shifted(-2), samples.shifted(2)
    drift = total_over(leftwards_m, *around) / np.maximum(total_over(np.hypot(east, north) * judged, *around), 1)
    for side in (1, -1):
        firsts, lasts = samples.episodes(judged & (side * drift > DRIFT))
        offsets_m = total_over(leftwards_m, firsts, lasts)
        chosen = (LANE_CHANGE_M[0] < side * offsets_m) & (side * offsets_m < LANE_CHANGE_M[1])
        durations_s = samples.time_s[lasts] - samples.time_s[firsts]
        chosen &= (CHANGE_S[0] < durations_s) & (durations_s < CHANGE_S[1])
        chosen &= total_over(samples.reliable, firsts, lasts) > 0.5 * (lasts - firsts + 1)
        yield from events_of_episodes(
            samples, "lane_change", firsts[chosen], lasts[chosen], "offset_m", offsets_m[chosen]
        )


def hard_braking(samples: Samples, limit_mps2: float) -> Iterator[Event]:
    speed_mps, before, after = np.abs(samples.speed_mps), samples.shifted(-1), samples.shifted(1)
    slowing = (speed_mps[before] - speed_mps[after]) / np.maximum(samples.time_s[after] - samples.time_s[before], 0.1)
    firsts, lasts = samples.episodes((slowing >= limit_mps2) & _trusted(samples))
    chosen = samples.time_s[lasts] - samples.time_s[firsts] >= BRAKING_S
    chosen &= speed_mps[before[firsts]] - speed_mps[after[lasts]] >= LEAST_SLOWING_MPS
    events = _peaks(samples, "hard_braking", zip(firsts[chosen], lasts[chosen], strict=True), "braking_mps2", slowing)
    return (event for event in events if event.value < BEYOND_BRAKES_MPS2)


def speeding(samples: Samples, limit_mps: float) -> Iterator[Event]:
    trusted = _trusted(samples)
    firsts, lasts = samples.episodes((samples.speed_mps > limit_mps) & trusted, math.inf)
    chosen = samples.time_s[lasts] - samples.time_s[firsts] >= SPEEDING_S
    episodes = zip(firsts[chosen], lasts[chosen], strict=True)
    return _peaks(samples, "speeding", episodes, "speed_mps", samples.speed_mps * trusted)


def _trusted(samples: Samples) -> Flags:
    return np.asarray(
        samples.reliable & (samples.time_s - samples.time_s[samples.starts][samples.vehicle] >= SETTLED_S)
    )


def _peaks(
    samples: Samples, kind: str, episodes: Iterator[tuple[int, int]], measure: str, values: Floats
) -> Iterator[Event]:
    for first, last in episodes:
        peak = first + int(values[first : last + 1].argmax())
        yield event_at(samples, kind, (first, peak, last), measure, values[peak])
