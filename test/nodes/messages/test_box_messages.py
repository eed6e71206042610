"""Other people's Detection2DArray, on its way to the tracker. The messages are rosbags', which need no build."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from trafftrack_ros.errors import InputError
from trafftrack_ros.io.messages.detections import boxes_time_s, decode_detections
from trafftrack_ros.nodes.detector.waiting_boxes import WaitingBoxes

FIELDS = {
    "Point2D": "float64 x, float64 y",
    "Pose2D": "Point2D position, float64 theta",
    "BoundingBox2D": "Pose2D center, float64 size_x, float64 size_y",
    "ObjectHypothesis": "string class_id, float64 score",
    "ObjectHypothesisWithPose": "ObjectHypothesis hypothesis",
    "Detection2D": "std_msgs/Header header, ObjectHypothesisWithPose[] results, BoundingBox2D bbox",
    "Detection2DArray": "std_msgs/Header header, Detection2D[] detections",
}
"""Those that are read, as in vision_msgs 4."""
STORE = get_typestore(Stores.ROS2_JAZZY)
for type_name, fields in FIELDS.items():
    STORE.register(get_types_from_msg(fields.replace(", ", "\n"), f"vision_msgs/msg/{type_name}"))


def vision(name, *values):
    return STORE.types[f"vision_msgs/msg/{name}"](*values)


def header(sec, nanosec=0):
    return STORE.types["std_msgs/msg/Header"](STORE.types["builtin_interfaces/msg/Time"](sec, nanosec), "")


def box(x=100, y=50, width=40, height=20, turn_rad=0, guesses=(("car", 0.9),), sec=0):
    results = [vision("ObjectHypothesisWithPose", vision("ObjectHypothesis", *guess)) for guess in guesses]
    centre = vision("Pose2D", vision("Point2D", x, y), turn_rad)
    return vision("Detection2D", header(sec), results, vision("BoundingBox2D", centre, width, height))


def decoded(*boxes, names=()):
    return decode_detections(vision("Detection2DArray", header(7, 250_000_000), list(boxes)), 640, 480, names)


@pytest.mark.parametrize(
    ("given_box", "corners"),
    [
        (box(), (80, 40, 120, 60)),
        (box(turn_rad=math.pi / 2), (90, 30, 110, 70)),
        (box(turn_rad=-math.atan2(3, 4)), (78, 30, 122, 70)),
        (box(x=630, y=0), (610, 0, 640, 10)),
    ],
)
def test_a_box_becomes_upright_and_is_cut_at_the_border(given_box, corners):
    found = decoded(given_box)
    assert found.time_s == 7.25
    np.testing.assert_allclose(found.boxes_px, [corners])


@pytest.mark.parametrize(
    ("guesses", "names", "expected"),
    [
        ([("Truck", 0.8)], (), [("truck", 0.8)]),
        ([("5", 0.8)], (), [("bus", 0.8)]),
        ([("2.0", 0.8)], (), [("car", 0.8)]),
        ([("0", 0.8)], ("lorry", "car"), [("truck", 0.8)]),
        ([("car", 0.3), ("train", 0.9), ("truck", 0.6), ("bus", math.nan)], (), [("truck", 0.6)]),
        ([("", 0.8)], (), [("vehicle", 0.8)]),
        ([], (), [("vehicle", 0.5)]),
        ([("car", 0.0)], (), [("car", 0.5)]),
        ([("car", 0.01)], (), []),
        ([("traffic light", 0.9), ("9", 0.9), ("-1", 0.9), ("2.5", 0.9), ("inf", 0.9)], (), []),
    ],
)
def test_the_likeliest_road_user_gives_the_class(guesses, names, expected):
    found = decoded(box(guesses=guesses), names=names)
    assert list(zip(found.classes, found.scores, strict=True)) == expected


def test_absurd_and_doubled_boxes_are_left_out():
    absurd = box(x=math.nan), box(width=-40), box(height=math.inf), box(width=1e6), box(x=900), box(turn_rad=math.inf)
    found = decoded(*absurd, box(x=301, guesses=[("truck", 0.6)]), box(x=300))
    assert (found.boxes_px.tolist(), found.classes) == ([[280, 40, 320, 60]], ("car",))


def test_an_empty_message_is_an_empty_road_but_boxes_in_shares_of_the_image_are_refused():
    assert decoded().boxes_px.shape == (0, 4)
    with pytest.raises(InputError, match=r"640x480 px image: the first is 0.2x0.1 at 0.5, 0.4"):
        decoded(box(0.5, 0.4, 0.2, 0.1))


def test_an_array_with_no_stamp_takes_that_of_its_boxes():
    assert boxes_time_s(vision("Detection2DArray", header(0), [box(sec=9)])) == 9


NUMBERS = st.floats() | st.floats(0, 500)
GUESSES = st.lists(st.tuples(st.text(max_size=4) | st.just("car"), st.floats()), max_size=2)


@given(st.lists(st.builds(box, NUMBERS, NUMBERS, NUMBERS, NUMBERS, NUMBERS, GUESSES), max_size=3))
@settings(derandomize=True, max_examples=50, deadline=None)
def test_whatever_is_published_the_boxes_lie_in_the_image(boxes):
    found = decoded(box(), *boxes)
    assert len(found.boxes_px)
    assert ((found.boxes_px >= 0) & (found.boxes_px <= (640, 480) * 2)).all()
    assert ((found.scores > 0) & (found.scores <= 1)).all()


def test_early_boxes_wait_for_their_image_and_late_ones_are_handed_on_in_any_order():
    waiting, taken = WaitingBoxes(pytest.fail), []
    for picture_s, arrivals_s in [
        (10, [10.2, 10.1]),
        (10.1, []),
        (10.2, []),
        (10.3, [8.5]),
        (11, [10.9, 10.5]),
        (12, []),
    ]:
        for stamp_s in arrivals_s:
            waiting.put(stamp_s, stamp_s)
        taken.append(waiting.take(picture_s))
    assert taken == [None, 10.1, 10.2, 8.5, 10.9, None]


@pytest.mark.parametrize(
    ("stamp_s", "reason"), [(997, "came 3.0 s after"), (0, "another clock"), (1005, "another clock")]
)
def test_boxes_that_are_too_late_or_on_another_clock_are_named_once_and_never_used(stamp_s, reason):
    complaints = []
    waiting = WaitingBoxes(complaints.append)
    waiting.put(stamp_s, "boxes")
    assert [waiting.take(1000), waiting.take(1005)] == [None, None]
    [complaint] = complaints
    assert reason in complaint


def test_boxes_that_are_overtaken_by_a_bags_loop_are_dropped_with_no_complaint():
    waiting = WaitingBoxes(pytest.fail)
    waiting.take(1060)
    waiting.restart()
    waiting.put(1059.6, "boxes")
    assert waiting.take(1000) is None
