"""Memory and pace over a long run, offline or through the nodes: the last tenth against the second."""

import argparse
import subprocess
import tempfile
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import pandas as pd
import psutil

from benchmarks.figures import parse_arguments, show
from benchmarks.looping import write_looped
from benchmarks.running import TRAFFTRACK
from benchmarks.scenes import video_of
from benchmarks.score import markdown
from trafftrack_ros.errors import InputError
from trafftrack_ros.io.run.stored import StoredRun

MODES = {
    "offline": ["track", "--threads=1"],
    "causal": ["track", "--causal", "--threads=1"],
    "live": ["live", "--lockstep"],
}
COLUMNS = ("frames", "vehicles_a_lap", "early_mib", "late_mib", "memory_ratio", "early_ms", "late_ms", "time_ratio")
EARLY, LATE = (0.1, 0.2), (0.88, 0.98)
"""The first tenth fills the windows, and the very end holds the report."""
SAMPLE_S = 2.0


def watched(command: Sequence[str], run: Path) -> pd.DataFrame:
    """The frames done, and the processor time and memory of the command with all its processes, now and then."""
    samples = []
    with run.with_suffix(".log").open("w+") as log, subprocess.Popen(command, stdout=log, stderr=log) as process:
        while process.poll() is None:
            time.sleep(SAMPLE_S)
            with suppress(InputError, psutil.NoSuchProcess):
                family = [parent := psutil.Process(process.pid), *parent.children(recursive=True)]
                mib = sum(member.memory_info().rss for member in family) / 2**20
                cpu_s = sum(sum(member.cpu_times()[:2]) for member in family)
                samples.append((StoredRun(run).record.frames, cpu_s, mib))
        if process.returncode:
            log.seek(0)
            raise InputError(f"The run ended with status {process.returncode}:\n{log.read()[-1000:]}")
    return pd.DataFrame(samples, columns=["frames", "cpu_s", "mib"])


def figures_of(samples: pd.DataFrame, frames: int) -> dict[str, float]:
    figures = {}
    for name, (low, high) in {"early": EARLY, "late": LATE}.items():
        part = samples[samples.frames.between(low * frames, high * frames)]
        steps = part.drop_duplicates("frames")
        if len(steps) < 2:
            raise InputError("The run is too short to tell its tenths apart. Ask for more --frames.")
        spent = steps.iloc[-1] - steps.iloc[0]
        figures |= {f"{name}_mib": round(part.mib.max()), f"{name}_ms": round(1000 * spent.cpu_s / spent.frames, 2)}
    ratios = {"memory_ratio": "mib", "time_ratio": "ms"}
    return figures | {name: round(figures[f"late_{u}"] / figures[f"early_{u}"], 3) for name, u in ratios.items()}


def measure(scene: Path, scratch: Path, mode: str, least_frames: int) -> dict[str, float]:
    video, run = scratch / "long.mp4", scratch / mode
    laps = write_looped(video_of(scene), video, least_frames)
    verb, *options = MODES[mode]
    samples = watched([*TRAFFTRACK, verb, str(video), f"--site={scene / 'site.yaml'}", f"--out={run}", *options], run)
    samples.to_csv(scratch / f"{mode}.csv", index=False)
    record = StoredRun(run).record
    return {"frames": record.frames, "vehicles_a_lap": round(record.vehicles / laps, 2)} | figures_of(
        samples, record.frames
    )


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.endurance", description=__doc__)
    parser.add_argument("scene", type=Path, help="a scene with a site.yaml, whose video is repeated")
    parser.add_argument("--frames", type=int, default=100_000)
    parser.add_argument("--modes", nargs="+", choices=MODES, default=["offline", "live"])
    parser.add_argument("--out", type=Path, help="a new folder that keeps the runs and the samples")
    given = parse_arguments(parser, arguments)
    try:
        with tempfile.TemporaryDirectory() as scratch:
            (out := given.out or Path(scratch)).mkdir(exist_ok=given.out is None)
            results = {mode: measure(given.scene, out, mode, given.frames) for mode in given.modes}
    except (InputError, OSError) as error:
        parser.exit(2, f"{error}\n")
    show(markdown(results, COLUMNS), given)


if __name__ == "__main__":
    main()
