"""What programs hand to the public Pipeline."""

from dataclasses import replace

import cv2
import numpy as np
import pytest
from scene_runs import ONE_CAR, pictures_of, run_of, tracked

from trafftrack_ros.data import Detections, Picture
from trafftrack_ros.errors import InputError
from trafftrack_ros.input_checks import checked_picture
from trafftrack_ros.pipeline import Pipeline
from trafftrack_ros.settings import Settings
from trafftrack_ros.simulation.laser import Laser

BGR = np.zeros((216, 384, 3), np.uint8)
SCAN = Laser(beams=11).scan(0, 0.0, lambda _: [], np.random.default_rng(0))


def converted(change):
    return tracked(ONE_CAR, [replace(picture, bgr=change(picture.bgr)) for picture in pictures_of(ONE_CAR)])


def read_only(bgr):
    return np.frombuffer(bgr.tobytes(), np.uint8).reshape(bgr.shape)


@pytest.mark.parametrize("change", [lambda bgr: cv2.cvtColor(bgr, cv2.COLOR_BGR2BGRA), np.asfortranarray, read_only])
def test_the_same_pixels_in_another_form_give_the_same_track(change):
    assert converted(change).rows.equals(run_of(ONE_CAR).rows)


@pytest.mark.parametrize("channels", [1, slice(1, 2)], ids=["two axes", "one channel"])
def test_a_car_is_tracked_in_grey_frames(channels):
    converted(lambda bgr: bgr[:, :, channels]).assert_one_track_each(1)


@pytest.mark.parametrize(
    ("picture", "cause"),
    [
        (BGR, "A Picture"),
        (Picture(0, 0.0, None), "NumPy array"),
        (Picture(0, 0.0, BGR / 255), "float64"),
        (Picture(0, 0.0, BGR.transpose(2, 0, 1)), "shape"),
        (Picture(0, np.nan, BGR), "finite"),
        (Picture(0, None, BGR), "finite"),
        (Picture(0, 0.0, BGR, detections=Detections(0.0, np.ones((2, 4)), np.ones(1), ("car",))), "shape"),
        (Picture(0, 0.0, BGR, detections=Detections(0.0, np.ones((1, 4)), np.ones(1), (2,))), "names"),
    ],
)
def test_a_bad_frame_is_refused_and_the_pipeline_goes_on(picture, cause):
    pipeline = Pipeline(ONE_CAR.site, Settings(), causal=True)
    with pytest.raises(InputError, match=cause):
        pipeline.step(picture)
    assert len(pipeline.step(pictures_of(ONE_CAR)[0])) == 1


def test_detections_may_be_lists_and_come_fourth():
    boxes = [[1, 2, 30, 40], [5, 5, 5, 9], [np.nan, 0, 9, 9], [1, 2, 30, 40]]
    found = checked_picture(Picture(0, 0, BGR, Detections(0, boxes, [0.9] * 4, ["Truck", "car", "car", "dog"])))
    assert found.second_field is None
    assert (found.detections.boxes_px.tolist(), found.detections.classes) == (boxes[:1], ("truck",))


@pytest.mark.parametrize(
    ("scans", "cause"),
    [
        ([replace(SCAN, time_s=np.nan)], "finite"),
        ([replace(SCAN, angles_rad=SCAN.angles_rad * np.nan)], "finite"),
        ([replace(SCAN, ranges_m=SCAN.ranges_m[1:])], "one length"),
        ([replace(SCAN, time_s=-0.1 * k) for k in range(10)], "lies before"),
    ],
)
def test_bad_scans_are_refused(scans, cause):
    pipeline = Pipeline(ONE_CAR.site, Settings(), causal=True, sensors=["laser"])
    with pytest.raises(InputError, match=cause):
        list(map(pipeline.step_scan, scans))


def test_a_sensor_that_the_pipeline_lacks_is_named():
    with pytest.raises(InputError, match="lidar"):
        Pipeline(ONE_CAR.site, Settings(), sensors=["lidar"])
    with pytest.raises(InputError, match="without the camera"):
        Pipeline(ONE_CAR.site, Settings(), sensors=["laser"]).step(Picture(0, 0.0, BGR))
