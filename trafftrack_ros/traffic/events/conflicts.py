"""Near misses, by time to collision and by post-encroachment time."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from trafftrack_ros.traffic.events.event import Event, event_at
from trafftrack_ros.traffic.events.neighbours import Neighbours
from trafftrack_ros.traffic.events.standing import WAITING_MPS
from trafftrack_ros.traffic.samples import Samples

SAME_ENCOUNTER_S = 3.0
FEWEST_TTC_SAMPLES = 2
"""A single sample is more often tracking noise than a real conflict."""
REACTION_S, EVADING_MPS, EVADING_RAD = 2.0, 2.5, 0.1
"""A collision course that ends with no change of speed or direction is taken for a tracking error."""
CONTACT_S = 0.3
"""Below this time to collision the footprints touch. Unless the vehicle then stops, that is a tracking error."""


def conflicts(samples: Samples, neighbours: Neighbours) -> Iterator[Event]:
    """One event for each encounter of two vehicles. If both measures apply, it reports the time to collision."""
    found = ((neighbours.collision_partner, neighbours.ttc_s), (neighbours.encroachment_partner, neighbours.pet_s))
    rows = [np.flatnonzero(others >= 0) for others, _ in found]
    table = pd.DataFrame(
        {
            "row": np.concatenate(rows),
            "other": np.concatenate([others[each] for each, (others, _) in zip(rows, found, strict=True)]),
            "value": np.concatenate([values[each] for each, (_, values) in zip(rows, found, strict=True)]),
            "by_pet": np.repeat([False, True], [len(each) for each in rows]),
        }
    )
    pairs = np.sort([samples.id[table.row], samples.id[table.other]], axis=0)
    table = table.assign(low=pairs[0], high=pairs[1], time_s=samples.time_s[table.row])
    table = table.sort_values(["low", "high", "time_s"])
    is_new = table[["low", "high"]].diff().ne(0).any(axis=1) | (table.time_s.diff() > SAME_ENCOUNTER_S)
    table["encounter"] = is_new.cumsum()
    table = table[table.by_pet | (table.groupby(["encounter", "by_pet"]).row.transform("size") >= FEWEST_TTC_SAMPLES)]
    spans = table.groupby("encounter").row.agg(["first", "last"])
    worst = table.sort_values(["encounter", "by_pet", "value"]).drop_duplicates("encounter")
    for (first, last), each in zip(spans.to_numpy().tolist(), worst.itertuples(), strict=True):
        row, other = int(each.row), int(each.other)
        if not each.by_pet and abs(samples.speed_mps[other]) > abs(samples.speed_mps[row]):
            row, other = other, row
        if not each.by_pet and each.value < CONTACT_S and not _halts(samples, row):
            continue
        if not (each.by_pet or _evades(samples, row) or _evades(samples, other)):
            continue
        measure = "pet_s" if each.by_pet else "ttc_s"
        yield event_at(samples, "conflict", (first, row, last), measure, each.value, (int(samples.id[other]),))


def _soon_after(samples: Samples, row: int, before_s: float) -> slice:
    start, end = samples.starts[samples.vehicle[row]], samples.ends[samples.vehicle[row]] + 1
    span = np.searchsorted(samples.time_s[start:end], samples.time_s[row] + np.array([-before_s, REACTION_S]))
    return slice(*(start + span))


def _halts(samples: Samples, row: int) -> bool:
    return bool((np.abs(samples.speed_mps[_soon_after(samples, row, 0)]) < WAITING_MPS).any())


def _evades(samples: Samples, row: int) -> bool:
    span = _soon_after(samples, row, REACTION_S / 2)
    turned_rad = np.ptp(np.unwrap(samples.yaw_rad[span]))
    return bool(np.ptp(samples.speed_mps[span]) > EVADING_MPS or turned_rad > EVADING_RAD)
