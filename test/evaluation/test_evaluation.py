import sys

import cv2
import numpy as np
import pandas as pd
import pytest

from trafftrack_ros.errors import InputError
from trafftrack_ros.evaluation.masks import mask_f_measure
from trafftrack_ros.evaluation.rules import Rules
from trafftrack_ros.evaluation.scoring import score, score_files

FRAMES = np.arange(41)
"""A vehicle is due from the second of these, when it has moved more than 1 m."""


def car(number=1, **changes):
    """Drives east at 30 m/s, filmed at 25 frames a second."""
    motion = {"x_m": 1.2 * FRAMES, "y_m": 10.0 * number, "yaw_rad": 0.0, "speed_mps": 30.0}
    size = {"length_m": 4.5, "width_m": 1.8, "height_m": 1.5}
    box = {"left_px": 20.0 * FRAMES, "top_px": 100.0 * number, "width_px": 60.0, "height_px": 30.0}
    rows = {"frame": FRAMES, "time_s": FRAMES / 25, "id": number, "class": "car"}
    return pd.DataFrame(rows | motion | size | box | changes)


def picked(figures, *names):
    return tuple(figures[name] for name in names)


def test_the_truth_itself_scores_full_marks():
    truth = pd.concat([car(1), car(2)])
    figures = score(truth.sample(frac=1, random_state=0), truth)
    assert picked(figures, "hota", "idf1", "mota", "whole", "class_right") == (1, 1, 1, 1, 1)
    assert picked(figures, "vehicles", "position_m", "speed_kmh", "id_switches") == (2, 0, 0, 0)


def test_a_change_of_id_halfway_halves_the_association():
    figures = score(car(id=np.where(FRAMES <= 20, 7, 8)), car())
    assert picked(figures, "hota", "idf1", "mota", "id_switches", "whole") == (0.707, 0.5, 0.975, 1, 0)


def test_a_missed_and_a_false_vehicle_cost_recall_and_precision():
    figures = score(pd.concat([car(1), car(3)[1:]]), pd.concat([car(1), car(2)]))
    assert picked(figures, "recall", "precision", "mota", "whole") == (0.5, 0.5, 0, 0.5)


def test_a_run_with_no_vehicle_scores_zero():
    assert picked(score(car()[:0], car()), "hota", "recall", "vehicles") == (0, 0, 1)


def test_metric_errors_are_the_offsets_put_in():
    tracks = car(x_m=1.2 * FRAMES - 0.4, y_m=10.3, yaw_rad=2 * np.pi - 0.1, speed_mps=31.0, length_m=4.0)
    figures = score(tracks.assign(**{"class": "van"}), car())
    assert picked(figures, "position_m", "off_path_m", "speed_kmh", "length_m") == pytest.approx((0.5, 0.3, 3.6, 0.5))
    assert picked(figures, "yaw_deg", "class_right", "width_m") == (5.73, 0, 0)


def test_tables_need_no_class_and_a_truth_without_one_judges_none():
    bare = car().drop(columns="class")
    assert picked(score(bare, car()), "hota", "class_right") == (1, 0)
    assert "class_right" not in score(car(), bare)
    assert score(pd.concat([car(1), car(2)]), pd.concat([bare, car(2)]))["class_right"] == 1


def test_errors_are_counted_within_two_stated_sigmas():
    sigmas = {"sigma_x_m": np.where(FRAMES <= 30, 0.21, 0.19), "sigma_y_m": 0.1, "sigma_speed_mps": 0.4}
    figures = score(car(x_m=1.2 * FRAMES + 0.4, speed_mps=31.0, **sigmas), car())
    assert picked(figures, "x_in_2_sigma", "y_in_2_sigma", "speed_in_2_sigma") == (0.75, 1, 0)


@pytest.mark.parametrize(
    ("other", "rules"),
    [
        pytest.param(car(2, x_m=5.0), Rules(), id="parked"),
        pytest.param(car(2, visible=0.3), Rules(), id="hidden"),
        pytest.param(car(2, width_px=15.0, height_px=15.0), Rules(), id="small"),
        pytest.param(car(2, y_m=90.0), Rules(camera_foot=(0, 0), scored_within_m=60), id="far"),
        pytest.param(car(2), Rules(ignore=[(0, 190, 1000, 50)]), id="ignored"),
    ],
)
def test_an_undue_vehicle_costs_nothing_whether_reported_or_not(other, rules):
    truth = pd.concat([car(1), other])
    assert score(car(1), truth, rules)["hota"] == score(truth, truth, rules)["hota"] == 1


def test_reporting_a_person_costs_precision():
    truth = pd.concat([car(1), car(2, **{"class": "person"})[1:]])
    assert score(truth, truth)["precision"] == 0.5


@pytest.mark.parametrize(("scale", "position_m"), [(1, 0), (1.1, 0.1 * 1.2 * 10)])
def test_aligning_removes_a_turn_and_a_shift_but_no_scale(scale, position_m):
    tracks = car(x_m=100.0, y_m=scale * 1.2 * FRAMES - 7, yaw_rad=np.pi / 2)
    assert picked(score(tracks, car(), align=True), "position_m", "yaw_deg") == pytest.approx((position_m, 0))


def test_on_the_ground_rows_of_another_clock_are_moved_to_the_frames():
    times = np.arange(0, 1.62, 1 / 37.5)
    scans = {"frame": np.arange(len(times)), "time_s": times, "id": 5, "class": "car", "x_m": 30 * times}
    tracks = pd.DataFrame(scans | {"y_m": 10.0, "yaw_rad": 0.0, "speed_mps": 30.0})
    assert picked(score(tracks, car(), ground=True), "hota", "position_m") == (1, 0)
    with pytest.raises(InputError, match="--ground"):
        score(tracks, car())


def test_an_id_twice_in_a_frame_is_refused():
    with pytest.raises(InputError, match="Id 1 appears twice in frame 5 of the tracks"):
        score(pd.concat([car(), car()[5:6]]), car())


def test_truth_of_an_unknown_class_is_refused_rather_than_left_out():
    with pytest.raises(InputError, match="unknown class 'lorry'"):
        score(car(), car(**{"class": "lorry"}))


def test_a_missing_trackeval_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "trackeval", None)
    with pytest.raises(InputError, match="pip install"):
        score(car(), car())


def test_the_rules_beside_the_truth_apply(tmp_path):
    car()[:21].to_csv(tmp_path / "tracks.csv", index=False)
    car().to_csv(tmp_path / "truth.csv", index=False)
    assert score_files(tmp_path, tmp_path)["recall"] == 0.5
    (tmp_path / "scene.yaml").write_text("frames: 21")
    assert score_files(tmp_path / "tracks.csv", tmp_path / "truth.csv")["recall"] == 1
    (tmp_path / "scene.yaml").write_text("fps: fast")
    with pytest.raises(InputError, match="fps is 'fast'"):
        score_files(tmp_path, tmp_path)


def test_a_scene_without_tracks_in_its_truth_is_scored_by_count_and_masks(tmp_path):
    pd.concat([car(1, top_px=5.0 * FRAMES), car(2)]).to_csv(tmp_path / "tracks.csv", index=False)
    (tmp_path / "scene.yaml").write_text("count: {row_px: 100, from_px: 0, to_px: 900, vehicles: [4, 5]}")
    np.savez(tmp_path / "masks.npz", frame=[3], mask=np.array([[[255, 255, 50, 170, 0]]], np.uint8))
    (tmp_path / "masks").mkdir()
    cv2.imwrite(str(tmp_path / "masks" / "000003.png"), np.array([[255, 0, 255, 255, 0]], np.uint8))
    assert score_files(tmp_path, tmp_path) == {"counted": 1, "count_error": 0.75, "mask_f": 0.5}


@pytest.mark.parametrize(
    ("frames", "labels"), [([3, 4], np.zeros((1, 2, 2))), ([3], np.zeros((1, 5))), (3, np.zeros((2, 2)))]
)
def test_true_masks_that_are_not_one_frame_a_frame_are_refused(tmp_path, frames, labels):
    np.savez(tmp_path / "masks.npz", frame=frames, mask=labels)
    cv2.imwrite(str(tmp_path / "000003.png"), np.zeros((2, 2), np.uint8))
    with pytest.raises(InputError, match="one image for each frame"):
        mask_f_measure(tmp_path, tmp_path / "masks.npz")
