"""A run's rows at an even rate."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from trafftrack_ros.io.exports.rows import Rows

SAME_TICK = 1e-4
"""Times are stored rounded, so one this close to a tick is on it."""


def resampled(rows: Rows, columns: Sequence[str], rate_hz: float) -> Iterator[pd.DataFrame]:
    """Pieces of whole ticks in the order of time, with `tick`, `time_s`, `id` and the interpolated `columns`."""
    carried = held = None
    for piece in rows.pieces(columns):
        known = pd.concat([carried, piece.assign(carried=False)]).sort_values("id", kind="stable")
        ticks = pd.concat([held, _at_ticks(known, columns, rate_hz)]).sort_values(["tick", "id"])
        latest = known.drop_duplicates("id", keep="last")
        carried = latest[latest["time_s"] < latest["id"].map(rows.vehicles["last_s"])].assign(carried=True)
        # A tick is whole once every vehicle that is still there has been read beyond it.
        whole = ticks["tick"] < min([piece["time_s"].iloc[-1], *carried["time_s"]]) * rate_hz - SAME_TICK
        held = ticks[~whole]
        if whole.any():
            yield ticks[whole]
    if held is not None and len(held):
        yield held


def _at_ticks(known: pd.DataFrame, columns: Sequence[str], rate_hz: float) -> pd.DataFrame:
    """`known` is sorted by id and time. Each row gives the ticks since its vehicle's row before, up to its own time."""
    ids, times = known["id"].to_numpy(), known["time_s"].to_numpy() * rate_hz
    first = np.append(True, ids[1:] != ids[:-1])
    last_tick = np.floor(times + SAME_TICK).astype(np.int64)
    first_tick = np.where(first, np.ceil(times - SAME_TICK).astype(np.int64), np.roll(last_tick, 1) + 1)
    counts = np.where(known["carried"].to_numpy(bool), 0, last_tick - first_tick + 1)

    after = np.repeat(np.arange(len(ids)), counts)
    before = after - ~first[after]
    ticks = first_tick[after] + np.arange(len(after)) - (np.cumsum(counts) - counts)[after]
    share = np.clip((ticks - times[before]) / np.maximum(times[after] - times[before], SAME_TICK), 0, 1)

    table = {"tick": ticks, "time_s": ticks / rate_hz, "id": ids[after]}
    for name in columns:
        values = known[name].to_numpy()
        step = values[after] - values[before]
        if name.endswith("_rad"):
            step = (step + np.pi) % (2 * np.pi) - np.pi
        table[name] = values[before] + share * step
    return pd.DataFrame(table)
