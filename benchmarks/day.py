"""The cost of `trafftrack report` on a day's run, which is made by repeating a short one."""

import argparse
import shutil
import tempfile
from collections.abc import Sequence
from pathlib import Path

from benchmarks.figures import parse_arguments, show
from benchmarks.running import TRAFFTRACK, cost_of
from benchmarks.score import markdown
from trafftrack_ros.errors import InputError
from trafftrack_ros.io.run.files import MASKS, REPORT, RUN, TRACKS, VEHICLES, VIDEO
from trafftrack_ros.io.run.stored import StoredRun
from trafftrack_ros.io.text.yaml_file import read_yaml, write_yaml

COLUMNS = ("vehicles", "million_rows", "hours", "report_s", "of_reading", "peak_mib", "page_mb")
READ_ONLY = "import sys, pandas; [0 for _ in pandas.read_csv(sys.argv[1], chunksize=200_000)]"


def repeat(run: StoredRun, out: Path, vehicles: int) -> dict[str, float]:
    shutil.copytree(run.path, out, ignore=shutil.ignore_patterns(MASKS, VIDEO))
    header, *lines = (run.path / TRACKS).read_text().splitlines(keepends=True)
    rows = [(int(f), float(t), int(i), rest) for f, t, i, rest in (line.split(",", 3) for line in lines)]
    if not rows:
        raise InputError(f"{run.path} has no vehicle to repeat.")
    frames, span_s, ids = rows[-1][0] + 1, max(run.record.duration_s, rows[-1][1] + 0.04), max(row[2] for row in rows)
    times = -(-vehicles // len({row[2] for row in rows}))
    with (out / TRACKS).open("w") as file:
        file.write(header)
        for k in range(times):
            file.writelines(f"{f + k * frames},{t + k * span_s:.6f},{i + k * ids},{rest}" for f, t, i, rest in rows)
    header, *lines = (run.path / VEHICLES).read_text().splitlines(keepends=True)
    passages = [line.split(",", 1) for line in lines]
    (out / VEHICLES).write_text(header + "".join(f"{int(i) + k * ids},{r}" for k in range(times) for i, r in passages))
    record = read_yaml(out / RUN, "run record")
    write_yaml(record | {"duration_s": times * span_s, "frames": times * frames}, out / RUN)
    sizes = {"vehicles": times * len(passages), "million_rows": round(times * len(rows) / 1e6, 1)}
    return sizes | {"hours": round(times * span_s / 3600, 1)}


def measure(run: Path, out: Path, vehicles: int) -> dict[str, float]:
    figures, log = repeat(StoredRun(run), out, vehicles), out.with_suffix(".log")
    reading = cost_of("reading", [TRAFFTRACK[0], "-c", READ_ONLY, str(out / TRACKS)], log)
    report = cost_of("trafftrack report", [*TRAFFTRACK, "report", str(out)], log)
    return figures | {
        "report_s": round(report.wall_s, 1),
        "of_reading": round(report.wall_s / reading.wall_s, 2),
        "peak_mib": round(report.peak_mib),
        "page_mb": round((out / REPORT).stat().st_size / 1e6, 2),
    }


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.day", description=__doc__)
    parser.add_argument("run", type=Path, help="the folder of a short run")
    parser.add_argument("--vehicles", type=int, default=100_000)
    parser.add_argument("--out", type=Path, help="a new folder that keeps the long run, of some GB")
    given = parse_arguments(parser, arguments)
    try:
        with tempfile.TemporaryDirectory() as scratch:
            figures = measure(given.run, given.out or Path(scratch, "run"), given.vehicles)
    except (InputError, OSError) as error:
        parser.exit(2, f"{error}\n")
    show(markdown({given.run.name: figures}, COLUMNS), given)


if __name__ == "__main__":
    main()
