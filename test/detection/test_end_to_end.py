"""Detectors that choose their own boxes: YOLOv10, YOLO26, exports with suppression, and RT-DETR."""

import numpy as np
import onnx
import pytest
from tiny_detectors import with_patch, write_constant, write_detector

from trafftrack_ros.data import Picture
from trafftrack_ros.detection.opening import open_detector
from trafftrack_ros.errors import InputError
from trafftrack_ros.settings import DetectionSettings

WIDE = np.zeros((96, 192, 3), np.uint8)
"""The graphs take 96 x 96: it is halved and padded, or, for RT-DETR, squeezed."""
BOX = [96, 24, 144, 48]
CORNERS, MIDDLE = [48, 12, 72, 24], [0.625, 0.375, 0.25, 0.25]
TWO = "{0: 'car', 1: 'bus'}"


def found_by(model, bgr=WIDE, **settings):
    found = open_detector(str(model), DetectionSettings(size_px=128, **settings), 1)(Picture(0, 0.0, bgr))
    return found.boxes_px.round(2).tolist(), found.classes


def padded(*rows, count=300):
    return np.pad(np.array(rows, float), ((0, count - len(rows)), (0, 0)))[None]


@pytest.mark.parametrize(
    ("values", "metadata"),
    [
        (padded([*CORNERS, 0.9, 5], [0, 0, 9, 9, 0.9, 9], [0, 0, 9, 9, 0.05, 2]), {}),
        (padded([*CORNERS, 0.9, 5], count=1), {}),
        (padded([*CORNERS, 0.9, 1]), {"names": TWO}),
        (padded([*CORNERS, 0.9, 1], count=189), {"names": TWO, "end2end": "True"}),
        (padded([*CORNERS, 0.9, 1, -3, 7]), {"names": TWO, "args": "{'batch': 1, 'nms': True}", "task": "segment"}),
        (padded([0.5, 0.125, 0.75, 0.25, 0.9, 5]), {}),
        (padded([*MIDDLE, 0.9, 5]), {}),
        (padded([*MIDDLE, 0.9, 1]), {"names": TWO, "head": "RTDETRDecoder"}),
        (padded([*MIDDLE, 0.2, 0.9]), {"names": TWO}),
        (padded([*MIDDLE, *0.9 * np.eye(80)[5]]), {}),
    ],
    ids=["coco", "one row", "named", "as many as cells", "masks", "shares", "detr", "detr named", "two scores", "80"],
)
def test_the_bus_is_where_the_rows_put_it(tmp_path, values, metadata):
    assert found_by(write_constant(tmp_path / "m.onnx", values, **metadata)) == ([BOX], ("bus",))


@pytest.mark.parametrize("count", [0, 300])
def test_a_model_may_find_nothing(tmp_path, count):
    assert found_by(write_constant(tmp_path / "m.onnx", np.zeros((1, count, 6)))) == ([], ())


def test_unnamed_classes_are_cocos_with_a_warning_or_else_the_users(tmp_path, caplog):
    model = write_constant(tmp_path / "m.onnx", padded([*CORNERS, 0.9, 0]))
    assert found_by(model, classes="van")[1] == ("van",)
    assert not caplog.text
    assert found_by(model)[1] == ("person",)
    assert "COCO" in caplog.text


@pytest.mark.parametrize(("layout", "classes"), [("yolox", 1), ("decoded", 1), ("ultralytics", 1), ("ultralytics", 2)])
def test_raw_outputs_with_six_numbers_a_cell_are_not_mistaken(tmp_path, layout, classes):
    model = write_detector(tmp_path / "m.onnx", layout, classes=classes, chosen=0)
    assert found_by(model, with_patch(128, 128, 64, 32, 32), classes="van") == ([[64, 32, 96, 64]], ("van",))


@pytest.mark.parametrize(
    "values",
    [padded([5, 0.9, 48, 12, 72, 24.5]), padded(*[[60, 18, 24, 12, 0.9, 5]] * 300), np.zeros((1, 3 * 189, 6))],
    ids=["class first", "middles in pixels", "yolov5 with one class"],
)
def test_other_rows_of_six_are_refused(tmp_path, values):
    with pytest.raises(InputError, match="not known"):
        found_by(write_constant(tmp_path / "m.onnx", values))


@pytest.mark.filterwarnings("error")
def test_boxes_that_are_not_finite_or_inverted_are_dropped(tmp_path):
    bad = [[0, 0, np.inf, 9, 0.9, 2], [np.nan, 0, 9, 9, 0.9, 2], [20, 20, 9, 9, 0.9, 2], [0, 0, 9, 9, np.inf, 2]]
    values = padded(*bad, [0, 0, 9, 9, 0.9, np.nan], [0, 0, 9, 9, 0.9, -1], [*CORNERS, 0.9, 5])
    assert found_by(write_constant(tmp_path / "m.onnx", values)) == ([BOX], ("bus",))


def test_rt_detrs_own_export_is_told_the_size_and_gives_three_outputs(tmp_path):
    text = """
    <ir_version: 8, opset_import: ["": 13]>
    detr (float[N, 3, 64, 96] images, int64[N, 2] orig_target_sizes)
        => (int64[1, 1] labels, float[1, 1, 4] boxes, float[1, 1] scores) {
        labels = Constant<value = int64[1, 1] {5}>()
        scores = Constant<value = float[1, 1] {0.9}>()
        shares = Constant<value = float[1, 1, 4] {0.5, 0.25, 0.75, 0.5}>()
        size = Cast<to = 1>(orig_target_sizes)
        sizes = Concat<axis = 1>(size, size)
        boxes = Mul(shares, sizes)
    }
    """
    onnx.save(onnx.parser.parse_model(text), tmp_path / "m.onnx")
    assert found_by(tmp_path / "m.onnx") == ([BOX], ("bus",))
