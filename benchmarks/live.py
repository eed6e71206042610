"""Replay a scene through the real nodes at its own pace, separate and in one process, beside a causal run."""

import argparse
import os
import tempfile
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from threading import Event

from benchmarks.figures import parse_arguments, show
from benchmarks.running import KIB_PER_MIB, TRAFFTRACK, Cost, cost_of
from benchmarks.scenes import find_scenes, video_of
from benchmarks.score import markdown
from trafftrack_ros.errors import InputError
from trafftrack_ros.evaluation.scoring import score_files
from trafftrack_ros.io.run.stored import StoredRun
from trafftrack_ros.io.video.reader import Video

COLUMNS = ("dropped_share", "delay_50_s", "delay_95_s", "delay_95_frames", "hota", "causal_hota", "cpu_s")
COLUMNS += ("nodes_mib", "all_mib")
WAYS = {"separate": (), "one process": ("--one-process",)}
SAMPLE_PERIOD_S = 2.0


def measure(scene: Path, out: Path, rate: float, options: Sequence[str] = ()) -> dict[str, float]:
    ended = Event()
    with ThreadPoolExecutor(1) as pool:
        memory = pool.submit(_peak_memory, ended)
        try:
            cost = _run("live", scene, out, [*options, f"--rate={rate}"])
        finally:
            ended.set()
    record = StoredRun(out).record
    live = record.live
    return {
        **live,
        "dropped_share": round(live["dropped"] / (live["dropped"] + record.frames), 3),
        "delay_95_frames": round(live["delay_95_s"] * rate * Video(video_of(scene)).fps, 1),
        "hota": score_files(out, scene)["hota"],
        "cpu_s": round(cost.cpu_s, 1),
        **memory.result(),
    }


def measure_ways(scene: Path, out: Path, rate: float, options: Sequence[str]) -> dict[str, dict[str, float]]:
    _run("track", scene, out, [*options, "--causal"])
    causal = {"causal_hota": score_files(out, scene)["hota"]}
    return {
        f"{scene.name}, {way}": measure(scene, out, rate, [*options, *flags]) | causal for way, flags in WAYS.items()
    }


def _run(command: str, scene: Path, out: Path, options: Sequence[str]) -> Cost:
    inputs = [str(video_of(scene)), "--site", str(scene / "site.yaml"), "--overwrite", "--out", str(out)]
    return cost_of(f"trafftrack {command}", [*TRAFFTRACK, command, *inputs, *options], out.with_suffix(".log"))


def _peak_memory(ended: Event) -> dict[str, int]:
    """The PSS of the nodes' processes, and of those together with the command, which replays and records."""
    nodes_kib = all_kib = 0
    while not ended.wait(SAMPLE_PERIOD_S):
        with suppress(OSError, IndexError):  # A process has just ended, or not yet begun.
            own_kib, below_kib = _pss_kib(command := _children(os.getpid())[-1]), _below_kib(command)
            nodes_kib, all_kib = max(nodes_kib, below_kib), max(all_kib, own_kib + below_kib)
    return {"all_mib": all_kib // KIB_PER_MIB} | ({"nodes_mib": nodes_kib // KIB_PER_MIB} if nodes_kib else {})


def _below_kib(parent: int) -> int:
    return sum(_pss_kib(child) + _below_kib(child) for child in _children(parent))


def _children(parent: int) -> list[int]:
    found = []
    for path in Path("/proc").glob("[0-9]*/stat"):
        with suppress(OSError):
            found += [int(path.parent.name)] * (int(path.read_text().rpartition(")")[2].split()[1]) == parent)
    return sorted(found)


def _pss_kib(process: int) -> int:
    return int(Path(f"/proc/{process}/smaps_rollup").read_text().partition("\nPss:")[2].split()[0])


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.live", description=__doc__)
    parser.add_argument("folder", type=Path, help="a scene with a site.yaml and truth, or a folder of such")
    parser.add_argument("--rate", type=float, default=1.0, help="times the scene's own pace")
    parser.add_argument("--detector", metavar="MODEL", help="give all runs this detector")
    given = parse_arguments(parser, arguments)
    options, results = ["--detector", given.detector] if given.detector else [], dict[str, dict[str, float]]()
    try:
        with tempfile.TemporaryDirectory() as scratch:
            for scene in find_scenes(given.folder):
                results |= measure_ways(scene, Path(scratch, "run"), given.rate, options)
    except (InputError, OSError) as error:
        parser.exit(2, f"{error}\n")
    show(markdown(results, COLUMNS), given)


if __name__ == "__main__":
    main()
