"""The cost of a link: whether one tracklet continues another. It serves every sensor, and the pieces of a run."""

import cmath
import math
from typing import NamedTuple

from trafftrack_ros.geometry.vehicle.bicycle import wrapped

ALONG_SIGMA_M, ACROSS_SIGMA_M, SPEED_SIGMA_MPS, SPEED_SIGMA_SHARE, YAW_SIGMA_RAD = 1.2, 0.7, 1.0, 0.15, 0.25
"""A track's ends are where it went wrong, so its own covariance there is far too small."""
ACCELERATION_SIGMA_MPS2, SIDEWAYS_SIGMA_MPS2, GENTLE_MPS2 = 1.2, 0.6, 0.8
HALTING_MPS, SCALE_SIGMA = 4.0, 0.35
LINK_GATE = 12.0
"""In squared sigmas."""


class End(NamedTuple):
    """A vehicle where it was first or last seen."""

    time_s: float
    place: complex
    yaw_rad: float
    speed_mps: float
    length_m: float
    driving_s: float = 5.0
    """How long it may drive on unseen."""
    halting_s: float = math.inf
    """How long it may stand unseen."""
    scale: float = 1.0
    """Units of `place` in a metre. In an image this is a guess from the vehicle's size."""


def squared_sigmas(end: End, start: End) -> float:
    """How badly a vehicle that was last seen as `end` fits one that is first seen as `start`.

    It has either driven on with a random acceleration, or come to a halt and set off again.
    """
    gap_s, turn_rad = start.time_s - end.time_s, wrapped(start.yaw_rad - end.yaw_rad)
    before_mps, after_mps = end.speed_mps, start.speed_mps
    way = (start.place - end.place) / math.sqrt(end.scale * start.scale)
    way *= cmath.rect(1, -(end.yaw_rad + turn_rad / 2))
    along_m = ALONG_SIGMA_M + abs(end.length_m - start.length_m) / 2
    turning = (turn_rad / (YAW_SIGMA_RAD + 0.04 * abs(way))) ** 2
    driving = halting = math.inf
    if gap_s < end.driving_s:
        mean_mps, spread_mps = (before_mps + after_mps) / 2, ACCELERATION_SIGMA_MPS2 * abs(gap_s)
        speed_mps = SPEED_SIGMA_MPS + SPEED_SIGMA_SHARE * abs(mean_mps)
        driving = ((way.real - mean_mps * gap_s) / (along_m + (speed_mps / 2 + spread_mps / 4) * abs(gap_s))) ** 2
        driving += (way.imag / (ACROSS_SIGMA_M + SIDEWAYS_SIGMA_MPS2 * gap_s**2 / 4 + 0.03 * abs(way))) ** 2
        driving += ((after_mps - before_mps) / (speed_mps + spread_mps)) ** 2
    if 0 < gap_s < end.halting_s and max(abs(before_mps), abs(after_mps)) < HALTING_MPS:
        reach_m = (before_mps**2 + after_mps**2) / (2 * GENTLE_MPS2)
        halting = (max(-way.real, way.real - reach_m, 0) / along_m) ** 2 + (way.imag / ACROSS_SIGMA_M) ** 2
    return min(driving, halting) + turning + (math.log(start.scale / end.scale) / SCALE_SIGMA) ** 2
