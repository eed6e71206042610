"""What is known before any footage: usual cameras and fleets, and what the user has measured."""

import math
from collections.abc import Sequence

import numpy as np

from trafftrack_ros.arrays import Floats
from trafftrack_ros.calibration.traffic.estimate import BEND, FOCAL, HEIGHT, TILT, UNKNOWNS, Witness, robust
from trafftrack_ros.calibration.traffic.mount import TILT_FOCAL_PX, USUAL_HEIGHT_M, Mount
from trafftrack_ros.geometry.lens import Lens

USUAL_FOCAL_SIDES, USUAL_HORIZON_SIDES = 1.25, 0.5
"""In longer sides of the image. The horizon lies so far above its middle."""
FIXED = 1e-4
MEASURED_SIGMA, CLICK_SIGMA_PX = 0.003, 0.7
# fmt: off
_MEANS, _SIGMAS = np.array([
    (0, 0.6), (0, 0.45), (0, math.radians(3)), (math.log(USUAL_HEIGHT_M), 0.5), (-0.05, 0.1),  # the mount
    (0, 1), (0, 1),                          # the shadows' cast
    (0, 0.035), (0, 0.02), (0, 0.02),        # the fleet
    (0.4, 0.6), (0.02, 0.06), (0, 0.05),      # blobs
    (0.4, 0.6), (0.0, 0.05), (0.02, 0.04),   # boxes
    (0.1, 0.4), (0.0, 0.015), (0, 0.02),    # the tracker's fit
    (0, 3), (0, 3),                          # its shadows' cast
]).T
# fmt: on


def usual(lens: Lens, known: bool) -> tuple[Witness, Floats]:
    """The prior, and its mean. Unless the lens is `known`, only its size counts."""
    means, sigmas, side_px = _MEANS.copy(), _SIGMAS.copy(), max(lens.width, lens.height)
    means[FOCAL] = math.log(lens.fx if known else USUAL_FOCAL_SIDES * side_px)
    means[TILT] = math.atan(USUAL_HORIZON_SIDES * side_px / TILT_FOCAL_PX)
    if known:
        means[BEND], sigmas[[FOCAL, BEND]] = 0, FIXED

    def residuals(unknowns: Floats) -> Floats:
        deviations = (unknowns - means) / sigmas
        deviations[FOCAL] *= 1 + max(-deviations[FOCAL] - 0.7, 0) * (
            not known
        )  # No plain lens is much wider than usual.
        # Some cameras hang under drones.
        deviations[[TILT, HEIGHT]] = robust(deviations[[TILT, HEIGHT]], sigmas=1.5)
        return np.asarray(deviations)

    return Witness("usual cameras", residuals, [slice(0, UNKNOWNS)]), means


def known_height(height_m: float) -> Witness:
    return Witness("the known height", lambda unknowns: (unknowns[[HEIGHT]] - math.log(height_m)) / MEASURED_SIGMA)


def known_length(ends_px: Floats, length: Sequence[float]) -> Witness:
    """`length` is as the user gave it, and `ends_px` are its ends in the buffer's pixels."""
    sigma = math.hypot(MEASURED_SIGMA, CLICK_SIGMA_PX / math.dist(length[:2], length[2:4]))

    def residuals(unknowns: Floats) -> Floats:
        return np.asarray(np.log(np.abs(np.diff(Mount.of(unknowns).places(ends_px, 0.0))) / length[4] + 1e-9) / sigma)

    return Witness("the known length", residuals)
