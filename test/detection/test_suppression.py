import numpy as np
import pytest

from trafftrack_ros.data import Detections
from trafftrack_ros.detection.suppression import valid_detections
from trafftrack_ros.errors import InputError


def test_only_a_callers_sound_boxes_of_road_users_are_kept():
    boxes = [[0, 0, np.inf, 9], [np.nan, 0, 9, 9], [9, 9, 0, 0], [0, 0, 9, 9], [0, 0, 9, 9], [1, 2, 3, 4]]
    found = valid_detections(Detections(0.5, boxes, [1, 1, 1, np.nan, 1, 0.5], ["car"] * 4 + ["bus stop", "Lorry"]))
    assert (found.boxes_px.tolist(), found.scores.tolist(), found.classes) == ([[1, 2, 3, 4]], [0.5], ("truck",))


def test_boxes_scores_and_classes_must_be_as_many():
    assert valid_detections(Detections(0.0, [], [], ())).boxes_px.shape == (0, 4)
    with pytest.raises(InputError, match="1 scores and 2 classes"):
        valid_detections(Detections(0.0, [[1, 2, 3, 4]], [1], ("car", "car")))
