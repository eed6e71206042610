"""The check in every run: do the results look like traffic, and has the camera stayed where it was?"""

import logging
import math
from collections import deque
from collections.abc import Callable

import numpy as np

from trafftrack_ros.calibration.traffic.usual_car import usual_car
from trafftrack_ros.data import Snapshot, Vehicle
from trafftrack_ros.geometry.lens import Lens
from trafftrack_ros.settings import CalibrationSettings

FEWEST_VEHICLES, REMEMBERED = 5, 200
VERDICT_EVERY = 40
"""Vehicles. A long run should not keep its doubts until it ends."""
WELL_SEEN, SMALLEST_PX, LEAST_SEEN_S = 0.8, 20.0, 0.7
SMALL_SHARE, LARGE_SHARE = 0.88, 1.14
FASTEST_KMH = 160.0
KNOCK_DEG, KNOCK_SHARE = 1.5, 0.03
"""A move of this angle, or of this share of the picture's width, is more than sway and drift."""
GONE_S = 5.0
CURE = "Check the grid of `trafftrack calibrate`, or calibrate again."

log = logging.getLogger(__name__)


class Plausibility:
    """Each warning is told once, when it is first due."""

    def __init__(
        self, lens: Lens | None, settings: CalibrationSettings, tell: Callable[[str], object] = log.warning
    ) -> None:
        self.lens, self._usual_m, self._tell = lens, usual_car(settings)[:3], tell
        self._in_view: dict[int, tuple[float, Vehicle]] = {}
        self._passed: deque[Vehicle] = deque(maxlen=REMEMBERED)
        self._count = 0
        self.warnings: dict[str, str] = {}

    def watch(self, snapshot: Snapshot) -> None:
        for vehicle in snapshot.vehicles:
            if vehicle.metric and vehicle.visible > WELL_SEEN and min((vehicle.box_px or (0,) * 4)[2:]) > SMALLEST_PX:
                self._in_view[vehicle.id] = self._in_view.get(vehicle.id, (snapshot.time_s,))[0], vehicle
        self._retire([key for key, (_, last) in self._in_view.items() if abs(snapshot.time_s - last.time_s) > GONE_S])
        if snapshot.pictured:
            self._check_place(snapshot)

    def finish(self) -> list[str]:
        self._retire(list(self._in_view))
        self._check_vehicles()
        return list(self.warnings.values())

    def _retire(self, keys: list[int]) -> None:
        for first_s, vehicle in map(self._in_view.pop, keys):
            if vehicle.time_s - first_s >= LEAST_SEEN_S:
                self._passed.append(vehicle)
                self._count += 1
                if self._count % VERDICT_EVERY == 0:
                    self._check_vehicles()

    def _check_vehicles(self) -> None:
        """Of every class: a wrong scale turns cars into vans or motorcycles."""
        if len(self._passed) < FEWEST_VEHICLES:
            return
        size_m = np.median([vehicle.shape[:3] for vehicle in self._passed], axis=0)
        shares = size_m / self._usual_m
        share = float(shares.prod() ** (1 / 3))
        if not SMALL_SHARE < share < LARGE_SHARE or not SMALL_SHARE**1.5 < shares[0] < LARGE_SHARE**1.5:
            share = share if not SMALL_SHARE < share < LARGE_SHARE else float(shares[0])
            self._warn(
                "size",
                f"The vehicles come out {abs(share - 1):.0%} {'larger' if share > 1 else 'smaller'} than usual cars: "
                f"{size_m[0]:.1f} by {size_m[1]:.1f} by {size_m[2]:.1f} m in the median of {len(self._passed)}. If "
                f"most are cars, the calibration is wrong, and so are the speeds, by as much or more. {CURE}",
            )
        speed_kmh = 3.6 * float(np.median([abs(vehicle.speed_mps) for vehicle in self._passed]))
        if speed_kmh > FASTEST_KMH:
            self._warn(
                "speed",
                f"The median speed is {speed_kmh:.0f} km/h, {speed_kmh / FASTEST_KMH - 1:.0%} above what is plausible "
                "on any road. Check the frame rate (--fps) and the calibration.",
            )

    def _check_place(self, snapshot: Snapshot) -> None:
        if self.lens is None or "knock" in self.warnings:
            return
        lens, sway = self.lens, snapshot.sway
        shift_px = math.dist(sway @ (lens.cx, lens.cy, 1), (lens.cx, lens.cy))
        turn_deg, roll_deg = math.degrees(shift_px / lens.fx), abs(math.degrees(math.atan2(sway[1, 0], sway[0, 0])))
        zoom = abs(math.hypot(sway[0, 0], sway[1, 0]) - 1)
        if max(turn_deg, roll_deg) > KNOCK_DEG or max(shift_px / lens.width, zoom) > KNOCK_SHARE:
            self._warn(
                "knock",
                f"The camera has drifted or been knocked: by frame {snapshot.frame} it has turned by {turn_deg:.1f}° "
                f"({shift_px:.0f} px), rolled by {roll_deg:.1f}° and zoomed by {zoom:.0%}. This run makes up for that "
                "as far as the old view still shows. Calibrate again before the next one.",
            )

    def _warn(self, subject: str, message: str) -> None:
        if subject not in self.warnings:
            self.warnings[subject] = message
            self._tell(message)
