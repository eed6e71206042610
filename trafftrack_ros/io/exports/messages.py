"""The nodes' messages in the types of rosbags, which needs no ROS."""

import math
from collections.abc import Iterable, Sequence
from itertools import starmap
from typing import Any

import numpy as np
from rosbags.typesys.store import Typestore

from trafftrack_ros.data import Snapshot, Vehicle
from trafftrack_ros.io.messages.static_transforms import WORLD_FRAME, Link
from trafftrack_ros.views.markers.odometry import pose_covariance, sideways_mps, twist_covariance
from trafftrack_ros.views.markers.shapes import LIFETIME_S, Mark

ADD, DELETE_ALL = 0, 3
_NO_NUMBERS, _NO_BYTES = np.zeros(0), np.zeros(0, np.uint8)


class Messages:
    def __init__(self, store: Typestore) -> None:
        self._types = {name.replace("/msg/", "/"): kind for name, kind in store.types.items()}

    def header(self, stamp_ns: int, frame: str = WORLD_FRAME) -> Any:
        return self._new("std_msgs/Header", self._new("builtin_interfaces/Time", *divmod(stamp_ns, 10**9)), frame)

    def states(self, snapshot: Snapshot, frames: Sequence[str], header: Any) -> Any:
        return self._new(
            "trafftrack_ros/VehicleStateArray",
            header=header,
            frame=max(snapshot.frame, 0),
            pictured=snapshot.pictured,
            vehicles=[self._state(each, frame, header) for each, frame in zip(snapshot.vehicles, frames, strict=True)],
            sway=snapshot.sway.ravel(),
        )

    def confidences(self, snapshot: Snapshot, header: Any) -> Any:
        ids = np.array([each.id for each in snapshot.vehicles], np.uint64)
        values = np.array([each.confidence for each in snapshot.vehicles], float)
        return self._new("trafftrack_ros/Confidences", header, ids, values)

    def vehicle_transforms(self, states: Any) -> Any:
        links = [self._link(states.header, each.child_frame_id, each.pose.pose) for each in states.vehicles]
        return self._new("tf2_msgs/TFMessage", links)

    def static_transforms(self, links: Iterable[Link], stamp_ns: int) -> Any:
        stamped = [
            self._link(
                self.header(stamp_ns, each.parent), each.child, self._pose(each.pose.position, each.pose.orientation)
            )
            for each in links
        ]
        return self._new("tf2_msgs/TFMessage", stamped)

    def markers(self, marks: Iterable[Mark], header: Any, lasting: bool = False) -> Any:
        """The array replaces all earlier markers on its topic, so seeking in the bag leaves no stale ones."""
        origin = 0.0, 0.0, 0.0
        blank = {
            "header": header,
            "ns": "",
            "id": 0,
            "type": 0,
            "action": DELETE_ALL,
            "pose": self._pose(origin, _turn(0)),
            "scale": self._vector(*origin),
            "color": self._new("std_msgs/ColorRGBA", *origin, 0.0),
            "lifetime": self._new("builtin_interfaces/Duration", 0 if lasting else LIFETIME_S, 0),
            "frame_locked": False,
            "points": [],
            "colors": [],
            "texture_resource": "",
            "texture": self._new("sensor_msgs/CompressedImage", self.header(0, ""), "", _NO_BYTES),
            "uv_coordinates": [],
            "text": "",
            "mesh_resource": "",
            "mesh_file": self._new("visualization_msgs/MeshFile", "", _NO_BYTES),
            "mesh_use_embedded_materials": False,
        }
        contents = [blank, *(blank | self._marked(mark) for mark in marks)]
        markers = [self._new("visualization_msgs/Marker", **each) for each in contents]
        return self._new("visualization_msgs/MarkerArray", markers)

    def _marked(self, mark: Mark) -> dict[str, Any]:
        return {
            "ns": mark.namespace,
            "id": mark.number,
            "type": int(mark.form),
            "action": ADD,
            "pose": self._pose(mark.position, _turn(mark.yaw_rad)),
            "scale": self._vector(*mark.scale),
            "color": self._new("std_msgs/ColorRGBA", *mark.rgba),
            "points": list(starmap(self._types["geometry_msgs/Point"], mark.points.tolist())),
            "text": mark.text,
        }

    def _state(self, vehicle: Vehicle, frame: str, header: Any) -> Any:
        pose = self._pose((vehicle.x_m, vehicle.y_m, 0), _turn(vehicle.yaw_rad))
        linear = self._vector(vehicle.speed_mps, sideways_mps(vehicle), 0)
        twist = self._new("geometry_msgs/Twist", linear, self._vector(0, 0, vehicle.turn_rate_radps))
        return self._new(
            "trafftrack_ros/VehicleState",
            id=vehicle.id,
            stamp=header.stamp,
            vehicle_class=vehicle.vehicle_class,
            child_frame_id=frame,
            pose=self._new("geometry_msgs/PoseWithCovariance", pose, pose_covariance(vehicle).ravel()),
            twist=self._new("geometry_msgs/TwistWithCovariance", twist, twist_covariance(vehicle).ravel()),
            steering_angle=vehicle.steering_rad,
            motion=self._new("trafftrack_ros/Motion", vehicle.motion, vehicle.covariance.ravel()),
            size=self._vector(vehicle.length_m, vehicle.width_m, vehicle.height_m),
            shape=vehicle.shape,
            visible=vehicle.visible,
            sensors=list(vehicle.sensors),
            box_px=np.array(vehicle.box_px or (), float),
            contour_px=_NO_NUMBERS,
        )

    def _link(self, header: Any, child: str, pose: Any) -> Any:
        shift = self._vector(pose.position.x, pose.position.y, pose.position.z)
        transform = self._new("geometry_msgs/Transform", shift, pose.orientation)
        return self._new("geometry_msgs/TransformStamped", header, child, transform)

    def _pose(self, position: Sequence[float], orientation: Sequence[float]) -> Any:
        turn = self._new("geometry_msgs/Quaternion", *orientation)
        return self._new("geometry_msgs/Pose", self._new("geometry_msgs/Point", *position), turn)

    def _vector(self, x: float, y: float, z: float) -> Any:
        return self._new("geometry_msgs/Vector3", x, y, z)

    def _new(self, kind: str, /, *fields: Any, **named: Any) -> Any:
        return self._types[kind](*fields, **named)


def _turn(yaw_rad: float) -> tuple[float, float, float, float]:
    return 0.0, 0.0, math.sin(yaw_rad / 2), math.cos(yaw_rad / 2)
