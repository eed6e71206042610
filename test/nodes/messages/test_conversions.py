import math
from dataclasses import MISSING, fields, is_dataclass, replace

import numpy as np
import pytest

pytest.importorskip("trafftrack_ros.msg", reason="needs ROS 2 and the built messages: make setup")

from rclpy.serialization import deserialize_message, serialize_message
from std_msgs.msg import Header

from trafftrack_ros import data, msg
from trafftrack_ros.data import Foreground, Hypothesis, Snapshot, Vehicle
from trafftrack_ros.geometry.camera import Camera
from trafftrack_ros.geometry.lens import Lens
from trafftrack_ros.geometry.vehicle import bicycle
from trafftrack_ros.geometry.vehicle.prototypes import PROTOTYPES
from trafftrack_ros.nodes.messages import conversions, packed
from trafftrack_ros.nodes.messages.confidences import to_confidences, with_confidences
from trafftrack_ros.nodes.messages.standard import from_pose, to_stamp

RANDOM = np.random.default_rng(0)
TIME_S = 1748939400.0333333
HEADER = Header(stamp=to_stamp(TIME_S), frame_id="world")
LENS = Lens(64, 48, 70.5, 71.5, 31.2, 23.9, "equidistant", (0.1, -0.02, 0.003, 0.0004))
CAMERA = Camera.looking_at(LENS, np.array([1.0, -9.0, 6.0]), np.zeros(3))
ROOT = RANDOM.normal(size=(6, 6))
MOTION, COVARIANCE = np.array([3.0, -4.0, 7.5, -6.0, 0.05, 0.4]), ROOT @ ROOT.T

VEHICLE = Vehicle(
    id=2**40,
    time_s=TIME_S - 0.01,
    vehicle_class="car",
    motion=MOTION,
    covariance=COVARIANCE,
    shape=PROTOTYPES["sedan"].shape,
    visible=0.3,
    sensors=("camera", "laser"),
    box_px=(1.1, 2.2, 30.3, 40.4),
    contour_px=RANDOM.normal(size=(12, 2)),
    confidence=0.83,
)
SNAPSHOT = Snapshot(
    12, TIME_S, (VEHICLE, replace(VEHICLE, sensors=(), box_px=None, contour_px=None)), RANDOM.normal(size=(2, 3)), False
)
HYPOTHESIS = Hypothesis(TIME_S - 0.02, "bus", MOTION, COVARIANCE, 0.7)
FOREGROUND = Foreground(
    frame=12,
    time_s=TIME_S,
    exposed_s=TIME_S - 0.02,
    fresh=True,
    camera=CAMERA,
    view=Camera(Lens(32, 24, 35.0, 35.0, 15.5, 11.5), CAMERA.pose),
    sway=RANDOM.normal(size=(2, 3)),
    cast=np.array([0.3, -1.2]),
    grey=RANDOM.integers(0, 256, (24, 32), np.uint8),
    background=RANDOM.integers(0, 256, (32, 24), np.uint8).T,
    vehicle_llr=RANDOM.integers(-128, 128, (24, 32), np.int8),
    shadow_llr=RANDOM.integers(-128, 128, (24, 32), np.int8),
)


def over_the_wire(message):
    return deserialize_message(serialize_message(message), type(message))


def assert_same(got, want):
    if is_dataclass(want):
        for field in fields(want):
            assert_same(getattr(got, field.name), getattr(want, field.name))
    elif isinstance(want, tuple):
        assert isinstance(got, tuple)
        for got_item, want_item in zip(got, want, strict=True):
            assert_same(got_item, want_item)
    elif isinstance(want, np.ndarray):
        np.testing.assert_array_equal(got, want, strict=True)
        # Any other kind of array would make the kernels compile anew.
        assert got.flags.c_contiguous
        assert got.flags.writeable
    else:
        assert got == want


@pytest.mark.parametrize("example", [VEHICLE, SNAPSHOT, HYPOTHESIS, FOREGROUND], ids=lambda each: type(each).__name__)
def test_the_examples_leave_no_field_at_its_default_where_a_loss_would_go_unseen(example):
    for field in fields(example):
        default = field.default if field.default_factory is MISSING else field.default_factory()
        assert not np.array_equal(getattr(example, field.name), default), field.name


def test_foreground_crosses_the_wire_unchanged():
    assert_same(conversions.from_foreground(over_the_wire(conversions.to_foreground(FOREGROUND, HEADER))), FOREGROUND)


def test_the_packed_forms_cross_the_wire_unchanged():
    assert_same(
        packed.from_packed_foreground(over_the_wire(packed.to_packed_foreground(FOREGROUND, HEADER))), FOREGROUND
    )
    for snapshot in (SNAPSHOT, replace(SNAPSHOT, vehicles=SNAPSHOT.vehicles[::-1]), replace(SNAPSHOT, vehicles=())):
        assert_same(packed.from_packed_vehicles(over_the_wire(packed.to_packed_vehicles(snapshot, HEADER))), snapshot)


def test_hypotheses_cross_the_wire_unchanged():
    [received] = conversions.from_hypotheses(over_the_wire(conversions.to_hypotheses([HYPOTHESIS], HEADER)))
    assert_same(received, HYPOTHESIS)


def test_vehicles_cross_the_wire_unchanged():
    states = conversions.from_snapshot(over_the_wire(conversions.to_snapshot(SNAPSHOT, HEADER)))
    assert_same(with_confidences(states, over_the_wire(to_confidences(SNAPSHOT, HEADER))), SNAPSHOT)


def test_the_messages_constants_are_the_codes():
    assert (msg.Foreground.STEPS_PER_NAT, msg.Foreground.UNSEEN) == (data.STEPS_PER_NAT, data.UNSEEN)
    for name in ("X", "Y", "YAW", "SPEED", "CURVATURE", "ACCELERATION"):
        assert getattr(msg.Motion, name) == getattr(bicycle, name)


@pytest.mark.parametrize(("time_s", "stamp"), [(1.25, (1, 250_000_000)), (1.9999999999, (2, 0)), (-0.25, (-1, 75e7))])
def test_a_stamps_nanoseconds_stay_within_one_second(time_s, stamp):
    message = to_stamp(time_s)
    assert (message.sec, message.nanosec) == stamp


def test_the_pose_lies_on_the_road_with_the_filters_uncertainty():
    pose = conversions.to_vehicle(VEHICLE).pose
    standard = from_pose(pose.pose)
    assert standard.position == (3, -4, 0)
    np.testing.assert_allclose(standard.rotation[:, 0], [math.cos(7.5), math.sin(7.5), 0], atol=1e-12)
    np.testing.assert_allclose(pose.covariance.reshape(6, 6)[np.ix_([0, 1, 5], [0, 1, 5])], COVARIANCE[:3, :3])


def test_the_twist_is_how_the_vehicles_own_frame_moves():
    twist, step_s = conversions.to_vehicle(replace(VEHICLE, time_s=0)).twist.twist, 1e-6
    east, north, turn = (replace(VEHICLE, time_s=0).predicted(step_s).motion - MOTION)[:3] / step_s
    own = complex(east, north) * np.exp(-7.5j)
    assert (twist.linear.x, twist.linear.y, twist.angular.z) == pytest.approx((own.real, own.imag, turn), abs=1e-4)


def test_the_twists_covariance_follows_from_the_motions():
    def twist_of(motion):
        twist = conversions.to_vehicle(replace(VEHICLE, motion=motion)).twist.twist
        return np.array([twist.linear.x, twist.linear.y, 0, 0, 0, twist.angular.z])

    jacobian = np.column_stack([(twist_of(MOTION + 1e-6 * axis) - twist_of(MOTION)) / 1e-6 for axis in np.eye(6)])
    covariance = conversions.to_vehicle(VEHICLE).twist.covariance.reshape(6, 6)
    np.testing.assert_allclose(covariance, jacobian @ COVARIANCE @ jacobian.T, rtol=1e-5, atol=1e-6)


def test_an_image_that_is_no_evidence_crosses_the_wire_without_its_maps():
    message = over_the_wire(conversions.to_foreground(replace(FOREGROUND, fresh=False), HEADER))
    assert len(message.grey) == len(message.vehicle_llr) == 0
    arrived = conversions.from_foreground(message)
    assert (arrived.fresh, arrived.view, arrived.grey.shape) == (False, FOREGROUND.view, FOREGROUND.grey.shape)
    assert (arrived.vehicle_llr == data.UNSEEN).all()
