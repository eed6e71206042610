"""Past the limit on vehicles in view, no tracker starts more."""

import numpy as np
from small_inputs import SITE, car, numbered

from trafftrack_ros.data import Hypothesis, Picture
from trafftrack_ros.fitting import track_limit
from trafftrack_ros.fusion.tracker import FusedTracker
from trafftrack_ros.geometry.site import Site
from trafftrack_ros.pipeline import Pipeline
from trafftrack_ros.segmentation.segmenter import Segmenter
from trafftrack_ros.settings import Settings
from trafftrack_ros.tracking.tracker import Tracker


def test_the_camera_starts_no_more(monkeypatch, caplog):
    monkeypatch.setattr(track_limit, "MOST_VEHICLES", 2)
    foreground = Segmenter(SITE, Settings().segmentation).step(Picture(0, 0.0, numbered(9, 20)), ())
    tracker = Tracker(Settings().tracking)
    tracker.step(foreground, [Hypothesis(0.0, "sedan", car(y_m=y_m).motion, np.eye(6), 1) for y_m in (-4, -1, 2, 5)])
    assert len(tracker.tracks) == 2
    assert caplog.text.count("No more are started") == 1


def test_fusion_starts_no_more(caplog):
    tracker = FusedTracker(Settings().fusion)
    tracker.see_views(0.0, [car(n, x_m=30.0 * n) for n in range(300)], np.array([0, -18.0]))
    assert len(tracker.tracks) == 250
    assert "over 250 vehicles" in caplog.text


def test_a_picture_full_of_blobs_gives_the_run_a_warning():
    road = np.random.default_rng(0).integers(90, 110, (400, 500, 3), np.uint8)
    full = road.copy()
    full[(np.arange(400) % 24 < 10)[:, None] & (np.arange(500) % 24 < 10)] = 0, 0, 255
    pipeline = Pipeline(Site(), Settings(), causal=True)
    for frame, bgr in enumerate((road, full)):
        pipeline.step(Picture(frame, frame / 10, bgr))
    assert "over 250 vehicles" in " ".join(pipeline.warnings)
