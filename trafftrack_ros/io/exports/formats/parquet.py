"""Apache Parquet: tracks.csv with types, and with the clock time where it is known."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow.parquet import ParquetWriter

from trafftrack_ros.io.exports.provenance import provenance
from trafftrack_ros.io.run.stored import StoredRun
from trafftrack_ros.io.run.stored_tracks import TEXTS, WHOLE_NUMBERS
from trafftrack_ros.io.run.track_tables import TRACK_COLUMNS

CLOCK = pa.timestamp("us", tz="UTC")


def write(run: StoredRun, path: Path) -> None:
    types = {
        name: pa.int64() if name in WHOLE_NUMBERS else pa.string() if name in TEXTS else pa.float64()
        for name in TRACK_COLUMNS
    }
    schema = pa.schema({**types, "time": CLOCK}, metadata={"trafftrack": json.dumps(provenance(run))})
    with path.open("wb") as file, ParquetWriter(file, schema, compression="zstd") as writer:
        for piece in run.tracks(TRACK_COLUMNS):
            columns = [_column(piece[name], kind) for name, kind in types.items()]
            writer.write_table(pa.Table.from_arrays([*columns, _clock(run, piece["time_s"])], schema=schema))


def _column(values: pd.Series, kind: pa.DataType) -> pa.Array:
    """NaN becomes null."""
    return pa.array(values.to_numpy(object if kind == pa.string() else None), kind, from_pandas=True)


def _clock(run: StoredRun, times_s: pd.Series) -> pa.Array:
    if run.start_time is None:
        return pa.nulls(len(times_s), CLOCK)
    elapsed_us = np.rint(times_s.fillna(0).to_numpy() * 1e6).astype(np.int64)
    return pa.array(round(run.start_time.timestamp() * 1e6) + elapsed_us, CLOCK, mask=times_s.isna().to_numpy())
