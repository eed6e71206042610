import numpy as np
import pytest
import yaml

from trafftrack_ros.errors import InputError
from trafftrack_ros.geometry.lens import Lens
from trafftrack_ros.io.calibration.lens_file import read_lens
from trafftrack_ros.io.calibration.reader import read_calibration

RAY = np.array([0.4, -0.3])
R, ANGLE = 0.5, np.arctan(0.5)
LENS = Lens(640, 480, 500, 510, 321, 239, "plumb_bob", (-0.1, 0.01, 0, 0, 0))
FIELDS = {"height": 480, "width": 640, "distortion_model": "plumb_bob", "d": [-0.1, 0.01, 0.0, 0.0, 0.0]}
FIELDS |= {"k": [500.0, 0, 321.0, 0, 510.0, 239.0, 0, 0, 1], "binning_x": 0, "roi": {"width": 0, "do_rectify": False}}
HEADER = "header:\n  stamp:\n    sec: 1\n  frame_id: camera\n"
ROS2 = HEADER + yaml.safe_dump(FIELDS, sort_keys=False) + "---\n"
ROS1 = HEADER + "".join(f"{key.upper() if len(key) == 1 else key}: {value}\n" for key, value in FIELDS.items())


def read(tmp_path, text):
    (path := tmp_path / "lens.txt").write_text(text)
    lens = read_lens(path, (640, 480))
    assert read_calibration(path, (640, 480)) == lens
    return lens


@pytest.mark.parametrize(
    ("camera", "bent"),
    [
        ("SIMPLE_PINHOLE 640 480 500 320 240", R),
        ("PINHOLE 640 480 500 500 320 240", R),
        ("SIMPLE_RADIAL 640 480 500 320 240 -0.1", R - 0.1 * R**3),
        ("RADIAL 640 480 500 320 240 -0.1 0.05", R - 0.1 * R**3 + 0.05 * R**5),
        ("OPENCV 640 480 500 500 320 240 -0.1 0.05 0 0", R - 0.1 * R**3 + 0.05 * R**5),
        ("FULL_OPENCV 640 480 500 500 320 240 0 0 0 0 0.1 0.2 0 0", (R + 0.1 * R**7) / (1 + 0.2 * R**2)),
        ("OPENCV_FISHEYE 640 480 500 500 320 240 0.1 0 0.3 0", ANGLE + 0.1 * ANGLE**3 + 0.3 * ANGLE**7),
        ("SIMPLE_RADIAL_FISHEYE 640 480 500 320 240 0.1", ANGLE + 0.1 * ANGLE**3),
        ("RADIAL_FISHEYE 640 480 500 320 240 0 0.2", ANGLE + 0.2 * ANGLE**5),
        ("THIN_PRISM_FISHEYE 640 480 500 500 320 240 0 0 0 0 0.3 0 0 0", ANGLE + 0.3 * ANGLE**7),
        ("FOV 640 480 500 500 320 240 0.9", np.arctan(2 * R * np.tan(0.45)) / 0.9),
    ],
)
def test_colmaps_models_bend_a_ray_as_their_formulas_do(tmp_path, camera, bent):
    lens = read(tmp_path, f"# Number of cameras: 2\n1 PINHOLE 100 80 90 90 50 40\n2 {camera}\n")
    assert lens.to_pixels(RAY) == pytest.approx(500 * RAY * bent / R + (319.5, 239.5), abs=0.02)


@pytest.mark.parametrize(
    "text",
    [
        ROS2,
        ROS1,
        f"me@pc:~$ ros2 topic echo /camera_info\nA message was lost!!!\n\ttotal count: 1---\n{ROS2 * 2}{ROS2[:150]}^C",
        ROS2[120:] + ROS2,
        ROS1.replace("K: [", "K: array([").replace("1]", "\n   1])"),
    ],
    ids=range(5),
)
def test_an_echoed_camera_info_is_a_lens(tmp_path, text):
    assert read(tmp_path, text) == LENS


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1 OPENCV 640 480 500 500 320 240", "OPENCV takes fx, fy, cx, cy, k1"),
        ("1 THIN_PRISM_FISHEYE 640 480 500 500 320 240 0 0 0.01 0 0 0 0 0", "no lens of ROS matches"),
        ("1 PINHOLE 640 480 4.2 4.2 320 240", "not in millimetres"),
        ("1 PINHOLE 640 480 500 500 1920 1080", "another image size"),
        (ROS1.replace("500.0", "0"), "not calibrated"),
    ],
    ids=range(5),
)
def test_a_lens_that_cannot_be_used_says_why(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)
