"""Notices a wrong mounting pose: vehicle after vehicle, the echoes are not where the camera sees it."""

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
LEAST_BEAMS, LEAST_LOOKS = 6, 3
TOLERANCE_M, SURE_M = 0.4, 0.6
AGREEING_SHARE = 0.35
"""Of the echoes that the camera's vehicle would give. Dark paint swallows many."""
LEAST_VEHICLES, REMEMBERED_VEHICLES, DISSENTING_SHARE = 3, 10, 0.75
FORGIVEN_SHARE = 0.5


@dataclass
class _Looks:
    agreed: list[bool] = field(default_factory=list)
    apart_m: list[float] = field(default_factory=list)


class MountingCheck:
    """It compares the camera tracker's own vehicles with raw echoes, as a fused track would hide the difference."""

    def __init__(self, warn: Callable[[str, str], None]) -> None:
        self._warn = warn
        self._looks: dict[int, _Looks] = {}
        self._verdicts: deque[tuple[bool, float]] = deque(maxlen=REMEMBERED_VEHICLES)
        self._looked_s = -math.inf
        self.agree = True

    def is_due(self, time_s: float) -> bool:
        return abs(time_s - self._looked_s) >= PERIOD_S

    def look(self, views: Sequence[Vehicle], sweep: Sweep, foreground: Flags, free_m: Floats) -> None:
        """`free_m` is how far each beam reaches in the empty scene."""
        self._looked_s = sweep.time_s
        self._conclude([number for number in self._looks if all(view.id != number for view in views)])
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
            looks = self._looks.setdefault(view.id, _Looks())
            looks.agreed = [*looks.agreed[-99:], bool(near >= AGREEING_SHARE * expected.sum())]
            if len(echoes):
                bearings = sweep.bearings_rad[expected]
                wanted = sweep.origin + (own_m[expected] * np.array([np.cos(bearings), np.sin(bearings)])).T
                apart_m = np.linalg.norm(wanted[:, None] - echoes, axis=-1).min(axis=1).mean()
                looks.apart_m = [*looks.apart_m[-99:], float(apart_m)]

    def finish(self) -> None:
        self._conclude(list(self._looks))

    def _conclude(self, numbers: list[int]) -> None:
        for looks in map(self._looks.pop, numbers):
            if len(looks.agreed) >= LEAST_LOOKS:
                self._verdicts.append(
                    (2 * sum(looks.agreed) < len(looks.agreed), float(np.median(looks.apart_m or [np.inf])))
                )
        apart_m = [distance_m for dissents, distance_m in self._verdicts if dissents]
        if len(apart_m) <= FORGIVEN_SHARE * len(self._verdicts):
            self.agree = True  # A few black cars in a row must not cost the laser for good.
        elif numbers and len(apart_m) >= max(LEAST_VEHICLES, DISSENTING_SHARE * len(self._verdicts)):
            self.agree = False
            usual_m = float(np.median(apart_m))
            found = f"the nearest echoes lie {usual_m:.1f} m off" if math.isfinite(usual_m) else "there is no echo"
            self._warn(
                "mounting",
                f"The laser and the camera disagree on the place of {len(apart_m)} of the last {len(self._verdicts)} "
                f"vehicles: {found}. A mounting pose is wrong, or the stamps are offset, so tracking goes on by camera "
                f"alone. Find the pose and the offset with {CURE}.",
            )
