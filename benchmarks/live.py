"""Replay a scene through the real nodes at its own pace, and set the result beside a causal run's."""

import argparse
import tempfile
from collections.abc import Sequence
from pathlib import Path

from benchmarks.figures import parse_arguments, show
from benchmarks.running import TRAFFTRACK, cost_of
from benchmarks.scenes import find_scenes, video_of
from benchmarks.score import markdown
from trafftrack_ros.errors import InputError
from trafftrack_ros.evaluation.scoring import score_files
from trafftrack_ros.io.run.stored import StoredRun

COLUMNS = ("dropped_share", "delay_50_s", "delay_95_s", "hota", "causal_hota")


def measure(scene: Path, out: Path, rate: float, detector: str | None = None) -> dict[str, float]:
    inputs = [str(video_of(scene)), "--site", str(scene / "site.yaml"), "--overwrite", "--out", str(out)]
    inputs += ["--detector", detector] if detector else []
    log = out.with_suffix(".log")
    cost_of("trafftrack track", [*TRAFFTRACK, "track", *inputs, "--causal"], log)
    causal_hota = score_files(out, scene)["hota"]
    cost_of("trafftrack live", [*TRAFFTRACK, "live", *inputs, f"--rate={rate}"], log)
    record = StoredRun(out).record
    live = record.live
    dropped_share = live["dropped"] / (live["dropped"] + record.frames)
    scores = {"hota": score_files(out, scene)["hota"], "causal_hota": causal_hota}
    return {**live, "dropped_share": round(dropped_share, 3), **scores}


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.live", description=__doc__)
    parser.add_argument("folder", type=Path, help="a scene with a site.yaml and truth, or a folder of such")
    parser.add_argument("--rate", type=float, default=1.0, help="times the scene's own pace")
    parser.add_argument("--detector", metavar="MODEL", help="give both runs this detector")
    given = parse_arguments(parser, arguments)
    try:
        with tempfile.TemporaryDirectory() as scratch:
            out, scenes = Path(scratch, "run"), find_scenes(given.folder)
            results = {scene.name: measure(scene, out, given.rate, given.detector) for scene in scenes}
    except (InputError, OSError) as error:
        parser.exit(2, f"{error}\n")
    show(markdown(results, COLUMNS), given)


if __name__ == "__main__":
    main()
