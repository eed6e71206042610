import numpy as np
import pytest

from trafftrack_ros.calibration.camera.pixel_aspect import assumption, pixel_aspects
from trafftrack_ros.calibration.camera.points import solve_points
from trafftrack_ros.calibration.traffic.frame_buffer import FROM_ABOVE, FrameBuffer
from trafftrack_ros.calibration.traffic.mount import Mount
from trafftrack_ros.data import no_sway
from trafftrack_ros.geometry.camera import Camera
from trafftrack_ros.geometry.lens import Lens
from trafftrack_ros.segmentation.stabilization.view import Rectifier

SHARES = np.array([[0.1, 0.4], [0.55, 0.35], [0.9, 0.4], [0.9, 0.9], [0.5, 0.6], [0.1, 0.95]])


def lens_of(size, aspect):
    return Lens(*size, size[0], size[0] * aspect, (size[0] - 1) / 2, (size[1] - 1) / 2)


def solved(size, aspect, bank_rad=0.0, **known):
    camera = Camera(lens_of(size, aspect), Mount(1, 0.4, bank_rad, 8).pose)
    return solve_points(SHARES * size, camera.to_ground(SHARES * size), size, **known)


@pytest.mark.parametrize(
    ("size", "aspect", "known", "note"),
    [
        ((960, 1080), 2, {}, "16:9 view that is stored at 960x1080"),
        ((704, 576), 12 / 11, {}, "may also be 1.45 times"),
        ((640, 480), 1.5, {"aspects": pixel_aspects((640, 480), flagged=1.5)}, "flagged"),
        ((1440, 1080), 4 / 3, {"camera_height_m": 8}, "points show"),
        ((640, 480), 4 / 3, {"bank_rad": 0.2}, "points show"),
    ],
)
def test_points_in_a_stretched_frame_give_the_true_camera(size, aspect, known, note):
    fit = solved(size, aspect, **known)
    assert fit.camera.pose.position[2] == pytest.approx(8, abs=0.03)
    assert fit.camera.lens.fy / fit.camera.lens.fx == pytest.approx(aspect, rel=0.005)
    assert note in fit.notes[0]


def test_where_the_points_cannot_tell_the_other_height_is_named():
    assert "1.33 times as wide as high, which puts the camera 8.0 m high" in solved((1440, 1080), 4 / 3).notes[0]


def test_square_pixels_go_unsaid_and_the_setting_overrules_size_and_flag():
    assert solved((1280, 720), 1).notes == ()
    assert assumption(pixel_aspects((1920, 1088))) == []
    assert [one.ratio for one in pixel_aspects((960, 1080), flagged=2, setting=1)] == [1]


def test_a_camera_from_traffic_is_found_in_square_pixels_and_given_in_the_inputs():
    buffer, point = FrameBuffer(480, 540, pixel_aspect=2), np.array([20.0, 3, 0])
    mount = Mount(600, 0.3, 0.02, 8)
    assert buffer.lens.width / buffer.lens.height == pytest.approx(16 / 9, rel=0.01)
    assert buffer.centred(buffer.input_camera(mount).project(point)) == pytest.approx(mount.project(point))


def test_each_axis_is_averaged_down_by_its_own_factor():
    lens = lens_of((200, 400), 2)
    rectifier = Rectifier(Camera(lens, FROM_ABOVE), 0.04)
    bgr = np.zeros((400, 200, 3), np.uint8)
    bgr[:200:2], bgr[300:308, 50:54] = 200, 255
    view = rectifier(bgr, no_sway())[0][..., 0].astype(float)
    assert view[5:90, 5:-5] == pytest.approx(100, abs=2)
    rows, columns = np.indices(view.shape)
    middle = [np.average(axis[120:], weights=view[120:]) for axis in (columns, rows)]
    assert middle == pytest.approx(rectifier.view.lens.to_pixels(lens.to_rays(np.array([51.5, 303.5]))), abs=0.05)
