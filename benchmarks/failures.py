"""Rank the worst failures of a run, and draw each as a strip of frames."""

import argparse
from collections.abc import Sequence
from pathlib import Path

import cv2
import numpy as np

from benchmarks.ranking import KINDS, Failure, ranked_failures
from benchmarks.scenes import video_of
from benchmarks.strips import draw_strips
from trafftrack_ros.errors import InputError
from trafftrack_ros.evaluation.matching import match
from trafftrack_ros.evaluation.scoring import csv_file, rules_beside
from trafftrack_ros.evaluation.table import read_table

STRIPS_PER_SHEET = 8


def report(scene: Path, tracks: Path, out: Path, top: int, kinds: Sequence[str]) -> None:
    truth_file, video = scene / "truth.csv", video_of(scene)
    matching = match(read_table(csv_file(tracks, "tracks.csv")), read_table(truth_file), rules_beside(truth_file))
    failures = ranked_failures(matching)
    print(f"{matching.due.sum()} rows are due. Frames lost: {_totals(failures)}")
    worst = [failure for failure in failures if failure.kind in kinds][:top]
    for rank, failure in enumerate(worst, 1):
        print(f"{rank:>2}. {failure}")

    out.mkdir(parents=True, exist_ok=True)
    for pattern in ("worst.png", *(f"[0-9][0-9][0-9]-{kind}.png" for kind in KINDS)):
        for stale in out.glob(pattern):
            stale.unlink()
    strips = draw_strips(video, matching, worst)
    for rank, (failure, strip) in enumerate(zip(worst, strips, strict=True), 1):
        cv2.imwrite(str(out / f"{rank:03}-{failure.kind}.png"), strip)
    if strips:
        cv2.imwrite(str(out / "worst.png"), np.vstack(strips[:STRIPS_PER_SHEET]))
        print(f"Contact sheet: {out / 'worst.png'}")


def _totals(failures: Sequence[Failure]) -> str:
    costs = {kind: [failure.cost for failure in failures if failure.kind == kind] for kind in KINDS}
    return ", ".join(f"{kind} {sum(each):.0f} (in {len(each)})" for kind, each in costs.items())


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.failures", description=__doc__)
    parser.add_argument("scene", type=Path, help="a folder with a video and truth.csv")
    parser.add_argument("tracks", type=Path, help="a tracks.csv, or the run's folder")
    parser.add_argument("--out", type=Path, required=True, help="the folder for the pictures")
    parser.add_argument("--top", type=int, default=16, help="how many to list and draw")
    parser.add_argument("--kind", nargs="+", choices=KINDS, default=KINDS, help="only these kinds")
    options = parser.parse_args(arguments)
    try:
        report(options.scene, options.tracks, options.out, options.top, options.kind)
    except (InputError, OSError) as error:
        parser.exit(2, f"{error}\n")


if __name__ == "__main__":
    main()
