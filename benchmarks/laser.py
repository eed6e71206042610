"""Score the laser and the fusion on the ground, in the scenes that have a scans.npz, and print a Markdown table."""

import argparse
import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from heapq import merge
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.figures import parse_arguments, show
from benchmarks.scenes import video_of
from benchmarks.score import markdown
from trafftrack_ros.data import Picture, Scan, Snapshot
from trafftrack_ros.evaluation.scoring import rules_beside, score
from trafftrack_ros.evaluation.table import read_table
from trafftrack_ros.fusion.fusion import Fusion
from trafftrack_ros.io.messages.scan import OWN_FRAME
from trafftrack_ros.io.recording import open_recording
from trafftrack_ros.io.run.track_tables import TRACK_COLUMNS, track_row
from trafftrack_ros.io.site.file import read_site
from trafftrack_ros.pipeline import Pipeline
from trafftrack_ros.settings import FusionSettings, Settings
from trafftrack_ros.warm_up import warm_up_fusion

SCANS = "scans.npz"
"""`time_s` (scan) and `ranges` (scan, beam), over a half circle."""
COLUMNS = ("whole", "recall", "id_switches", "position_m", "off_path_m", "vehicle_speed_kmh", "length_m", "ms")
SPEEDS_KMH, SPEED_SLACK_KMH = (40, 60, 80), 5
BLIND_S, GLARE = (3.5, 4.5), 250
SAMPLES = 48


class LaserScene:
    def __init__(self, folder: Path) -> None:
        self._folder, self.site = folder, read_site(folder / "site.yaml")
        self._truth, self._rules = read_table(folder / "truth.csv"), rules_beside(folder / "truth.csv")
        stored = np.load(folder / SCANS)
        angles, pose = np.linspace(-np.pi / 2, np.pi / 2, stored["ranges"].shape[1]), self.site.laser_pose or OWN_FRAME
        self.scans = [
            Scan(frame, float(time_s), pose, angles, ranges.astype(float), 0 * angles)
            for frame, (time_s, ranges) in enumerate(zip(stored["time_s"], stored["ranges"], strict=True))
        ]

    def runs(self) -> Iterator[tuple[str, dict[str, float]]]:
        yield "laser", self.fused(self.scans, [], causal=False)
        yield "laser, causal", self.fused(self.scans, [], causal=True)
        yield "laser, particles", self.fused(self.scans, [], causal=True, estimator="particles")
        if self.site.lens is None:
            return
        views = self.camera(causal=False)
        yield "camera", self._figures(views)
        yield "both", self.fused(self.scans, views, causal=False)
        yield "both, laser blind", self.fused([scan for scan in self.scans if not _blind(scan)], views, causal=False)
        yield "both, camera blind", self.fused(self.scans, self.camera(causal=False, glare=True), causal=False)
        views = self.camera(causal=True)
        yield "camera, causal", self._figures(views)
        yield "both, causal", self.fused(self.scans, views, causal=True)
        yield "both, particles", self._particles()

    def camera(self, causal: bool, glare: bool = False) -> list[Snapshot]:
        recording, pipeline = open_recording(video_of(self._folder)), Pipeline(self.site, Settings(), causal)

        def dazzled(picture: Picture) -> Picture:
            return replace(picture, bgr=np.full_like(picture.bgr, GLARE)) if glare and _blind(picture) else picture

        if not causal:
            pipeline.prime(map(dazzled, recording.samples(Settings().segmentation.look_ahead_s, SAMPLES)))
        return [
            each for picture in recording.pictures() for each in pipeline.step(dazzled(picture))
        ] + pipeline.finish()

    def fused(self, scans: list[Scan], views: list[Snapshot], causal: bool, **settings: str) -> dict[str, float]:
        """`ms` is all the stage's processor time, over the scans and the vehicles that it reported at each."""
        chosen, window_s = FusionSettings.model_validate(settings), None if causal else Settings().hindsight.window_s
        warm_up_fusion(chosen)
        fusion = Fusion(chosen, self.site.camera() if views else None, window_s)
        started_s, results = time.process_time(), []
        if not causal:
            fusion.prime(scans[:: max(len(scans) // SAMPLES, 1)])
        for item in merge(views, scans, key=lambda item: item.time_s):
            results += fusion.add_scan(item) if isinstance(item, Scan) else fusion.add_camera(item)
        results += fusion.finish()
        vehicle_scans = len(scans) * np.mean([len(snapshot.vehicles) for snapshot in results])
        cost_ms = 1e3 * (time.process_time() - started_s) / max(vehicle_scans, 1)
        return self._figures(results) | {"ms": round(cost_ms, 2)}

    def _particles(self) -> dict[str, float]:
        settings = Settings(fusion=FusionSettings(estimator="particles"))
        pipeline, results = Pipeline(self.site, settings, True, ("camera", "laser")), []
        for item in merge(open_recording(video_of(self._folder)).pictures(), self.scans, key=lambda item: item.time_s):
            results += pipeline.step_scan(item) if isinstance(item, Scan) else pipeline.step(item)
        return self._figures(results + pipeline.finish())

    def _figures(self, snapshots: list[Snapshot]) -> dict[str, float]:
        rows = [track_row(snapshot, vehicle) for snapshot in snapshots for vehicle in snapshot.vehicles]
        tracks = pd.DataFrame(rows, columns=TRACK_COLUMNS)
        numbers = tracks.columns.difference(["class", "sensors"])
        tracks[numbers] = tracks[numbers].apply(pd.to_numeric)
        figures = score(tracks, self._truth, self._rules, ground=True)
        usual_kmh = 3.6 * self._truth.groupby("id").speed_mps.transform("median")
        for speed_kmh in SPEEDS_KMH:
            if len(truth := self._truth[abs(usual_kmh - speed_kmh) < SPEED_SLACK_KMH]):
                figures[f"at {speed_kmh}"] = score(tracks, truth, self._rules, ground=True).get("off_path_m", np.nan)
        return figures


def _blind(item: Picture | Scan) -> bool:
    return BLIND_S[0] <= item.time_s < BLIND_S[1]


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.laser", description=__doc__)
    parser.add_argument("folder", type=Path, help="a folder of scenes, or one scene")
    given = parse_arguments(parser, arguments)
    folder = given.folder
    scenes = [path for path in (folder, *sorted(folder.glob("*"))) if (path / SCANS).exists()]
    if not scenes:
        parser.exit(2, f"{folder} holds no scene with a {SCANS}.\n")
    columns = [*COLUMNS, *(f"at {speed_kmh}" for speed_kmh in SPEEDS_KMH)]
    results = {f"{scene.name}: {name}": figures for scene in scenes for name, figures in LaserScene(scene).runs()}
    show(markdown(results, columns, title="run"), given)


if __name__ == "__main__":
    main()
