"""Vehicles that stand or crawl, and why: a queue, a stop-and-go wave, or for no reason that the traffic gives."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from trafftrack_ros.arrays import Ints
from trafftrack_ros.traffic.events.event import Event, event_at
from trafftrack_ros.traffic.events.neighbours import Neighbours
from trafftrack_ros.traffic.events.patterns import TrafficPatterns
from trafftrack_ros.traffic.groups import linked_groups
from trafftrack_ros.traffic.samples import Samples, total_over

STANDING_MPS, WAITING_MPS, SLOW_MPS = 0.5, 1.4, 3.0
LAPSE_S, STOP_S = 2.0, 2.0
QUEUE_GAP_M, QUEUE_S = 12.0, 2.0
FEWEST_PASSERS = 2
LONGEST_RED_S = 180.0
WAVE_VEHICLES, WAVE_LAG_S = 3, 6.0


@dataclass(frozen=True, eq=False)
class Stops:
    """Episodes in which a vehicle stands."""

    firsts: Ints
    lasts: Ints

    @classmethod
    def with_free_road(cls, samples: Samples, neighbours: Neighbours) -> "Stops":
        """The stops that no vehicle in front explains."""
        firsts, lasts = samples.episodes(np.abs(samples.speed_mps) < STANDING_MPS, LAPSE_S)
        blocked = total_over(neighbours.gap_m < QUEUE_GAP_M, firsts, lasts) > 0.5 * (lasts - firsts + 1)
        chosen = ~blocked & (samples.time_s[lasts] - samples.time_s[firsts] >= STOP_S)
        return cls(firsts[chosen], lasts[chosen])


def stalled(
    samples: Samples, neighbours: Neighbours, stops: Stops, patterns: TrafficPatterns, least_s: float
) -> Iterator[Event]:
    """Vehicles that stand long while others pass. Where traffic usually waits, or none passes, they must outlast a
    red light.
    """
    places = samples.place[stops.firsts]
    held, travelled = patterns.holds_traffic(places, samples.course[stops.firsts]), patterns.is_travelled(places)
    durations_s = samples.time_s[stops.lasts] - samples.time_s[stops.firsts]
    for k in np.flatnonzero(durations_s >= least_s):
        first, last = stops.firsts[k], stops.lasts[k]
        passers = neighbours.passer[first : last + 1]
        passed = len(np.unique(samples.id[passers[passers >= 0]])) >= FEWEST_PASSERS
        # One that was backed into its place, or was there when its track began, is parked.
        way_in = samples.speed_mps[samples.starts[samples.vehicle[first]] : first]
        parked = not (way_in > WAITING_MPS).any() or (way_in[-25:] < -STANDING_MPS).any()
        if not parked and ((passed and not held[k]) or (travelled[k] and durations_s[k] > LONGEST_RED_S)):
            peak = first + np.searchsorted(samples.time_s[first:last], samples.time_s[first] + least_s)
            yield event_at(samples, "stalled", (first, peak, last), "duration_s", durations_s[k])


def queue_moments(samples: Samples, neighbours: Neighbours) -> tuple[pd.DataFrame, pd.Series]:
    """Each row of waiting vehicles at each moment: its samples `head` and `tail`, its `vehicles` and `length_m`.

    Rows that share a vehicle's wait are one `queue`. The series has the ids in each.
    """
    waiting = np.abs(samples.speed_mps) < WAITING_MPS
    rows, number = np.flatnonzero(waiting), np.cumsum(waiting) - 1
    linked = (neighbours.gap_m[rows] < QUEUE_GAP_M) & waiting[neighbours.leader[rows]]
    followers, leaders = np.flatnonzero(linked), number[neighbours.leader[rows[linked]]]
    moment = linked_groups(len(rows), followers, leaders)
    firsts, _ = samples.episodes(waiting, LAPSE_S)
    episode = np.searchsorted(firsts, rows, "right") - 1
    count = moment.max(initial=-1) + 1
    head, tail, led = np.zeros(count, np.int64), np.zeros(count, np.int64), np.ones(len(rows), bool)
    led[leaders] = False
    head[moment[~linked]], tail[moment[led]] = rows[~linked], rows[led]
    own_m = samples.size_m[rows, 0] + np.where(linked, np.maximum(neighbours.gap_m[rows], 0), 0)
    queue = np.zeros(count, np.int32)
    by_episode = linked_groups(len(firsts), episode[followers], episode[leaders])
    queue[moment] = by_episode[episode]
    sizes = {"vehicles": np.bincount(moment, minlength=count), "length_m": np.bincount(moment, own_m, count)}
    moments = pd.DataFrame({"head": head, "tail": tail, "queue": queue, "time_s": samples.time_s[head], **sizes})
    # A far track that is poorly seen may seem to stand.
    return moments[(moments.vehicles > 1) | samples.reliable[head]], pd.Series(
        samples.id[firsts], by_episode
    ).sort_index()


def queues(samples: Samples, moments: pd.DataFrame, members: pd.Series, fewest: int) -> Iterator[Event]:
    for number, queue in moments[moments.vehicles >= fewest].sort_values("time_s", kind="stable").groupby("queue"):
        heads, lengths_m = queue["head"].to_numpy(), queue.length_m.to_numpy()
        if samples.time_s[heads[-1]] - samples.time_s[heads[0]] >= QUEUE_S:
            peak = int(heads[lengths_m.argmax()])
            others = set(members.loc[number:number].tolist()) - {int(samples.id[peak])}
            rows = heads[0], peak, heads[-1]
            yield event_at(samples, "queue", rows, "length_m", lengths_m.max(), tuple(sorted(others)))


def waves(samples: Samples, neighbours: Neighbours, patterns: TrafficPatterns) -> Iterator[Event]:
    """A stop that is handed on from vehicle to vehicle and dissolves, on an open road."""
    slow = np.abs(samples.speed_mps) < SLOW_MPS
    firsts, lasts = samples.episodes(slow, LAPSE_S)
    leaders = neighbours.leader[firsts]
    # The leader's latest episode, which may have just ended.
    causes = np.maximum(np.searchsorted(firsts, leaders, "right") - 1, 0)
    linked = (leaders >= 0) & (samples.id[firsts[causes]] == samples.id[leaders]) & (firsts[causes] <= leaders)
    linked &= samples.time_s[firsts] - samples.time_s[lasts[causes]] < WAVE_LAG_S
    wave = linked_groups(len(firsts), np.flatnonzero(linked), causes[linked])
    came_and_went = ~samples.first[firsts] & (lasts < samples.ends[samples.vehicle[lasts]])
    whole = np.bincount(wave, came_and_went)
    chosen = np.flatnonzero((np.bincount(wave)[wave] >= WAVE_VEHICLES) & (whole[wave] >= WAVE_VEHICLES - 1))
    held = np.zeros(len(firsts), bool)
    middles = (firsts[chosen] + lasts[chosen]) // 2
    held[chosen] = patterns.holds_traffic(samples.place[middles], samples.course[middles])
    for _, group in pd.Series(chosen).groupby(wave[chosen]):
        members = group.to_numpy()[np.argsort(samples.time_s[firsts[group]], kind="stable")]
        head, last = members[0], lasts[members][samples.time_s[lasts[members]].argmax()]
        if not held[head]:
            others = tuple(dict.fromkeys(samples.id[firsts[members[1:]]].tolist()))
            rows = firsts[head], lasts[head], last
            yield event_at(samples, "stop_and_go", rows, "vehicles", len(others) + 1, others)
