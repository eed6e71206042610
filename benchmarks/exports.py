"""Time, memory and file size of `trafftrack export` in each format, on a short run that is repeated."""

import argparse
import tempfile
from collections.abc import Sequence
from pathlib import Path

from benchmarks.day import repeat
from benchmarks.figures import parse_arguments, show
from benchmarks.running import TRAFFTRACK, cost_of
from benchmarks.score import markdown
from trafftrack_ros.errors import InputError
from trafftrack_ros.io.run.stored import StoredRun

FORMATS = ("parquet", "mot", "geojson", "ngsim", "sumo", "ottrk", "openlabel")
COLUMNS = ("million_rows", "wall_s", "peak_mib", "file_mb")


def measure(run: Path, name: str, out: Path) -> dict[str, float]:
    command = [*TRAFFTRACK, "export", str(run), f"--format={name}", f"--out={out}"]
    cost = cost_of("trafftrack export", command, out.with_suffix(".log"))
    file_mb = out.stat().st_size / 1e6
    out.unlink()
    return {"wall_s": round(cost.wall_s, 1), "peak_mib": cost.peak_mib, "file_mb": round(file_mb, 1)}


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.exports", description=__doc__)
    parser.add_argument("run", type=Path, help="the folder of a short run")
    parser.add_argument("--vehicles", type=int, default=4400, help="repeat it until it has so many")
    parser.add_argument("--formats", nargs="+", default=FORMATS, metavar="NAME")
    given = parse_arguments(parser, arguments)
    try:
        with tempfile.TemporaryDirectory() as scratch:
            sizes = repeat(StoredRun(given.run), run := Path(scratch, "run"), given.vehicles)
            results = {name: sizes | measure(run, name, Path(scratch, f"export.{name}")) for name in given.formats}
    except (InputError, OSError) as error:
        parser.exit(2, f"{error}\n")
    show(markdown(results, COLUMNS, title="format"), given)


if __name__ == "__main__":
    main()
