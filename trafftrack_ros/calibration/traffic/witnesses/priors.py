"""What is known before any footage: usual cameras and fleets, and what the user has measured."""

import math
from collections.abc import Sequence

import numpy as np

from trafftrack_ros.arrays import Floats
from trafftrack_ros.calibration.camera.pixel_aspect import PixelAspect
from trafftrack_ros.calibration.traffic.estimate import (
    BANK,
    BEND,
    FLEET,
    FOCAL,
    HEIGHT,
    TILT,
    UNKNOWNS,
    Witness,
    robust,
)
from trafftrack_ros.calibration.traffic.mount import TILT_FOCAL_PX, USUAL_HEIGHT_M, Mount
from trafftrack_ros.geometry.lens import Lens

USUAL_FOCAL_SIDES, USUAL_HORIZON_SIDES = 1.45, 0.5
"""In longer sides of the image. The horizon lies so far above its middle."""
TALLER, TALLER_BY_STRETCH, UNMISTAKABLE = FLEET.stop - 1, 1.5, 0.3
"""A car's roof adds about half to its height in the image. A stretch above UNMISTAKABLE would be seen and set."""
UPSIDE_DOWN_SIGMA_RAD, ASKEW_SIGMA_RAD = 0.03, 0.2
FISHEYE_FOCAL_SIDES, FISHEYE_TILT_RAD, FISHEYE_BEND = 0.4, 1.3, -0.15
FIXED = 1e-4
MEASURED_SIGMA, CLICK_SIGMA_PX = 0.003, 0.7
# fmt: off
_MEANS, _SIGMAS = np.array([
    (0, 0.65), (0, 0.25), (0, math.radians(2.2)), (math.log(USUAL_HEIGHT_M), 0.5), (-0.05, 0.1),  # the mount
    (0, 1), (0, 1),                          # the shadows' cast
    (0, 0.035), (0.01, 0.02), (0, 0.02),        # the fleet
    (0.4, 0.6), (0.08, 0.08), (0, 0.05),      # blobs
    (0.4, 0.6), (0.03, 0.06), (0.02, 0.05),   # boxes
    (0.3, 0.45), (0.015, 0.02), (0, 0.02),    # the tracker's fit
    (0, 3), (0, 3),                          # its shadows' cast
]).T
# fmt: on


def usual(
    lens: Lens, known: bool, aspects: Sequence[PixelAspect], fisheye: bool, askew: bool = False
) -> tuple[Witness, Floats]:
    """The prior, and its mean. Unless the lens is `known`, only its size counts.

    The first of the `aspects` was assumed. Under another, cars would seem taller or lower than they are. A camera
    that is `askew` was set down by hand, and may be far from level.
    """
    means, sigmas, side_px = _MEANS.copy(), _SIGMAS.copy(), max(lens.width, lens.height)
    means[FOCAL] = math.log(lens.fx if known else USUAL_FOCAL_SIDES * side_px)
    means[TILT] = math.atan(USUAL_HORIZON_SIDES * side_px / TILT_FOCAL_PX)
    sigmas[BANK] = ASKEW_SIGMA_RAD if askew else sigmas[BANK]
    if known:
        means[BEND], sigmas[[FOCAL, BEND]] = 0, FIXED
    elif fisheye:
        means[[FOCAL, TILT, BEND]] = math.log(FISHEYE_FOCAL_SIDES * side_px), FISHEYE_TILT_RAD, FISHEYE_BEND
    else:
        stretches = np.log([aspect.ratio / aspects[0].ratio for aspect in aspects]) * TALLER_BY_STRETCH
        odds = np.exp([aspect.log_odds for aspect in aspects]) * (np.abs(stretches) < UNMISTAKABLE)
        means[TALLER] = np.average(stretches, weights=odds)
        sigmas[TALLER] = math.sqrt(sigmas[TALLER] ** 2 + np.cov(stretches, aweights=odds, bias=True))

    def tilt_for_side(tilt_rad: float) -> float:
        return math.atan2(TILT_FOCAL_PX * math.sin(tilt_rad), side_px * math.cos(tilt_rad))

    def residuals(unknowns: Floats) -> Floats:
        deviations = (unknowns - means) / sigmas
        deviations[FOCAL] *= 1 + max(-deviations[FOCAL] - 0.9, 0) * (
            not known
        )  # No plain lens is much wider than usual.
        deviations[TILT] = (tilt_for_side(unknowns[TILT]) - tilt_for_side(means[TILT])) / sigmas[TILT]
        # Some cameras hang under drones.
        deviations[[TILT, HEIGHT]] = robust(deviations[[TILT, HEIGHT]], sigmas=2.0)
        return np.append(deviations, max(unknowns[TILT] - math.pi / 2, 0) / UPSIDE_DOWN_SIGMA_RAD)

    return Witness("usual cameras", residuals, [slice(0, UNKNOWNS)]), means


def known_height(height_m: float) -> Witness:
    return Witness("the known height", lambda unknowns: (unknowns[[HEIGHT]] - math.log(height_m)) / MEASURED_SIGMA)


def known_length(ends_px: Floats, length: Sequence[float]) -> Witness:
    """`length` is as the user gave it, and `ends_px` are its ends in the buffer's pixels."""
    sigma = math.hypot(MEASURED_SIGMA, CLICK_SIGMA_PX / math.dist(length[:2], length[2:4]))

    def residuals(unknowns: Floats) -> Floats:
        return np.asarray(np.log(np.abs(np.diff(Mount.of(unknowns).places(ends_px, 0.0))) / length[4] + 1e-9) / sigma)

    return Witness("the known length", residuals)
