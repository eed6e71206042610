"""The light forms in which our nodes pass foregrounds and vehicles to one another."""

import array
import math

import numpy as np
from std_msgs.msg import Header

from trafftrack_ros import msg
from trafftrack_ros.data import Foreground, Snapshot, Vehicle
from trafftrack_ros.geometry.vehicle.bicycle import MOTION_SIZE
from trafftrack_ros.geometry.vehicle.shape import SHAPE_SIZE
from trafftrack_ros.nodes.messages.conversions import MAPS, from_foreground, to_foreground
from trafftrack_ros.nodes.messages.standard import as_array, as_floats, from_stamp

_ROW = np.dtype(
    [
        ("time_s", float),
        ("motion", float, MOTION_SIZE),
        ("covariance", float, (MOTION_SIZE, MOTION_SIZE)),
        ("shape", float, SHAPE_SIZE),
        ("visible", float),
        ("confidence", float),
        ("box_px", float, 4),
        ("contour_points", float),
    ]
)
_NO_BOX, _NO_CONTOUR = (math.nan,) * 4, np.empty((0, 2))


def to_packed_foreground(foreground: Foreground, header: Header) -> msg.PackedForeground:
    maps = array.array("B")
    for name in MAPS if foreground.fresh else ():
        maps.frombytes(np.ascontiguousarray(getattr(foreground, name)).data)
    return msg.PackedForeground(foreground=to_foreground(foreground, header, with_maps=False), maps=maps)


def from_packed_foreground(message: msg.PackedForeground) -> Foreground:
    return from_foreground(message.foreground, np.array_split(np.asarray(message.maps, np.uint8), len(MAPS)))


def to_packed_vehicles(snapshot: Snapshot, header: Header) -> msg.PackedVehicles:
    vehicles = snapshot.vehicles
    contours = [_NO_CONTOUR if each.contour_px is None else each.contour_px for each in vehicles]
    rows = [
        (v.time_s, v.motion, v.covariance, v.shape, v.visible, v.confidence, v.box_px or _NO_BOX, len(contour))
        for v, contour in zip(vehicles, contours, strict=True)
    ]
    return msg.PackedVehicles(
        header=header,
        frame=int(snapshot.frame),
        pictured=snapshot.pictured,
        sway=as_floats(snapshot.sway),
        ids=[int(each.id) for each in vehicles],
        classes=[each.vehicle_class for each in vehicles],
        sensors=[" ".join(each.sensors) for each in vehicles],
        numbers=as_array(np.array(rows, _ROW).view(float)),
        contours=as_array(np.concatenate([_NO_CONTOUR, *contours])),
    )


def from_packed_vehicles(message: msg.PackedVehicles) -> Snapshot:
    rows, vehicles = np.asarray(message.numbers, float).view(_ROW).tolist(), []
    points = np.reshape(message.contours, (-1, 2))
    for number, label, sensors, row in zip(message.ids, message.classes, message.sensors, rows, strict=True):
        time_s, motion, covariance, shape, visible, confidence, box, count = row
        box_px = None if math.isnan(box[0]) else tuple(box.tolist())
        contour, points = points[: int(count)] if count else None, points[int(count) :]
        state = motion, covariance, shape, visible, tuple(sensors.split())
        vehicles.append(Vehicle(number, time_s, label, *state, box_px, contour, confidence))
    time_s, sway = from_stamp(message.header.stamp), np.reshape(message.sway, (2, 3))
    return Snapshot(message.frame, time_s, tuple(vehicles), sway, message.pictured)
