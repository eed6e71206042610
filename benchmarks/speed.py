"""Time whole processes on one scene, one after another, and print one Markdown table of their ratios.

Each is pinned to one core, or to two if it is given two threads.
"""

import argparse
import os
import shlex
import sys
import tempfile
import time
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, replace
from multiprocessing import get_context
from pathlib import Path

from benchmarks.figures import parse_arguments, show
from benchmarks.long_videos import empty_road, looped
from benchmarks.running import TRAFFTRACK, Cost, cost_of
from benchmarks.scenes import find_scenes, video_of
from benchmarks.variants import Variant, write_variant
from trafftrack_ros.errors import InputError
from trafftrack_ros.io.video.reader import Video
from trafftrack_ros.runs.track.run import BACKGROUND_SAMPLES
from trafftrack_ros.settings import Settings

HEIGHTS = {"1080p": 1080, "4K": 2160}
DECODE = """
import sys, av
reformatter = av.video.reformatter.VideoReformatter()
with av.open(sys.argv[1]) as container:
    container.streams.video[0].codec_context.thread_count = 1
    for frame in container.decode(video=0):
        reformatter.reformat(frame, format="bgr24")
"""
SCALED_QUALITY = 21
WARM_UP_FRAMES = 100


@dataclass(frozen=True)
class Row:
    name: str
    cost: Cost
    ratio: str = ""


@dataclass(frozen=True)
class Bench:
    out: Path
    repeats: int

    def run(self, name: str, command: Sequence[str], cores: int = 1) -> Cost:
        """The fastest of the repeats, as other work on the machine only ever adds time."""
        with _pinned(cores):
            costs = [cost_of(name, command, self.out / f"{name}.log") for _ in range(self.repeats)]
        return min(costs, key=lambda cost: cost.wall_s)

    def decode(self, video: Path) -> Cost:
        return self.run("decoding", [sys.executable, "-c", DECODE, str(video)])

    def track(self, name: str, video: Path, *options: str, threads: int = 1) -> Cost:
        files = [str(video), "--out", str(self.out / name), "--overwrite"]
        return self.run(name, [*TRAFFTRACK, "track", *files, f"--threads={threads}", *options], threads)

    def tracks(self, name: str) -> bytes:
        return (self.out / name / "tracks.csv").read_bytes()


@contextmanager
def _pinned(cores: int) -> Iterator[None]:
    """Processes inherit the cores of the one that starts them."""
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, sorted(allowed)[-cores:])
    try:
        yield
    finally:
        os.sched_setaffinity(0, allowed)


def measure(scene: Path, bench: Bench, given: argparse.Namespace) -> list[Row]:
    video, site = video_of(scene), _site_option(scene)
    ways = {"--threads 1": [site]}
    ways |= {"with no site": []} if given.no_site else {}
    ways |= {"with the detector": [site, f"--detector={given.detector}"]} if given.detector else {}
    for options in ways.values():
        replace(bench, repeats=1).track("warm-up", video, *options, f"--max-frames={WARM_UP_FRAMES}")
    decoding = bench.decode(video)
    rows, rival, rival_name = [Row("decoding alone", decoding)], decoding, "decoding"
    if given.peer:
        rival = bench.run("peer", [word.replace("{video}", str(video)) for word in shlex.split(given.peer)])
        rows, rival_name = [*rows, Row("peer", rival)], "the peer"
    costs = {name: bench.track(name, video, *options) for name, options in ways.items()}
    for name, cost in costs.items():
        rows.append(Row(name, cost, f"{rival.wall_s / cost.wall_s:.2f} times as fast as {rival_name}"))
    one = costs["--threads 1"]
    if given.looped:
        video = looped(video, bench.out / "looped.mp4", 60 * given.looped)
        rows.append(Row(f"--threads 1, {given.looped:g} min", one := bench.track("--threads 1", video, site)))
    two = bench.track("--threads 2", video, site, threads=2)
    agreement = "the same" if bench.tracks("--threads 1") == bench.tracks("--threads 2") else "DIFFERENT"
    rows.append(
        Row("--threads 2", two, f"{one.wall_s / two.wall_s:.2f} times as fast as one thread; {agreement} tracks")
    )
    if given.empty:
        rows += _empty(scene, bench, given.empty)
    if given.sizes:
        tracking_s = costs["--threads 1"].cpu_s - _reading_s(scene)
        rows += [_scaled(scene, bench, size, tracking_s) for size in given.sizes]
    return [
        *rows,
        Row("--help", bench.run("help", [*TRAFFTRACK, "--help"])),
        Row("first frame, --causal", bench.track("first-frame", video_of(scene), site, "--causal", "--max-frames=1")),
    ]


def _site_option(scene: Path) -> str:
    return f"--site={scene / 'site.yaml'}"


def _empty(scene: Path, bench: Bench, minutes: float) -> list[Row]:
    with ProcessPoolExecutor(1, get_context("spawn")) as worker:
        clip = worker.submit(empty_road, video_of(scene), bench.out / "empty-clip.mp4").result()
    video = looped(clip, bench.out / "empty.mp4", 60 * minutes)
    decoding, cost = bench.decode(video), bench.track("empty", video, _site_option(scene))
    return [
        Row(f"an empty road, {minutes:g} min, decoding alone", decoding),
        Row("an empty road", cost, f"{cost.wall_s / decoding.wall_s:.2f} times the time of decoding"),
    ]


def _scaled(scene: Path, bench: Bench, size: str, tracking_s: float) -> Row:
    scale = HEIGHTS[size] / Video(video_of(scene)).first_picture().bgr.shape[0]
    variant = Variant(scale=scale, quality=SCALED_QUALITY)
    # In a process of its own, or the encoder's memory would count in the peak of every later one.
    with ProcessPoolExecutor(1, get_context("spawn")) as worker:
        scaled = worker.submit(write_variant, scene, variant, bench.out / "scenes" / size).result()
        reading_s = worker.submit(_reading_s, scaled).result()
    cost = bench.track(size, video_of(scaled), _site_option(scaled))
    ratio = (cost.cpu_s - reading_s) / tracking_s
    return Row(f"{size}, --threads 1", cost, f"{ratio:.2f} times the processor time, decoding aside")


def _reading_s(scene: Path) -> float:
    """The processor time of both passes that `track` makes over the video."""
    video, start_s = Video(video_of(scene)), time.process_time()
    deque(video.samples(Settings().segmentation.look_ahead_s, BACKGROUND_SAMPLES), maxlen=0)
    deque(video.pictures(), maxlen=0)
    return time.process_time() - start_s


def markdown(rows: Sequence[Row]) -> str:
    lines = ["| process | wall_s | cpu_s | peak_mib | ratio |", "|---|---|---|---|---|"]
    for row in rows:
        lines.append(
            f"| {row.name} | {row.cost.wall_s:.2f} | {row.cost.cpu_s:.2f} | {row.cost.peak_mib} | {row.ratio} |"
        )
    return "\n".join(lines)


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.speed", description=__doc__)
    parser.add_argument("scene", type=Path, help="a folder with a video and a site.yaml")
    parser.add_argument("--peer", metavar="COMMAND", help="another tracker, in whose command {video} is filled in")
    parser.add_argument("--detector", metavar="MODEL", help="also a run with this detector")
    parser.add_argument("--no-site", action="store_true", help="also a run from the video alone")
    parser.add_argument("--looped", type=float, metavar="MINUTES", help="compare threads on the video looped so long")
    parser.add_argument("--empty", type=float, metavar="MINUTES", help="also so long a video of the empty road")
    parser.add_argument("--sizes", nargs="+", default=[], choices=HEIGHTS, help="also the scene scaled to these")
    parser.add_argument("--repeats", type=int, default=1, help="take the fastest of so many runs of each process")
    given = parse_arguments(parser, arguments)
    if given.repeats < 1:
        parser.error(f"--repeats is {given.repeats}. Give 1 or more.")
    if given.peer and "{video}" not in given.peer:
        parser.error("--peer names no video. Put {video} where its command takes one.")
    try:
        if find_scenes(given.scene) != [given.scene.resolve()] or not (given.scene / "site.yaml").exists():
            raise InputError(f"{given.scene} is not one scene with a site.yaml. Give such a scene's own folder.")
        with tempfile.TemporaryDirectory() as scratch:
            show(markdown(measure(given.scene, Bench(Path(scratch), given.repeats), given)), given)
    except (InputError, OSError) as error:
        parser.exit(2, f"{error}\n")


if __name__ == "__main__":
    main()
