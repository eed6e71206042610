"""A whole run's trajectories in, everything that a report or a table needs out."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np
import pandas as pd

from trafftrack_ros.geometry.site import Site
from trafftrack_ros.settings import TrafficSettings
from trafftrack_ros.traffic import tables
from trafftrack_ros.traffic.arms import find_arms, journeys_between
from trafftrack_ros.traffic.crossings import directions_of, find_crossings
from trafftrack_ros.traffic.doubts import Doubt, find_doubts
from trafftrack_ros.traffic.events.event import Event
from trafftrack_ros.traffic.events.incidents import find_incidents
from trafftrack_ros.traffic.events.standing import WAITING_MPS
from trafftrack_ros.traffic.ground import Marking, lines_of
from trafftrack_ros.traffic.intervals import Intervals
from trafftrack_ros.traffic.samples import Sampler, Samples, total_over

THROUGH_SHARE = 0.2
"""If a smaller share of the counted vehicles crosses two lines, the lines are count points and not a cordon."""


@dataclass(frozen=True, eq=False)
class Study:
    samples: Samples
    period_s: float
    intervals: Intervals
    lines: list[Marking]
    lines_found: bool
    """Whether the lines were found from the trajectories, because the site has none."""
    arms: list[Marking]
    """What movements run between: the lines if they form a cordon, and else arms found from the trajectories."""
    vehicles: pd.DataFrame
    """By id: class, speed_mps (while it moves), waiting_s, and its movement's entry, exit and entered_s."""
    crossings: pd.DataFrame
    events: list[Event]
    counts: pd.DataFrame
    movements: pd.DataFrame
    measures: pd.DataFrame
    zones: pd.DataFrame
    doubts: list[Doubt]


def study_traffic(
    rows: Iterable[pd.DataFrame],
    site: Site,
    settings: TrafficSettings,
    duration_s: float = 0.0,
    start_time: datetime | None = None,
    gaps_s: Sequence[Sequence[float]] = (),
    unusable_s: Sequence[Sequence[float]] = (),
) -> Study:
    """`rows` are those of tracks.csv, in pieces."""
    sampler = Sampler()
    samples = sampler.sample_all(rows)
    duration_s = max(duration_s, samples.time_s.max(initial=0))
    intervals = Intervals.of(duration_s, 60 * settings.interval_min, start_time, gaps_s)
    arms = lines = lines_of(site)
    crossings = find_crossings(samples, lines, site)
    journeys = journeys_between(crossings)
    if len(journeys) <= THROUGH_SHARE * crossings.id.nunique():
        found = find_arms(samples, site)
        arms, journeys = found.lines, found.journeys
    if lines_found := not lines:
        lines, crossings = arms, find_crossings(samples, arms, site)
    # Vehicles may have passed unseen in a gap.
    gap_starts_s = sorted(start_s for start_s, _ in gaps_s)
    before, after = np.searchsorted(gap_starts_s, [crossings.time_s - crossings.headway_s, crossings.time_s])
    crossings = crossings.assign(headway_s=crossings.headway_s.where(before == after))
    vehicles = _vehicles(samples).join(journeys.set_index("id").rename(columns={"time_s": "entered_s"}))
    zones = tables.zone_table(samples, site, intervals)
    doubts = find_doubts(samples, intervals, site.lens, unusable_s)
    samples = samples[samples.regular]
    incidents = find_incidents(samples, settings)
    streams = list(dict.fromkeys((line.name, way) for line in lines for way in directions_of(line, site)))
    counts = tables.count_table(crossings, streams, intervals)
    doubtful = counts.start_s.isin(intervals.edges_s[[doubt.interval for doubt in doubts]])
    return Study(
        samples=samples,
        period_s=sampler.period_s,
        intervals=intervals,
        lines=lines,
        lines_found=lines_found,
        arms=arms,
        vehicles=vehicles,
        crossings=crossings,
        events=incidents.events,
        counts=counts.assign(doubtful=doubtful.astype(int)),
        movements=tables.movement_table(vehicles, intervals),
        measures=tables.measure_table(crossings, streams, vehicles, incidents.queues, intervals),
        zones=zones,
        doubts=doubts,
    )


def _vehicles(samples: Samples) -> pd.DataFrame:
    speed_mps, step_s, spans = np.abs(samples.speed_mps), samples.step_s, (samples.starts, samples.ends)
    moving_s = step_s * (speed_mps >= WAITING_MPS)
    total_s = total_over(moving_s, *spans)
    waiting_s = total_over(step_s * (speed_mps < WAITING_MPS), *spans)
    table = {
        "class": samples.classes(samples.ends),
        "speed_mps": total_over(moving_s * speed_mps, *spans) / np.where(total_s > 1e-6, total_s, np.nan),
        "waiting_s": np.where(np.isfinite(speed_mps[samples.ends]), waiting_s, np.nan),
    }
    return pd.DataFrame(table, pd.Index(samples.id[samples.ends], name="id"))
