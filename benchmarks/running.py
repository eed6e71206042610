"""Runs `trafftrack track` in a process of its own, and measures its speed and memory."""

import os
import subprocess
import sys
import time
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from trafftrack_ros.errors import InputError
from trafftrack_ros.io.run.files import RUN
from trafftrack_ros.io.text.yaml_file import read_yaml
from trafftrack_ros.io.video.reader import Video

TRAFFTRACK = (sys.executable, "-c", "from trafftrack_ros.cli.main import main; main()")
DECODED_FRAMES = 150
KIB_PER_MIB = 1024
LOG_LINES_SHOWN = 8


@dataclass(frozen=True)
class Cost:
    wall_s: float
    cpu_s: float
    peak_mib: int
    """Linux reports no less than the peak of the process that started it."""


def cost_of(name: str, command: Sequence[str], log: Path) -> Cost:
    start_s = time.perf_counter()
    with log.open("w") as stream, subprocess.Popen(command, stdout=stream, stderr=stream) as process:
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
    wall_s = time.perf_counter() - start_s
    if process.returncode:
        ending = "\n".join(log.read_text(errors="replace").splitlines()[-LOG_LINES_SHOWN:])
        raise InputError(f"{name} ended with status {process.returncode}:\n{ending}")
    return Cost(wall_s, usage.ru_utime + usage.ru_stime, usage.ru_maxrss // KIB_PER_MIB)


def run_tracker(video: Path, site: Path | None, out: Path, options: Sequence[str]) -> dict[str, float]:
    """Frames a second with start-up included, that as a share of decoding's, and the peak memory.

    Decoding is timed just before and just after, so the share depends little on the machine and its load.
    """
    log = out.with_name(f"{out.name}.log")
    command = [*TRAFFTRACK, "track", str(video), "--out", str(out), "--overwrite", *options]
    command += ["--site", str(site)] * (site is not None)
    before_fps = _decoding_fps(video)
    cost = cost_of("trafftrack track", command, log)
    frames = int(read_yaml(out / RUN, "run record")["frames"])
    fps, decoding_fps = frames / cost.wall_s, (before_fps + _decoding_fps(video)) / 2
    return {
        "fps": round(fps, 1),
        "of_decoding": round(fps / decoding_fps, 3),
        "peak_mib": cost.peak_mib,
    }


def _decoding_fps(video: Path) -> float:
    pictures = Video(video).pictures()
    start_s = time.perf_counter()
    return sum(1 for _ in islice(pictures, DECODED_FRAMES)) / (time.perf_counter() - start_s)
