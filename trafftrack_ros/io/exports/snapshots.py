"""The tracker's snapshots, made again from tracks.csv as far as it holds them."""

import math
from collections.abc import Iterator
from functools import lru_cache
from typing import Any

import numpy as np

from trafftrack_ros.arrays import Floats
from trafftrack_ros.data import Snapshot, Vehicle
from trafftrack_ros.geometry.vehicle import bicycle, shape
from trafftrack_ros.geometry.vehicle.prototypes import PROTOTYPES
from trafftrack_ros.io.exports.rows import UNKNOWN_CLASS, Rows
from trafftrack_ros.io.run.track_tables import TRACK_COLUMNS

_AXES = [
    shape.WIDTH if "width" in name else shape.LENGTH if "length" in name else shape.HEIGHT for name in shape.PARAMETERS
]
"""The axis along which each of the shape's 12 lengths lies."""


def snapshots(rows: Rows, with_camera: bool) -> Iterator[Snapshot]:
    frame = None
    for moment in rows.every_moment(TRACK_COLUMNS):
        pictured, frame = with_camera and moment.frame != frame, moment.frame
        yield Snapshot(moment.frame, moment.time_s, tuple(map(_vehicle, moment.rows)), pictured=pictured)


def _vehicle(row: Any) -> Vehicle:
    """Correlations, and the variances of curvature and acceleration, are not stored. They become zero."""
    kind = row.vehicle_class if isinstance(row.vehicle_class, str) else UNKNOWN_CLASS
    wheelbase_m = bicycle.WHEELBASE_SHARE * row.length_m
    curvature = math.tan(_or_zero(row.steering_rad)) / wheelbase_m if wheelbase_m else 0.0
    sigmas = row.sigma_x_m, row.sigma_y_m, row.sigma_yaw_rad, row.sigma_speed_mps, 0.0, 0.0
    box_px = row.left_px, row.top_px, row.width_px, row.height_px
    return Vehicle(
        id=row.id,
        time_s=row.time_s,
        vehicle_class=kind,
        motion=np.array([row.x_m, row.y_m, row.yaw_rad, row.speed_mps, curvature, _or_zero(row.acceleration_mps2)]),
        covariance=np.diag([_or_zero(sigma) ** 2 for sigma in sigmas]),
        shape=_usual_shape(kind, row.length_m, row.width_m, row.height_m),
        visible=row.visible,
        sensors=tuple(row.sensors.split()) if isinstance(row.sensors, str) else (),
        box_px=box_px if math.isfinite(sum(box_px)) else None,
        confidence=row.confidence,
    )


@lru_cache(maxsize=1024)
def _usual_shape(kind: str, *size_m: float) -> Floats:
    """Only the size is stored, so the class's nearest prototype is stretched to it."""
    own = [each.shape for each in PROTOTYPES.values() if each.vehicle_class == kind]
    usual = min(own or [each.shape for each in PROTOTYPES.values()], key=lambda each: math.dist(each[:3], size_m))
    return np.asarray(usual / usual[_AXES] * np.take(size_m, _AXES))


def _or_zero(value: float) -> float:
    return value if math.isfinite(value) else 0.0
