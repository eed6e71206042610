"""Where each vehicle has just been."""

from collections import deque
from collections.abc import Callable

import numpy as np

from trafftrack_ros.arrays import Floats
from trafftrack_ros.data import Snapshot, Vehicle

TRAIL_S = 2.5


class Trails:
    def __init__(self) -> None:
        self._points: dict[int, deque[tuple[float, float, float]]] = {}

    def update(self, snapshot: Snapshot, place: Callable[[Vehicle], Floats] = lambda vehicle: vehicle.motion) -> None:
        """Vehicles that are gone are forgotten. The first two numbers of `place` are kept: by default, x and y."""
        self._points = {vehicle.id: self._points.get(vehicle.id, deque()) for vehicle in snapshot.vehicles}
        for vehicle in snapshot.vehicles:
            points = self._points[vehicle.id]
            if points and points[-1][0] > snapshot.time_s:  # A bag has looped.
                points.clear()
            x, y = place(vehicle)[:2]
            points.append((snapshot.time_s, x, y))
            while points[0][0] < snapshot.time_s - TRAIL_S:
                points.popleft()

    def of(self, vehicle_id: int) -> Floats:
        """Places (n, 2), the oldest first."""
        return np.array(self._points[vehicle_id])[:, 1:]
