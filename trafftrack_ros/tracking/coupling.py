"""A tractor and its trailer bend, so each may get a track of its own. They are reported as one vehicle."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from trafftrack_ros.data import Vehicle
from trafftrack_ros.geometry.bicycle import wrapped
from trafftrack_ros.geometry.shape import HEIGHT, LENGTH, WIDTH

LARGE = ("truck", "bus")
WIDEST_GAP_M, WIDEST_BEND_RAD = 2.0, 1.2
SLOWEST_MPS = 2.5
"""Only in a standing or creeping queue do two vehicles keep this close."""
COUPLED_AFTER_M = 4.0


def _end(vehicle: Vehicle, sign: float) -> complex:
    heading = complex(math.cos(vehicle.yaw_rad), math.sin(vehicle.yaw_rad))
    return complex(vehicle.x_m, vehicle.y_m) + sign * heading * vehicle.length_m / 2


def _gap_m(front: Vehicle, rear: Vehicle) -> float:
    in_line = abs(wrapped(front.yaw_rad - rear.yaw_rad)) < WIDEST_BEND_RAD
    # A semi-trailer's nose rides over its tractor, anywhere from the tail to the middle.
    return min(abs(_end(front, -share) - _end(rear, 1)) for share in (0, 0.5, 1)) if in_line else math.inf


def _as_one(front: Vehicle, rear: Vehicle) -> Vehicle:
    """The straight model from the front's nose to the rear's tail, with the older of their ids."""
    nose, tail = _end(front, 1), _end(rear, -1)
    larger = max(front, rear, key=lambda vehicle: vehicle.length_m)
    motion, shape = larger.motion.copy(), larger.shape.copy()
    motion[:3] = (nose + tail).real / 2, (nose + tail).imag / 2, math.atan2((nose - tail).imag, (nose - tail).real)
    shape[LENGTH] = abs(nose - _end(front, -1)) + abs(_end(front, -1) - tail)
    shape[[WIDTH, HEIGHT]] = np.maximum(front.shape, rear.shape)[[WIDTH, HEIGHT]]
    boxes = [(box[0], box[1], box[0] + box[2], box[1] + box[3]) for box in (front.box_px, rear.box_px) if box]
    box = None
    if boxes:
        (left, top), (right, bottom) = np.min(boxes, axis=0)[:2].tolist(), np.max(boxes, axis=0)[2:].tolist()
        box = (left, top, right - left, bottom - top)
    return replace(larger, id=min(front.id, rear.id), motion=motion, shape=shape, box_px=box)


class Couplings:
    def __init__(self) -> None:
        self._together_m: dict[tuple[int, int], float] = {}
        self._time_s = 0.0

    def watch(self, vehicles: Sequence[Vehicle]) -> None:
        """Call for each picture, in order."""
        if not vehicles:
            return
        step_s, self._time_s = min(abs(vehicles[0].time_s - self._time_s), 0.5), vehicles[0].time_s
        for large in (
            vehicle for vehicle in vehicles if vehicle.vehicle_class in LARGE and vehicle.speed_mps > SLOWEST_MPS
        ):
            for other in vehicles:
                for front, rear in ((large, other), (other, large))[: 1 if other.vehicle_class in LARGE else 2]:
                    pair, gap_m = (front.id, rear.id), _gap_m(front, rear)
                    if other is not large and gap_m < WIDEST_GAP_M:
                        self._together_m[pair] = self._together_m.get(pair, 0.0) + step_s * large.speed_mps
                    elif gap_m > 2 * WIDEST_GAP_M:
                        self._together_m.pop(pair, None)

    def forget_all_but(self, vehicles: Sequence[Vehicle]) -> None:
        present = {vehicle.id for vehicle in vehicles}
        self._together_m = {pair: way_m for pair, way_m in self._together_m.items() if present.intersection(pair)}

    def joined(self, vehicles: Sequence[Vehicle]) -> tuple[Vehicle, ...]:
        """With coupled pairs as one. A trailer that outlasts its tractor in view goes on under the pair's id."""
        left = {vehicle.id: vehicle for vehicle in vehicles}
        trains = {part: part for pair in self._together_m for part in pair}
        for pair, way_m in self._together_m.items():
            if way_m > COUPLED_AFTER_M and (front := trains[pair[0]]) != (rear := trains[pair[1]]):
                trains |= {part: min(front, rear) for part, train in trains.items() if train in (front, rear)}
                if parts := [left.pop(part) for part in (front, rear) if part in left]:
                    left[min(front, rear)] = (
                        _as_one(*parts) if len(parts) == 2 else replace(parts[0], id=min(front, rear))
                    )
        return tuple(sorted(left.values(), key=lambda vehicle: vehicle.id))
