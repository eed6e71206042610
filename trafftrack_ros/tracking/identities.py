"""A model that has slid off its vehicle ends, and the vehicle is soon found anew. It then gets its id back."""

import cmath
import itertools
from collections.abc import Sequence

from trafftrack_ros.data import Vehicle
from trafftrack_ros.geometry.vehicle.footprints import SHARED_GROUND_M, footprint_of, separation

REMEMBERED_S = 1.0
ALIKE_SHARE, ALIKE_MPS = 0.3, 0.5


class Identities:
    def __init__(self) -> None:
        self._unused = itertools.count(1)
        self._latest: dict[int, Vehicle] = {}

    def note(self, vehicles: Sequence[Vehicle], time_s: float) -> None:
        """Call for each frame, with its vehicles."""
        recent = {number: last for number, last in self._latest.items() if abs(time_s - last.time_s) < REMEMBERED_S}
        self._latest = recent | {vehicle.id: vehicle for vehicle in vehicles}

    def number_for(self, found: Vehicle, taken: set[int | None]) -> int:
        """The id of a vehicle just lost that would be here by now, or else a new one."""
        for number, last in self._latest.items():
            if number not in taken and _continues(found, last):
                return number
        return next(self._unused)


def _continues(found: Vehicle, last: Vehicle) -> bool:
    if abs(found.time_s - last.time_s) >= REMEMBERED_S:
        return False
    expected = last.predicted(found.time_s)
    gap_m = separation(footprint_of(found.motion, found.shape), footprint_of(expected.motion, expected.shape))[0]
    difference = cmath.rect(found.speed_mps, found.yaw_rad) - cmath.rect(expected.speed_mps, expected.yaw_rad)
    return gap_m < -SHARED_GROUND_M and abs(difference) < ALIKE_SHARE * abs(found.speed_mps) + ALIKE_MPS
