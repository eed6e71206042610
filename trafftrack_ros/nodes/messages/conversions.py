"""Converts the stages' data to the messages of msg/ and back without loss. A new field must be added in both
directions.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from geometry_msgs import msg as geometry
from numpy.typing import DTypeLike, NDArray
from std_msgs.msg import Header

from trafftrack_ros import msg
from trafftrack_ros.arrays import Floats
from trafftrack_ros.data import UNSEEN, Foreground, Hypothesis, Snapshot, Vehicle
from trafftrack_ros.errors import InputError
from trafftrack_ros.geometry.camera import Camera
from trafftrack_ros.geometry.lens import Lens
from trafftrack_ros.geometry.vehicle import bicycle
from trafftrack_ros.geometry.vehicle.prototypes import PROTOTYPES
from trafftrack_ros.nodes.messages.libraries import turned_by
from trafftrack_ros.nodes.messages.standard import (
    as_array,
    as_floats,
    from_pose,
    from_stamp,
    to_camera_info,
    to_pose,
    to_stamp,
)
from trafftrack_ros.views.markers.odometry import pose_covariance, sideways_mps, twist_covariance

MAPS = ("grey", "background", "vehicle_llr", "shadow_llr")


def to_camera(camera: Camera) -> msg.Camera:
    return msg.Camera(info=to_camera_info(camera.lens), pose=to_pose(camera.pose))


def from_camera(message: msg.Camera) -> Camera:
    info = message.info
    fx, _, cx, _, fy, cy, *_ = as_floats(info.k)
    lens = Lens(info.width, info.height, fx, fy, cx, cy, info.distortion_model, tuple(info.d))
    return _first_equal(Camera(lens, from_pose(message.pose)))


def to_foreground(foreground: Foreground, header: Header, with_maps: bool = True) -> msg.Foreground:
    maps = MAPS if foreground.fresh and with_maps else ()
    return msg.Foreground(
        header=header,
        frame=int(foreground.frame),
        exposed=to_stamp(foreground.exposed_s),
        fresh=bool(foreground.fresh),
        camera=to_camera(foreground.camera),
        view=to_camera(foreground.view),
        sway=as_floats(foreground.sway),
        cast=as_floats(foreground.cast),
        **{name: as_array(getattr(foreground, name)) for name in maps},
    )


def from_foreground(message: msg.Foreground, maps: Sequence[Any] = ()) -> Foreground:
    """`maps` stand in for the message's own."""
    grey, background, vehicle_llr, shadow_llr = maps or [getattr(message, name) for name in MAPS]

    def to_map(data: bytes, kind: DTypeLike) -> NDArray:
        size = message.view.info.height, message.view.info.width
        if not message.fresh:
            return np.broadcast_to(np.array(UNSEEN if kind is np.int8 else 0, kind), size)
        if len(data) != size[0] * size[1]:
            raise InputError(f"A foreground of {size[1]}x{size[0]} px has a map of {len(data)} bytes.")
        return np.frombuffer(data, kind).reshape(size)

    return Foreground(
        frame=message.frame,
        time_s=from_stamp(message.header.stamp),
        exposed_s=from_stamp(message.exposed),
        fresh=message.fresh,
        camera=from_camera(message.camera),
        view=from_camera(message.view),
        sway=np.reshape(message.sway, (2, 3)),
        cast=np.array(message.cast),
        grey=to_map(grey, np.uint8),
        background=to_map(background, np.uint8),
        vehicle_llr=to_map(vehicle_llr, np.int8),
        shadow_llr=to_map(shadow_llr, np.int8),
    )


def to_hypotheses(hypotheses: Sequence[Hypothesis], header: Header) -> msg.HypothesisArray:
    entries = [
        msg.Hypothesis(
            stamp=to_stamp(hypothesis.time_s),
            prototype=hypothesis.prototype,
            motion=_to_motion(hypothesis),
            support=float(hypothesis.support),
        )
        for hypothesis in hypotheses
    ]
    return msg.HypothesisArray(header=header, hypotheses=entries)


def from_hypotheses(message: msg.HypothesisArray) -> list[Hypothesis]:
    for entry in message.hypotheses:
        if entry.prototype not in PROTOTYPES or not np.isfinite([*entry.motion.state, *entry.motion.covariance]).all():
            raise InputError(f"A hypothesis has an unknown prototype ('{entry.prototype}') or no finite state.")
    return [
        Hypothesis(
            time_s=from_stamp(entry.stamp),
            prototype=entry.prototype,
            motion=np.array(entry.motion.state),
            covariance=_covariance(entry.motion),
            support=entry.support,
        )
        for entry in message.hypotheses
    ]


def to_vehicle(vehicle: Vehicle) -> msg.VehicleState:
    return msg.VehicleState(
        id=int(vehicle.id),
        stamp=to_stamp(vehicle.time_s),
        vehicle_class=vehicle.vehicle_class,
        pose=_pose_with_covariance(vehicle),
        twist=_twist_with_covariance(vehicle),
        steering_angle=vehicle.steering_rad,
        motion=_to_motion(vehicle),
        size=geometry.Vector3(x=vehicle.length_m, y=vehicle.width_m, z=vehicle.height_m),
        shape=as_floats(vehicle.shape),
        visible=float(vehicle.visible),
        sensors=list(vehicle.sensors),
        box_px=as_floats(vehicle.box_px or ()),
        contour_px=as_floats(() if vehicle.contour_px is None else vehicle.contour_px.ravel()),
    )


def from_vehicle(message: msg.VehicleState) -> Vehicle:
    if math.isfinite(message.motion.state[0]) and not (
        message.shape[:3].min() > 0 and math.isfinite(message.motion.state.sum() + message.motion.covariance.sum())
    ):
        raise InputError(f"Vehicle {message.id} has a position, but no size or no finite state.")
    return Vehicle(
        id=message.id,
        time_s=from_stamp(message.stamp),
        vehicle_class=message.vehicle_class,
        motion=np.array(message.motion.state),
        covariance=_covariance(message.motion),
        shape=np.array(message.shape),
        visible=message.visible,
        sensors=tuple(message.sensors),
        box_px=tuple(message.box_px) or None,
        contour_px=np.reshape(message.contour_px, (-1, 2)) if len(message.contour_px) else None,
    )


def to_snapshot(snapshot: Snapshot, header: Header) -> msg.VehicleStateArray:
    return msg.VehicleStateArray(
        header=header,
        frame=int(snapshot.frame),
        vehicles=[to_vehicle(vehicle) for vehicle in snapshot.vehicles],
        sway=as_floats(snapshot.sway),
        pictured=snapshot.pictured,
    )


def from_snapshot(message: msg.VehicleStateArray) -> Snapshot:
    return Snapshot(
        frame=message.frame,
        time_s=from_stamp(message.header.stamp),
        vehicles=tuple(from_vehicle(vehicle) for vehicle in message.vehicles),
        sway=np.reshape(message.sway, (2, 3)),
        pictured=message.pictured,
    )


def _to_motion(source: Vehicle | Hypothesis) -> msg.Motion:
    return msg.Motion(state=as_floats(source.motion), covariance=as_floats(source.covariance))


def _covariance(motion: msg.Motion) -> Floats:
    return np.reshape(motion.covariance, (bicycle.MOTION_SIZE, bicycle.MOTION_SIZE))


def _pose_with_covariance(vehicle: Vehicle) -> geometry.PoseWithCovariance:
    if not vehicle.metric:
        nowhere = geometry.Point(x=math.nan, y=math.nan, z=math.nan)
        return geometry.PoseWithCovariance(pose=geometry.Pose(position=nowhere), covariance=[math.nan] * 36)
    pose = geometry.Pose(position=geometry.Point(x=vehicle.x_m, y=vehicle.y_m), orientation=turned_by(vehicle.yaw_rad))
    return geometry.PoseWithCovariance(pose=pose, covariance=as_floats(pose_covariance(vehicle)))


def _twist_with_covariance(vehicle: Vehicle) -> geometry.TwistWithCovariance:
    twist = geometry.Twist(
        linear=geometry.Vector3(x=vehicle.speed_mps, y=sideways_mps(vehicle)),
        angular=geometry.Vector3(z=vehicle.turn_rate_radps),
    )
    return geometry.TwistWithCovariance(twist=twist, covariance=as_floats(twist_covariance(vehicle)))


@lru_cache(maxsize=8)
def _first_equal(camera: Camera) -> Camera:
    """A camera caches tables that are costly to make again for every message."""
    return camera
