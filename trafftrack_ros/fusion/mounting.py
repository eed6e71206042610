"""Detects a wrong laser pose: for several vehicles in a row, the echoes are not where the camera sees them."""

import math
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from trafftrack_ros.arrays import Flags, Floats
from trafftrack_ros.data import Vehicle
from trafftrack_ros.fusion.clocks import CURE
from trafftrack_ros.fusion.laser.section import gap_m, simulated_ranges_m
from trafftrack_ros.fusion.laser.sweep import Sweep
from trafftrack_ros.fusion.state import CORNER_SHARE, SECTION_SIZE

PERIOD_S = 0.15
LEAST_BEAMS, LEAST_COMPARISONS = 6, 3
TOLERANCE_M, SURE_M = 0.4, 0.6
AGREEING_SHARE = 0.35
"""The share of the expected echoes that must be found. It is low because dark paint returns few."""
LEAST_VEHICLES, REMEMBERED_VEHICLES, DISAGREEING_SHARE = 3, 10, 0.75
FORGIVEN_SHARE = 0.5


@dataclass
class _Comparisons:
    agreed: list[bool] = field(default_factory=list)
    apart_m: list[float] = field(default_factory=list)


class MountingCheck:
    """It compares the camera tracker's own vehicles with raw echoes, as a fused track would hide the difference."""

    def __init__(self, warn: Callable[[str, str], None]) -> None:
        self._warn = warn
        self._comparisons: dict[int, _Comparisons] = {}
        self._verdicts: deque[tuple[bool, float]] = deque(maxlen=REMEMBERED_VEHICLES)
        self._compared_s = -math.inf
        self.agree = True

    def is_due(self, time_s: float) -> bool:
        return abs(time_s - self._compared_s) >= PERIOD_S

    def compare(self, views: Sequence[Vehicle], sweep: Sweep, foreground: Flags, free_m: Floats) -> None:
        """`free_m` is how far each beam reaches in the empty scene."""
        self._compared_s = sweep.time_s
        self._conclude([number for number in self._comparisons if all(view.id != number for view in views)])
        states = [np.array([*view.motion, view.length_m, view.width_m, CORNER_SHARE * view.width_m]) for view in views]
        every, echoes, slopes = np.arange(len(free_m)), sweep.points[foreground], np.zeros(SECTION_SIZE)
        ranges = [simulated_ranges_m(s, view.time_s, sweep, every) for s, view in zip(states, views, strict=True)]
        nearest_m = np.min([free_m, *ranges], axis=0)
        for view, state, own_m in zip(views, states, ranges, strict=True):
            expected = np.isfinite(own_m) & (own_m <= nearest_m)
            if not view.sensors or expected.sum() < LEAST_BEAMS or np.trace(view.covariance[:2, :2]) > SURE_M**2:
                continue
            delay_s, hits = sweep.time_s - view.time_s, sweep.points[expected & foreground]
            near = sum(abs(gap_m(state, x, y, sweep.origin, delay_s, slopes)) < TOLERANCE_M for x, y in hits.tolist())
            comparisons = self._comparisons.setdefault(view.id, _Comparisons())
            comparisons.agreed = [*comparisons.agreed[-99:], bool(near >= AGREEING_SHARE * expected.sum())]
            if len(echoes):
                bearings = sweep.bearings_rad[expected]
                wanted = sweep.origin + (own_m[expected] * np.array([np.cos(bearings), np.sin(bearings)])).T
                apart_m = np.linalg.norm(wanted[:, None] - echoes, axis=-1).min(axis=1).mean()
                comparisons.apart_m = [*comparisons.apart_m[-99:], float(apart_m)]

    def finish(self) -> None:
        self._conclude(list(self._comparisons))

    def _conclude(self, numbers: list[int]) -> None:
        for comparisons in map(self._comparisons.pop, numbers):
            if len(comparisons.agreed) >= LEAST_COMPARISONS:
                self._verdicts.append(
                    (
                        2 * sum(comparisons.agreed) < len(comparisons.agreed),
                        float(np.median(comparisons.apart_m or [np.inf])),
                    )
                )
        apart_m = [distance_m for disagrees, distance_m in self._verdicts if disagrees]
        if len(apart_m) <= FORGIVEN_SHARE * len(self._verdicts):
            self.agree = True  # A few black cars in a row must not disable the laser permanently.
        elif numbers and len(apart_m) >= max(LEAST_VEHICLES, DISAGREEING_SHARE * len(self._verdicts)):
            self.agree = False
            usual_m = float(np.median(apart_m))
            found = f"the nearest echoes lie {usual_m:.1f} m off" if math.isfinite(usual_m) else "there is no echo"
            self._warn(
                "mounting",
                f"The laser and the camera disagree on the place of {len(apart_m)} of the last {len(self._verdicts)} "
                f"vehicles: {found}. A mounting pose is wrong, or the stamps are offset, so tracking goes on by camera "
                f"alone. Find the pose and the offset with {CURE}.",
            )
