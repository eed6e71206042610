"""A tractor and its trailer bend, so each may get a track of its own. They are reported as one vehicle."""

import cmath
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from trafftrack_ros.data import Vehicle
from trafftrack_ros.geometry.vehicle.bicycle import REAR_AXLE_SHARE, wrapped
from trafftrack_ros.geometry.vehicle.shape import HEIGHT, LENGTH, WIDTH

LARGE = ("truck", "bus")
TOWED = ("van", *LARGE)
"""A car or a rider close behind a lorry is only following it."""
PLAINLY_VISIBLE = 0.9
"""A tractor that its trailer partly hides may pass for a car. A car in plain view is a car."""
WIDEST_GAP_M, WIDEST_BEND_RAD = 2.0, 1.2
HEADWAY_S = 0.25
"""Shorter than any driver keeps."""
FARTHEST_ASIDE_M = 1.5
"""Less than half a lane."""
SLOWEST_MPS = 2.5
"""In a standing or creeping queue the gaps are no wider than the models' errors."""
SAME_SPEED = 0.25
COUPLED_AFTER_M, PARTED_M = 4.0, 4.0


def _end(vehicle: Vehicle, sign: float) -> complex:
    heading = complex(math.cos(vehicle.yaw_rad), math.sin(vehicle.yaw_rad))
    return complex(vehicle.x_m, vehicle.y_m) + sign * heading * vehicle.length_m / 2


def _gap_and_aside_m(front: Vehicle, rear: Vehicle) -> tuple[float, float]:
    """The gap between them, negative where a trailer rides over its tractor, and how far they are out of line.

    A semi-trailer points at its tractor's rear axle. A steered trailer runs in that axle's tracks, so that the chord
    between the axles halves the bend. Any direction between these two is in line.
    """
    bend_rad = wrapped(front.yaw_rad - rear.yaw_rad)
    chord = _end(front, -2 * REAR_AXLE_SHARE) - _end(rear, -2 * REAR_AXLE_SHARE)
    astray_rad = max(abs(wrapped(cmath.phase(chord) - rear.yaw_rad - bend_rad / 4)) - abs(bend_rad) / 4, 0)
    gap_m = abs(_end(front, 0) - _end(rear, 0)) - (front.length_m + rear.length_m) / 2
    return gap_m, abs(chord) * astray_rad


def _tows(front: Vehicle, rear: Vehicle) -> bool:
    """Whether they look hitched at this moment."""
    tractor = front.vehicle_class in TOWED or (front.vehicle_class == "car" and front.visible < PLAINLY_VISIBLE)
    if not (tractor and rear.vehicle_class in TOWED):
        return False
    gap_m, aside_m = _gap_and_aside_m(front, rear)
    return (
        gap_m < min(WIDEST_GAP_M, HEADWAY_S * rear.speed_mps)
        and aside_m < FARTHEST_ASIDE_M
        and abs(wrapped(front.yaw_rad - rear.yaw_rad)) < WIDEST_BEND_RAD
        and abs(front.speed_mps - rear.speed_mps) < SAME_SPEED * rear.speed_mps
    )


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
        """Call for each frame, in order."""
        if not vehicles:
            return
        step_s, self._time_s = min(abs(vehicles[0].time_s - self._time_s), 0.5), vehicles[0].time_s
        if not any(vehicle.vehicle_class in LARGE for vehicle in vehicles):
            return
        places = [(vehicle, complex(vehicle.x_m, vehicle.y_m), vehicle.length_m / 2) for vehicle in vehicles]
        watched = {part for pair in self._together_m for part in pair}
        for large, middle, half_m in places:
            if not (large.vehicle_class in LARGE and large.speed_mps > SLOWEST_MPS):
                continue
            for other, other_middle, other_half_m in places:
                close = abs(middle - other_middle) - half_m - other_half_m < WIDEST_GAP_M
                if other is large or not (close or (large.id in watched and other.id in watched)):
                    continue
                for front, rear in ((large, other), (other, large))[: 1 if other.vehicle_class in LARGE else 2]:
                    pair = front.id, rear.id
                    if _tows(front, rear):
                        self._together_m[pair] = self._together_m.get(pair, 0.0) + step_s * large.speed_mps
                    elif pair in self._together_m and max(_gap_and_aside_m(front, rear)) > PARTED_M:
                        del self._together_m[pair]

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
