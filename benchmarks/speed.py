"""Time whole processes on one scene, one after another, and print one Markdown table of their ratios."""

import argparse
import shlex
import sys
import tempfile
import time
from collections import deque
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from multiprocessing import get_context
from pathlib import Path

from benchmarks.figures import parse_arguments, show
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
    detector: str | None = None

    def run(self, name: str, command: Sequence[str]) -> Cost:
        """The fastest of the repeats, as other work on the machine only ever adds time."""
        costs = [cost_of(name, command, self.out / f"{name}.log") for _ in range(self.repeats)]
        return min(costs, key=lambda cost: cost.wall_s)

    def track(self, name: str, scene: Path, *options: str) -> Cost:
        files = [str(video_of(scene)), "--site", str(scene / "site.yaml"), "--out", str(self.out / name)]
        detector = ["--detector", self.detector] if self.detector else []
        return self.run(name, [*TRAFFTRACK, "track", *files, "--overwrite", *detector, *options])

    def tracks(self, name: str) -> bytes:
        return (self.out / name / "tracks.csv").read_bytes()


def measure(scene: Path, bench: Bench, peer: str | None, sizes: Sequence[str]) -> list[Row]:
    video = str(video_of(scene))
    replace(bench, repeats=1).track("warm-up", scene, f"--max-frames={WARM_UP_FRAMES}")
    decoding = bench.run("decoding", [sys.executable, "-c", DECODE, video])
    one, two = (bench.track(f"threads-{count}", scene, f"--threads={count}") for count in (1, 2))
    agreement = "the same" if bench.tracks("threads-1") == bench.tracks("threads-2") else "DIFFERENT"
    rows = [
        Row("decoding alone", decoding),
        Row("--threads 1", one, f"{decoding.wall_s / one.wall_s:.2f} times as fast as decoding"),
        Row("--threads 2", two, f"{one.wall_s / two.wall_s:.2f} times as fast as one thread; {agreement} tracks"),
    ]
    if peer:
        cost = bench.run("peer", [word.replace("{video}", video) for word in shlex.split(peer)])
        rows.append(Row("peer", cost, f"one thread is {cost.wall_s / one.wall_s:.2f} times as fast"))
    if sizes:
        tracking_s = one.cpu_s - _reading_s(scene)
        rows += [_scaled(scene, bench, size, tracking_s) for size in sizes]
    return [
        *rows,
        Row("--help", bench.run("help", [*TRAFFTRACK, "--help"])),
        Row("first frame, --causal", bench.track("first-frame", scene, "--causal", "--max-frames=1")),
    ]


def _scaled(scene: Path, bench: Bench, size: str, tracking_s: float) -> Row:
    scale = HEIGHTS[size] / Video(video_of(scene)).first_picture().bgr.shape[0]
    variant = Variant(scale=scale, quality=SCALED_QUALITY)
    # In a process of its own, or the encoder's memory would count in the peak of every later one.
    with ProcessPoolExecutor(1, get_context("spawn")) as worker:
        scaled = worker.submit(write_variant, scene, variant, bench.out / "scenes" / size).result()
        reading_s = worker.submit(_reading_s, scaled).result()
    cost = bench.track(size, scaled, "--threads=1")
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
    parser.add_argument("--detector", metavar="MODEL", help="give every run of ours this detector")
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
            bench = Bench(Path(scratch), given.repeats, given.detector)
            show(markdown(measure(given.scene, bench, given.peer, given.sizes)), given)
    except (InputError, OSError) as error:
        parser.exit(2, f"{error}\n")


if __name__ == "__main__":
    main()
