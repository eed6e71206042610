"""Tracks one scene in this process, and scores it by whichever truth it has."""

from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from benchmarks.existence import existence_figures, judged_rows
from benchmarks.passages import PASSAGES, lines_of, passage_figures
from benchmarks.scenes import video_of
from trafftrack_ros.detection.opening import open_detector
from trafftrack_ros.evaluation.association import association_figures
from trafftrack_ros.evaluation.matching import match
from trafftrack_ros.evaluation.metric_errors import metric_errors
from trafftrack_ros.evaluation.rules import USUAL_FPS
from trafftrack_ros.evaluation.scoring import count_figures, rules_beside
from trafftrack_ros.evaluation.table import read_table
from trafftrack_ros.io.recording import open_recording
from trafftrack_ros.io.run.files import TRACKS
from trafftrack_ros.io.run.track_tables import HEADER, track_row
from trafftrack_ros.io.site.file import read_site
from trafftrack_ros.pipeline import Pipeline
from trafftrack_ros.runs.track.job import TrackJob
from trafftrack_ros.runs.track.run import BACKGROUND_SAMPLES, track_recording
from trafftrack_ros.settings import Settings
from trafftrack_ros.simulation.scene_folder import SITE, TRUTH


@dataclass(frozen=True, eq=False)
class Outcome:
    figures: dict[str, float]
    judged: pd.DataFrame | None = None
    """As `judged_rows` gives them, if the truth has boxes."""


def kind_of_truth(scene: Path) -> str | None:
    if (scene / TRUTH).exists():
        truth = read_table(scene / TRUTH)
        return "3D" if "x_m" in truth and truth.x_m.notna().any() else "boxes"
    return "passages" if (scene / PASSAGES).exists() else "a count" if rules_beside(scene / TRUTH).count else None


def track(scene: Path, run: Path, causal: bool, detector: str | None) -> None:
    """Writes `run`/tracks.csv. Only a scene with no site goes through the whole of `track`, for its calibration."""
    if not (scene / SITE).exists():
        job = TrackJob(video_of(scene), run, causal=causal, detector=detector, overwrite=True, threads=1)
        track_recording(job, show_progress=False)
        return
    settings = Settings()
    model = open_detector(detector, settings.detection, 1) if detector else None
    pipeline = Pipeline(read_site(scene / SITE), settings, causal, detector=model)
    with closing(open_recording(video_of(scene))) as recording:
        if not causal:
            pipeline.prime(recording.samples(settings.segmentation.look_ahead_s, BACKGROUND_SAMPLES))
        snapshots = [snapshot for picture in recording.pictures(True) for snapshot in pipeline.step(picture)]
    rows = (track_row(snapshot, vehicle) for snapshot in snapshots + pipeline.finish() for vehicle in snapshot.vehicles)
    run.mkdir(parents=True, exist_ok=True)
    (run / TRACKS).write_text(HEADER + "".join(",".join(row) + "\n" for row in rows), encoding="utf-8")


def outcome_of(scene: Path, run: Path) -> Outcome:
    tracks, rules = read_table(run / TRACKS), rules_beside(scene / TRUTH)
    figures = count_figures(tracks, rules.count) if rules.count else {}
    if (scene / PASSAGES).exists():
        truth = pd.read_csv(scene / PASSAGES, dtype={"line": str})
        figures |= passage_figures(tracks, truth, lines_of(scene), rules.fps or USUAL_FPS)
    if not (scene / TRUTH).exists():
        return Outcome(figures)
    matching = match(tracks, read_table(scene / TRUTH), rules)
    # A run that has calibrated itself has a world frame of its own.
    figures |= metric_errors(matching, align=not (scene / SITE).exists())
    figures |= association_figures(matching) | existence_figures(matching)
    return Outcome(figures, judged_rows(matching, pd.read_csv(run / TRACKS)))
