from types import SimpleNamespace

import numpy as np
import pytest

from trafftrack_ros.errors import InputError
from trafftrack_ros.geometry.lens import Lens
from trafftrack_ros.io.calibration.camera_info import lens_from_message, read_camera_info, write_camera_info

TEXT = """\
image_width: 640
image_height: 480
camera_name: mast
camera_matrix: {rows: 3, cols: 3, data: [500, 0, 321, 0, 510, 239, 0, 0, 1]}
distortion_model: equidistant
distortion_coefficients: {rows: 1, cols: 4, data: [-0.1, 1e-3, 0, 0]}
"""
FISHEYE = Lens(640, 480, 500, 510, 321, 239, "equidistant", (-0.1, 0.001, 0, 0))


def read(tmp_path, text):
    (tmp_path / "info.yaml").write_text(text)
    return read_camera_info(tmp_path / "info.yaml")


@pytest.mark.parametrize(
    "text",
    [
        TEXT,
        TEXT.replace("distortion_model: equidistant", "camera_model: fisheye"),
        TEXT.replace("equidistant", "Fisheye"),
        "%YAML:1.0\n---\n" + TEXT.replace("{rows", "!!opencv-matrix {dt: d, rows"),
    ],
)
def test_a_fisheye_is_read_as_one(tmp_path, text):
    assert read(tmp_path, text) == FISHEYE


def test_a_written_lens_reads_back_the_same(tmp_path):
    write_camera_info(FISHEYE, tmp_path / "info.yaml")
    assert read_camera_info(tmp_path / "info.yaml") == FISHEYE


@pytest.mark.parametrize(
    ("usual", "wrong", "message"),
    [
        ("distortion_coefficients", "distortion_coeficients", "Did you mean 'distortion_coefficients'"),
        ("image_height: 480\n", "", "lacks image_height"),
        ("321, 0, 510, 239, 0, 0", "0, 0, 510, 0, 321, 239", "fx, 0, cx"),
        ("equidistant", "omni", "info.yaml.*'omni' is unknown"),
        ("[500", "[0", "calibrate the camera"),
    ],
)
def test_a_fault_is_named(tmp_path, usual, wrong, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, TEXT.replace(usual, wrong))


def message(**changes):
    fields = {
        "width": 640,
        "height": 480,
        "distortion_model": "plumb_bob",
        "d": [-0.1, 0, 0, 0, 0],
        "k": [500, 0, 321, 0, 510, 239, 0, 0, 1],
        "p": [400, 0, 300, 0, 0, 410, 230, 0, 0, 0, 1, 0],
        "binning_x": 0,
        "binning_y": 0,
        "roi": SimpleNamespace(x_offset=0, y_offset=0, width=0, height=0),
    }
    return SimpleNamespace(**{**fields, **changes})


def test_an_all_zero_message_means_no_lens():
    assert lens_from_message(message(k=[0] * 9)) is None


def test_rectified_images_have_the_projection_and_no_distortion():
    assert lens_from_message(message(), rectified=True) == Lens(640, 480, 400, 410, 300, 230)


def test_a_binned_pixel_looks_where_the_middle_of_its_sensor_pixels_does():
    region = SimpleNamespace(x_offset=100, y_offset=40, width=400, height=200)
    binned = lens_from_message(message(binning_x=2, binning_y=2, roi=region))
    assert (binned.width, binned.height) == (200, 100)
    expected = lens_from_message(message()).to_rays(np.array([100.5, 40.5]))
    assert binned.to_rays(np.zeros(2)) == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize(
    "changes",
    [
        {"width": 2560, "height": 1920, "binning_x": 4, "binning_y": 4},
        {"width": 1280, "binning_x": 2},
        {"binning_x": 2, "binning_y": 2},
        {"binning_x": 2, "binning_y": 2, "k": [1000, 0, 642.5, 0, 1020, 478.5, 0, 0, 1]},
    ],
)
def test_what_is_binned_already_is_not_binned_again(changes):
    told = []
    assert lens_from_message(message(**changes), size=(640, 480), warn=told.append) == lens_from_message(message())
    assert "binning" in told[0]


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"width": 1280, "height": 720}, "another image size"),
        ({"width": 320, "height": 240}, "another image size"),
        ({"k": [500, 0, -2000, 0, 510, 239, 0, 0, 1]}, "far from the middle"),
        ({"k": [500, 0, 0, 0, 510, 0, 321, 239, 1]}, "by columns"),
        ({"k": [0.8, 0, 321, 0, 0.8, 239, 0, 0, 1]}, "in pixels"),
        ({"d": [0.1] * 8}, "has 5 distortion coefficients"),
        ({"roi": SimpleNamespace(x_offset=100, y_offset=0, width=640, height=480)}, "does not lie in the image"),
    ],
)
def test_a_message_that_cannot_be_right_is_refused(changes, cause):
    with pytest.raises(InputError, match=cause):
        lens_from_message(message(**changes))


def test_a_cropped_images_lens_is_kept_with_a_warning():
    told = []
    assert lens_from_message(message(height=250), warn=told.append).cy == 239
    assert "Unless the images are cropped" in told[0]


def test_the_identity_means_no_lens_and_a_projection_alone_is_one():
    assert lens_from_message(message(k=np.eye(3).ravel(), p=np.eye(3, 4).ravel())) is None
    assert lens_from_message(message(k=[0] * 9, d=[])) == Lens(640, 480, 400, 410, 300, 230)
