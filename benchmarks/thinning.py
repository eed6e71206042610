"""Track a scene with frames dropped or at a low rate, and print its tracks and the errors of their speeds."""

import argparse
import tempfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.figures import parse_arguments, show
from benchmarks.running import TRAFFTRACK, cost_of
from benchmarks.scenes import video_of
from benchmarks.score import markdown
from trafftrack_ros.arrays import Ints
from trafftrack_ros.errors import InputError
from trafftrack_ros.evaluation.association import association_figures
from trafftrack_ros.evaluation.matching import match
from trafftrack_ros.evaluation.rules import Rules
from trafftrack_ros.evaluation.scoring import rules_beside
from trafftrack_ros.evaluation.table import read_table
from trafftrack_ros.io.video.reader import Video
from trafftrack_ros.io.video.writer import VideoWriter
from trafftrack_ros.simulation.scene_folder import SITE, TRUTH

QUALITY = 14
COLUMNS = ("frames", "vehicles", "tracks", "worst_speed_percent", "hota", "whole")


def with_drops(count: int, share: float, seed: int) -> Ints:
    """The first frame stays, as times count from it."""
    return np.append(0, np.sort(np.random.default_rng(seed).permutation(np.arange(1, count))[round(share * count) :]))


def write_thinned(video: Video, kept: Ints, path: Path) -> None:
    """Each kept frame has its true time."""
    wanted = set(kept.tolist())
    with VideoWriter(path, video.fps, quality=QUALITY) as writer:
        for picture in (picture for picture in video.pictures() if picture.frame in wanted):
            writer.write(picture.bgr, picture.time_s)


def figures(tracks: pd.DataFrame, truth: pd.DataFrame, rules: Rules, kept: Ints) -> dict[str, float]:
    """`tracks` number the kept frames alone. The speed is a vehicle's mean, and the worst vehicle's error is given."""
    matching = match(tracks.assign(frame=kept[tracks.frame]), truth[truth.frame.isin(kept)], rules)
    want, got = matching.pairs()
    ratios = got.speed_mps.abs().groupby(want.id).mean() / want.speed_mps.abs().groupby(want.id).mean()
    return {name: round(value, 3) for name, value in association_figures(matching).items()} | {
        "frames": len(kept),
        "vehicles": matching.truth.id[matching.due].nunique(),
        "tracks": tracks.id.nunique(),
        "worst_speed_percent": round(100 * (ratios - 1).abs().max(), 2),
    }


def measure(scene: Path, kept: Ints, run: Path, options: Sequence[str]) -> dict[str, float]:
    thinned = run.with_name(f"{run.name}.mp4")
    write_thinned(Video(video_of(scene)), kept, thinned)
    command = [*TRAFFTRACK, "track", str(thinned), "--site", str(scene / SITE), "--out", str(run), "--overwrite"]
    cost_of("trafftrack track", [*command, *options], run.with_name(f"{run.name}.log"))
    return figures(read_table(run / "tracks.csv"), read_table(scene / TRUTH), rules_beside(scene / TRUTH), kept)


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.thinning", description=__doc__)
    parser.add_argument("scene", type=Path, help="a scene with a site and truth in metres")
    parser.add_argument("--dropped", type=float, default=0.3, metavar="SHARE", help="the share of frames to drop")
    parser.add_argument("--seeds", type=int, default=5, metavar="N", help="how many ways to drop them")
    parser.add_argument("--fps", type=float, nargs="*", default=[5.0], help="low rates to try")
    parser.add_argument("--causal", action="store_true", help="track with only the past")
    parser.add_argument("--out", type=Path, help="keep the videos and runs here, replacing earlier ones")
    given = parse_arguments(parser, arguments)
    try:
        video = Video(video_of(given.scene))
        count = sum(1 for _ in video.lazy_frames())
        cases = {f"dropped-{seed}": with_drops(count, given.dropped, seed) for seed in range(given.seeds)}
        cases |= {f"{fps:g}-fps": np.arange(0, count, max(round((video.fps or fps) / fps), 1)) for fps in given.fps}
        with tempfile.TemporaryDirectory() as scratch:
            out, options = given.out or Path(scratch), ["--causal"] * given.causal
            out.mkdir(parents=True, exist_ok=True)
            results = {name: measure(given.scene, kept, out / name, options) for name, kept in cases.items()}
    except (InputError, OSError) as error:
        parser.exit(2, f"{error}\n")
    show(markdown(results, COLUMNS), given)


if __name__ == "__main__":
    main()
