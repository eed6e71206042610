from dataclasses import replace

import numpy as np
import pandas as pd

from trafftrack_ros.data import Picture
from trafftrack_ros.simulation.detector import Quality, SimulatedDetector

SIZE_PX = (4000, 400)
FLAWLESS = Quality(response=20, jitter=0, confusion=0, parts=0, merges=0, false_boxes=0)
COLUMNS = ["frame", "time_s", "id", "class", "left_px", "top_px", "width_px", "height_px", "visible"]


def cars(size_px, visible=1.0):
    rows = [(f, f / 10, k, "car", 60 * k, 100, size_px, size_px, visible) for f in range(60) for k in range(1, 61)]
    return pd.DataFrame(rows, columns=COLUMNS)


def found(truth, frame=0, darkness=0.0):
    boxes = SimulatedDetector(truth, SIZE_PX, 0, replace(FLAWLESS, response=0)).detect(frame, darkness).boxes_px
    return np.isin(60 * np.arange(1, 61), boxes[:, 0])


def test_small_hidden_and_dark_vehicles_are_missed():
    assert found(cars(50)).mean() > 0.85
    assert found(cars(10)).mean() < 0.25
    assert found(cars(50, visible=0.25)).mean() < 0.6
    assert found(cars(50), darkness=1).mean() < 0.75


def test_the_same_vehicles_are_missed_seconds_later():
    truth = cars(16)
    assert np.mean([found(truth, frame) == found(truth, frame + 40) for frame in range(0, 20, 4)]) > 0.57


def test_a_dark_picture_lowers_the_scores():
    detector = SimulatedDetector(cars(50), SIZE_PX, 1)
    day, night = (detector.boxes_of(Picture(3, 0.3, np.full((40, 40, 3), grey, np.uint8))) for grey in (120, 10))
    assert night.scores.sum() < 0.7 * day.scores.sum()
    assert np.array_equal(day.boxes_px, detector.detect(3).boxes_px)


def test_a_box_covers_the_visible_part_or_two_vehicles():
    rows = [(0, 0, 1, "car", 100, 100, 60, 60, 0.5), (0, 0, 2, "car", 90, 130, 80, 60, 1.0)]
    truth = pd.DataFrame(rows, columns=COLUMNS)
    apart = SimulatedDetector(truth, SIZE_PX, 0, FLAWLESS).detect(0)
    np.testing.assert_allclose(apart.boxes_px, [(100, 100, 160, 130), (90, 130, 170, 190)], atol=4)
    merged = SimulatedDetector(truth, SIZE_PX, 0, replace(FLAWLESS, merges=1)).detect(0)
    np.testing.assert_allclose(merged.boxes_px, [(90, 100, 170, 190)])


def test_false_boxes_stay_in_place_and_score_low():
    detector = SimulatedDetector(cars(50, visible=0), (640, 480), 0, replace(FLAWLESS, false_boxes=5))
    frames = [detector.detect(frame) for frame in range(60)]
    boxes = np.vstack([each.boxes_px for each in frames])
    assert len(np.unique(boxes, axis=0)) <= 5 < len(boxes) / 10
    assert np.concatenate([each.scores for each in frames]).mean() < 0.35
