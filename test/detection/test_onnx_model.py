import subprocess
import sys

import numpy as np
import pytest
from tiny_detectors import with_patch, write_constant, write_detector

from trafftrack_ros.data import Picture
from trafftrack_ros.detection import opening
from trafftrack_ros.detection.opening import located, open_detector
from trafftrack_ros.errors import InputError
from trafftrack_ros.settings import DetectionSettings

CELLS = 189
"""Of a frame of 96 x 96."""


def found_by(model, bgr, **settings):
    return open_detector(model, DetectionSettings(**{"size_px": 128, **settings}), 1)(Picture(3, 0.5, bgr))


@pytest.mark.parametrize(
    ("layout", "options"),
    [
        ("yolox", {}),
        ("yolox", {"size": None}),
        ("yolox", {"half": True}),
        ("decoded", {}),
        ("ultralytics", {}),
        ("ultralytics", {"half": True}),
        ("ultralytics", {"shares": True}),
    ],
)
def test_a_patch_is_found_where_it_is_in_each_layout(tmp_path, layout, options):
    found = found_by(write_detector(tmp_path / "m.onnx", layout, **options), with_patch(150, 256, 128, 64, 64))
    assert (found.time_s, found.classes) == (0.5, ("truck",))
    assert found.boxes_px == pytest.approx(np.array([[128, 64, 192, 128]]), abs=0.5)
    assert found.scores[0] > 0.85


def test_a_plain_yolox_graph_is_run_at_the_size_that_is_set(tmp_path):
    model, bgr = write_detector(tmp_path / "m.onnx", "yolox", (64, 64)), with_patch(96, 256, 160, 32, 32)
    assert found_by(model, bgr, size_px=256).boxes_px.tolist() == [[160, 32, 192, 64]]
    assert found_by(model, bgr, size_px=64).classes == ()


@pytest.mark.parametrize("layout", ["decoded", "ultralytics"])
def test_a_graph_with_fixed_cells_keeps_its_size_even_if_another_has_as_many(tmp_path, layout):
    model = write_detector(tmp_path / "m.onnx", layout, (64, 128))
    assert found_by(model, with_patch(128, 64, 0, 64, 64)).boxes_px.tolist() == [[0, 64, 64, 128]]


def test_a_yolov8_graph_may_have_as_many_cells_as_rows(tmp_path):
    model = write_detector(tmp_path / "m.onnx", "ultralytics", (64, 64))
    assert found_by(model, with_patch(64, 64, 32, 0, 32)).boxes_px.tolist() == [[32, 0, 64, 32]]


def test_a_graph_of_any_size_takes_a_size_that_is_no_multiple_of_its_stride(tmp_path):
    model = write_detector(tmp_path / "m.onnx", "yolox", None)
    assert found_by(model, with_patch(256, 256, 0, 64, 64), size_px=100).boxes_px.tolist() == [[0, 64, 64, 128]]


def test_classes_are_named_by_the_user_or_else_by_the_model(tmp_path):
    bgr, path = with_patch(128, 128, 32, 32, 32), tmp_path / "m.onnx"
    model = write_detector(path, "ultralytics", classes=3, chosen=1, names="{0: 'dog', 1: 'Coach', 2: 'car'}")
    assert found_by(model, bgr).classes == ("bus",)
    assert found_by(model, bgr, classes="car,van,dog").classes == ("van",)
    assert found_by(model, bgr, classes="car,dog,van").classes == ()
    with pytest.raises(InputError, match=r"3 classes, and it does not name them.*detection\.classes"):
        found_by(write_detector(path, "ultralytics", classes=3, chosen=1), bgr)


@pytest.mark.parametrize(
    "values",
    [
        np.zeros((1, 1000)),
        np.zeros((1, 300, 7)),
        np.zeros((1, 3 * CELLS, 85)),
        np.ones((1, CELLS, 85)),
        np.zeros((1, CELLS, 84)),
        np.full((1, 6, CELLS), -5),
    ],
    ids=["classifier", "seven", "yolov5", "yolov6", "turned", "logits"],
)
def test_an_unknown_layout_is_refused_with_its_shapes(tmp_path, values):
    with pytest.raises(InputError, match="not known") as refusal:
        open_detector(write_constant(tmp_path / "m.onnx", values), DetectionSettings(), 1)
    assert "[1, 3, 96, 96]" in str(refusal.value)
    assert str(list(values.shape)) in str(refusal.value)


def test_turned_boxes_and_damaged_files_are_refused_quietly(tmp_path, capfd):
    with pytest.raises(InputError, match="obb"):
        open_detector(write_detector(tmp_path / "m.onnx", "ultralytics", task="obb"), DetectionSettings(), 1)
    for content in (b"", b"<html>", (tmp_path / "m.onnx").read_bytes()[:900]):
        (tmp_path / "bad.onnx").write_bytes(content)
        with pytest.raises(InputError, match="cannot be loaded"):
            open_detector(str(tmp_path / "bad.onnx"), DetectionSettings(), 1)
    assert capfd.readouterr().err == ""


def test_telemetry_is_off_before_onnx_runtime_is_imported():
    script = """
import os, sys
os.environ.pop("ORT_DISABLE_TELEMETRY", None)
def watch(event, arguments):
    if event == "import" and arguments[0] == "onnxruntime":
        print(os.environ.get("ORT_DISABLE_TELEMETRY"), flush=True)
        os._exit(0)
sys.addaudithook(watch)
import trafftrack_ros.detection.onnx_model
"""
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout == "1\n"


@pytest.mark.parametrize(
    "name", ["yolox", "yolo.onnx", "nets/yolo.onx", "nets/best.pt", "./nets/yolo", "/nets", "here/yolo", "models/a", ""]
)
def test_a_mistyped_path_is_never_taken_for_a_name_on_the_hub(tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "here").mkdir()
    with pytest.raises(InputError, match="does not exist"):
        located(name)


def test_a_located_model_means_the_same_in_any_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "m.onnx").touch()
    names = [located(name) for name in ("m.onnx", "owner/net-v1.5")]
    assert names == [str(tmp_path / "m.onnx"), "hf:owner/net-v1.5"]
    (tmp_path / "owner").mkdir()
    assert [located(name) for name in names] == names


def test_a_missing_library_or_another_format_is_told_with_its_cure(tmp_path, monkeypatch):
    (tmp_path / "best.pt").touch()
    monkeypatch.setattr(opening, "find_spec", lambda name: None)
    for model, cure in (tmp_path / "best.pt", "to ONNX"), (__file__, r"\[onnx\]"), ("owner/net", r"\[transformers\]"):
        with pytest.raises(InputError, match=cure):
            open_detector(str(model), DetectionSettings(), 1)
