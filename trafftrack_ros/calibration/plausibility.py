"""Plausibility checks for every run: whether the results look like traffic, and whether the camera has moved."""

import logging
import math
from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from trafftrack_ros.arrays import Floats
from trafftrack_ros.calibration.traffic.usual_car import usual_car
from trafftrack_ros.data import Snapshot, Vehicle
from trafftrack_ros.geometry.lens import Lens
from trafftrack_ros.settings import CalibrationSettings

FEWEST_VEHICLES, REMEMBERED = 5, 200
CHECK_EVERY = 40
"""The checks run after every so many vehicles, so that a long run warns before it ends."""
CHECK_PERIOD_S = 1.0
WELL_SEEN, SMALLEST_PX = 0.8, 20.0
LEAST_SEEN_S, LEAST_WAY_M = 0.7, 10.0
"""A vehicle counts once it has been seen for this time or over this distance. A time-lapse needs the distance."""
MOVING_MPS = 1.0
SMALL_SHARE, LARGE_SHARE = 0.88, 1.14
FASTEST_KMH = 160.0
ABSURD_KMH, FEWEST_ABSURD = 200.0, 2
KNOCK_DEG, KNOCK_SHARE = 1.5, 0.03
"""A move of this angle, or of this share of the frame's width, is more than jitter and drift."""
GONE_S = 5.0
HEIGHT_CAUSE = "the camera's height is wrong, as when tf places it in a map whose z = 0 is not the road"
CURE = "Check the grid of `trafftrack calibrate`, and calibrate again or give the pose over the road in a site file."

log = logging.getLogger(__name__)


@dataclass
class _Passage:
    first: Vehicle
    last: Vehicle
    well_seen: Vehicle | None = None

    @property
    def counts(self) -> bool:
        way_m = math.dist((self.first.x_m, self.first.y_m), (self.last.x_m, self.last.y_m))
        return self.last.time_s - self.first.time_s >= LEAST_SEEN_S or way_m >= LEAST_WAY_M


class Plausibility:
    """Watches the snapshots, and passes each warning to `tell` once, when it first applies."""

    def __init__(
        self, lens: Lens | None, settings: CalibrationSettings, tell: Callable[[str], object] = log.warning
    ) -> None:
        self.lens, self._usual_m, self._tell = lens, usual_car(settings)[:3], tell
        self._in_view: dict[int, _Passage] = {}
        self._passed: deque[_Passage] = deque(maxlen=REMEMBERED)
        self._count, self._checked_s = 0, -math.inf
        self.warnings: dict[str, str] = {}
        self.doubts: dict[str, str] = {}
        """Provisional findings, which include the vehicles in view. Unlike warnings, they can clear with more traffic.
        """

    def watch(self, snapshot: Snapshot) -> None:
        for vehicle in (each for each in snapshot.vehicles if each.metric):
            passage = self._in_view.setdefault(vehicle.id, _Passage(vehicle, vehicle))
            passage.last = vehicle
            if vehicle.visible > WELL_SEEN and min((vehicle.box_px or (0,) * 4)[2:]) > SMALLEST_PX:
                # Sizes depend on how long a vehicle is well visible, so its passage restarts when it first is.
                passage.first, passage.well_seen = passage.first if passage.well_seen else vehicle, vehicle
        self._retire([key for key, each in self._in_view.items() if abs(snapshot.time_s - each.last.time_s) > GONE_S])
        if abs(snapshot.time_s - self._checked_s) >= CHECK_PERIOD_S:
            self._checked_s = snapshot.time_s
            self.doubts = _findings([*self._passed, *self._in_view.values()], self._usual_m)
        if snapshot.pictured:
            self._check_place(snapshot)

    def finish(self) -> list[str]:
        self._retire(list(self._in_view))
        self._check_vehicles()
        return list(self.warnings.values())

    def _retire(self, keys: list[int]) -> None:
        for passage in map(self._in_view.pop, keys):
            if passage.counts:
                self._passed.append(passage)
                self._count += passage.well_seen is not None
                if passage.well_seen and self._count % CHECK_EVERY == 0:
                    self._check_vehicles()

    def _check_vehicles(self) -> None:
        for subject, message in _findings(self._passed, self._usual_m).items():
            self._warn(subject, message)

    def _check_place(self, snapshot: Snapshot) -> None:
        if self.lens is None or "knock" in self.warnings:
            return
        lens, jitter = self.lens, snapshot.sway
        shift_px = math.dist(jitter @ (lens.cx, lens.cy, 1), (lens.cx, lens.cy))
        turn_deg, roll_deg = math.degrees(shift_px / lens.fx), abs(math.degrees(math.atan2(jitter[1, 0], jitter[0, 0])))
        zoom = abs(math.hypot(jitter[0, 0], jitter[1, 0]) - 1)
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


def _findings(passages: Iterable[_Passage], usual_m: Floats) -> dict[str, str]:
    counting = [each for each in passages if each.counts]
    sized = [each.well_seen for each in counting if each.well_seen and _Passage(each.first, each.well_seen).counts]
    speeds_mps = [abs((each.well_seen or each.last).speed_mps) for each in counting]
    findings = {"size": _of_sizes(sized, usual_m), "speed": _of_speeds([v for v in speeds_mps if v > MOVING_MPS])}
    return {subject: text for subject, text in findings.items() if text}


def _of_sizes(vehicles: list[Vehicle], usual_m: Floats) -> str:
    """A warning about sizes, or "". All classes count, because a wrong scale turns cars into vans or motorcycles."""
    if len(vehicles) < FEWEST_VEHICLES:
        return ""
    size_m = np.median([vehicle.shape[:3] for vehicle in vehicles], axis=0)
    shares = size_m / usual_m
    share = float(shares.prod() ** (1 / 3))
    if SMALL_SHARE < share < LARGE_SHARE:
        share = float(shares[0])
        if SMALL_SHARE**1.5 < share < LARGE_SHARE**1.5:
            return ""
    return (
        f"The vehicles come out {abs(share - 1):.0%} {'larger' if share > 1 else 'smaller'} than usual cars: "
        f"{size_m[0]:.1f} by {size_m[1]:.1f} by {size_m[2]:.1f} m in the median of {len(vehicles)}. If most are cars, "
        f"the calibration is wrong, and so are the speeds, by as much or more. Most often {HEIGHT_CAUSE}. {CURE}"
    )


def _of_speeds(speeds_mps: list[float]) -> str:
    if len(speeds_mps) < FEWEST_ABSURD:
        return ""
    speed_kmh = 3.6 * float(np.median(speeds_mps))
    if speed_kmh <= (FASTEST_KMH if len(speeds_mps) >= FEWEST_VEHICLES else ABSURD_KMH):
        return ""
    return (
        f"The median speed is {speed_kmh:.0f} km/h, {speed_kmh / FASTEST_KMH - 1:.0%} above what is plausible on any "
        "road. Either time runs too fast, as in a time-lapse or with a wrong frame rate or wrong stamps: give a video "
        f"the rate at which it was taken, with --fps. Or {HEIGHT_CAUSE}. {CURE}"
    )
