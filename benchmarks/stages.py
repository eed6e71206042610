"""Time each stage of one-threaded runs: on scenes, or on a simulated road with few vehicles and with ten times more."""

import argparse
import tempfile
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any
from unittest.mock import patch

import pandas as pd

from benchmarks.figures import parse_arguments, show
from benchmarks.scenes import find_scenes, video_of
from benchmarks.score import markdown
from benchmarks.speed import WARM_UP_FRAMES
from trafftrack_ros.errors import InputError
from trafftrack_ros.initialization.initializer import Initializer
from trafftrack_ros.io.run.folder import RunFolder
from trafftrack_ros.runs.track.run import TrackJob, track_recording
from trafftrack_ros.segmentation.segmenter import Segmenter
from trafftrack_ros.simulation.drive import Drive
from trafftrack_ros.simulation.ground import Road
from trafftrack_ros.simulation.scene import Scene, roadside_camera
from trafftrack_ros.simulation.scene_folder import write_scene
from trafftrack_ros.smoothing.smoother import Smoother
from trafftrack_ros.tracking.tracker import Tracker

STAGES: dict[str, list[tuple[type, str]]] = {
    "first background": [(Segmenter, "prime")],
    "segmentation": [(Segmenter, "step")],
    "initialization": [(Initializer, "step")],
    "tracking": [(Tracker, "step")],
    "hindsight": [(Smoother, "step"), (Smoother, "finish")],
    "writing": [(RunFolder, "write")],
}
READING = "reading"
"""All the time that is in no stage."""
CROWDED_ROAD, HEADWAY_M, CROWD_MPS, CROWD_S = Road(lanes=10), 20.0, 12.0, 10.0
CROWD_VIEW = roadside_camera((960, 540), (-10, -55, 42), (0, 0, 0), 58)


def measure(scene: Path, out: Path) -> dict[str, float]:
    """Milliseconds of processor time a frame, and the mean number of vehicles reported."""
    spent_s: dict[str, float] = dict.fromkeys(STAGES, 0.0)

    def timed(stage: str, method: Callable[..., Any]) -> Callable[..., Any]:
        def call(*arguments: Any) -> Any:
            start_s = time.process_time()
            result = method(*arguments)
            spent_s[stage] += time.process_time() - start_s
            return result

        return call

    files = video_of(scene), out, scene / "site.yaml"
    track_recording(TrackJob(*files, threads=1, overwrite=True, max_frames=WARM_UP_FRAMES), show_progress=False)
    with ExitStack() as stack:
        for stage, methods in STAGES.items():
            for kind, name in methods:
                stack.enter_context(patch.object(kind, name, timed(stage, getattr(kind, name))))
        start_s = time.process_time()
        folder = track_recording(TrackJob(*files, threads=1, overwrite=True), show_progress=False).folder
        spent_s = {READING: time.process_time() - start_s - sum(spent_s.values())} | spent_s
    totals = {"vehicles": len(pd.read_csv(folder.tracks_path))} | {stage: 1000 * s for stage, s in spent_s.items()}
    return {name: round(total / folder.frames, 2) for name, total in totals.items()}


def crowded(lanes: int) -> Scene:
    """So many lanes carry an even stream of cars, which starts out of view."""
    cars = round(CROWD_MPS * CROWD_S / HEADWAY_M)
    drives = [
        Drive("sedan", CROWDED_ROAD.lane((4 + 3 * lane) % 10), CROWD_MPS, -50 - HEADWAY_M * (car + lane / 10))
        for lane in range(lanes)
        for car in range(cars)
    ]
    return Scene(drives, CROWD_S, camera=CROWD_VIEW, roads=(CROWDED_ROAD,), supersampling=1)


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.stages", description=__doc__)
    parser.add_argument("scenes", nargs="*", type=Path, help="folders with a video and a site.yaml; else the road")
    given = parse_arguments(parser, arguments)
    try:
        with tempfile.TemporaryDirectory() as scratch:
            scenes = [scene for folder in given.scenes for scene in find_scenes(folder)]
            for lanes in () if scenes else (1, 10):
                scenes.append(Path(scratch, f"{lanes}-of-10-lanes"))
                write_scene(crowded(lanes), scenes[-1])
            results = {scene.name: measure(scene, Path(scratch, "run")) for scene in scenes}
    except (InputError, OSError) as error:
        parser.exit(2, f"{error}\n")
    show(markdown(results, ("vehicles", READING, *STAGES)), given)


if __name__ == "__main__":
    main()
