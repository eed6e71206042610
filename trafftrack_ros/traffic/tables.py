"""Counts, movements and measures, by interval."""

from collections.abc import Sequence
from itertools import pairwise, product

import numpy as np
import pandas as pd

from trafftrack_ros.arrays import Flags, Floats
from trafftrack_ros.geometry.site import Site
from trafftrack_ros.traffic.ground import places_of, zones_of
from trafftrack_ros.traffic.intervals import Intervals
from trafftrack_ros.traffic.samples import CLASSES, Samples

STREAM = ["interval", "line", "direction"]
SLOWEST_MPS = 0.5
"""A floor on speeds for the density, which a vehicle standing on the line would make infinite."""
Streams = Sequence[tuple[str, str]]
"""Each line with each of its directions."""


def count_table(crossings: pd.DataFrame, streams: Streams, intervals: Intervals) -> pd.DataFrame:
    """The counts, including zeros, for the classes that occur."""
    classes = [name for name in CLASSES if name in set(crossings["class"])] or ["car"]
    counts = crossings.assign(interval=intervals.holding(crossings.time_s)).groupby([*STREAM, "class"]).size()
    keys = [(number, *stream, name) for number, stream, name in product(range(len(intervals)), streams, classes)]
    return intervals.labelled(_for_all(counts.to_frame("count"), keys).fillna(0).astype(int))


def movement_table(vehicles: pd.DataFrame, intervals: Intervals) -> pd.DataFrame:
    journeys = vehicles.dropna(subset="entry").rename(columns={"entry": "origin", "exit": "destination"})
    keys = ["interval", "origin", "destination", "class"]
    counts = journeys.assign(interval=intervals.holding(journeys.entered_s)).groupby(keys).size()
    return intervals.labelled(counts.to_frame("count"))


def measure_table(
    crossings: pd.DataFrame, streams: Streams, vehicles: pd.DataFrame, queues: pd.DataFrame, intervals: Intervals
) -> pd.DataFrame:
    """Queues and waits belong to the line by which their vehicles enter."""
    crossings = crossings.assign(
        interval=intervals.holding(crossings.time_s),
        pace=1 / crossings.speed_mps.clip(lower=SLOWEST_MPS),
        waiting_s=crossings.id.map(vehicles.waiting_s).where(~crossings.id.duplicated()),
    )
    groups = crossings.groupby(STREAM)
    queued = queues.merge(crossings.drop_duplicates("id")[["id", "line", "direction"]], on="id")
    longest_m = queued.assign(interval=intervals.holding(queued.time_s)).groupby(STREAM).length_m.max()
    keys = [(number, *stream) for number, stream in product(range(len(intervals)), streams)]
    table = _for_all(groups.size().to_frame("count"), keys).fillna(0).astype(int)
    observed_s = intervals.observed_s[table.index.get_level_values("interval").to_numpy(int)]
    table["flow_per_h"] = 3600 * table["count"] / np.where(observed_s > 0, observed_s, np.nan)
    table["mean_speed_mps"], table["p85_speed_mps"] = groups.speed_mps.mean(), groups.speed_mps.quantile(0.85)
    table["median_headway_s"] = groups.headway_s.median()
    table["density_per_km"] = table.flow_per_h / 3.6 * groups.pace.mean().reindex(table.index)
    table["max_queue_m"] = longest_m.reindex(table.index).fillna(0) if vehicles.waiting_s.notna().any() else np.nan
    table["mean_waiting_s"] = groups.waiting_s.mean()
    return intervals.labelled(table)


def zone_table(samples: Samples, site: Site, intervals: Intervals) -> pd.DataFrame:
    tables, step_s = {}, samples.step_s
    for zone in zones_of(site):
        rows = np.flatnonzero(_inside(places_of(samples, site, zone.in_pixels), zone.points))
        stays = pd.DataFrame({"id": samples.id[rows], "time_s": step_s[rows]})
        stays["distance_m"] = np.abs(samples.speed_mps[rows]) * step_s[rows]
        groups = stays.groupby(intervals.holding(samples.time_s[rows]))
        table = pd.DataFrame({"vehicles": groups.id.nunique(), "time_s": groups.time_s.sum()})
        table = table.reindex(range(len(intervals)), fill_value=0)
        spent_s = table.pop("time_s")
        table["mean_present"] = spent_s / np.where(intervals.observed_s > 0, intervals.observed_s, np.nan)
        table["mean_stay_s"] = spent_s / table.vehicles
        table["mean_speed_mps"] = groups.distance_m.sum(min_count=1) / spent_s
        tables[zone.name] = table
    if not tables:
        names = "start_s end_s start_time zone vehicles mean_present mean_stay_s mean_speed_mps"
        return pd.DataFrame(columns=names.split())
    table = pd.concat(tables, names=["zone", "interval"])
    return intervals.labelled(table.sort_index(level="interval", sort_remaining=False))


def _for_all(table: pd.DataFrame, keys: list[tuple]) -> pd.DataFrame:
    names = table.index.names
    return table.reindex(pd.MultiIndex.from_frame(pd.DataFrame(keys, columns=names)))


def _inside(places: Floats, polygon: Floats) -> Flags:
    inside, (x, y) = np.zeros(len(places), bool), places.T
    for (x0, y0), (x1, y1) in pairwise([*polygon, polygon[0]]):
        if y0 != y1:
            inside ^= ((y0 > y) != (y1 > y)) & (x < x0 + (y - y0) * (x1 - x0) / (y1 - y0))
    return inside
