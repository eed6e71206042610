"""The placement under which the echoes lie on the camera's models, and how sure it is."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from trafftrack_ros.arrays import Floats
from trafftrack_ros.calibration.laser.passage import Passage
from trafftrack_ros.calibration.laser.placement import OFFSET, Placement

NOISE_FACTORS = (8, 4, 2, 1, 1, 1, 1, 1)
"""Each iteration's factor on the echoes' noise, so that a poor start is pulled in."""
START_SIGMAS = np.array([30.0, 30.0, 1.0, 1.0])
"""The prior, in metres, radians and seconds. It matters only for what the echoes do not determine."""
HELD_S = 1e-6
OUTLIER_SIGMAS = 3.0


@dataclass(frozen=True, eq=False)
class Refinement:
    placement: Placement
    covariance: Floats
    """4x4, indexed as in `placement.py`."""
    cost: float
    misfit_m: float
    """The echoes' median distance from the outlines."""


def refined(
    passages: Sequence[Passage], start: Placement, height_m: float, sigma_m: float, hold_offset: bool = False
) -> Refinement:
    """Gauss-Newton. A vehicle that disagrees with the rest, such as one that the camera got wrong, is down-weighted."""
    prior = np.diag(START_SIGMAS**-2)
    if hold_offset:
        prior[OFFSET, OFFSET] = HELD_S**-2
    placement, moved, errors = start, np.zeros(4), [np.zeros(passage.unknowns) for passage in passages]
    for factor in NOISE_FACTORS:
        equations = [
            passage.normal_equations(placement, own, height_m, factor * sigma_m)
            for passage, own in zip(passages, errors, strict=True)
        ]
        trust = np.array([1 / (1 + np.max(own**2) / OUTLIER_SIGMAS**2) for own in errors])
        information = prior + np.tensordot(trust, [each.information for each in equations], 1)
        step = np.linalg.solve(information, trust @ np.array([each.pull for each in equations]) - prior @ moved)
        placement, moved = placement.moved(step), moved + step
        errors = [each.errors + each.errors_per_step @ step for each in equations]
    misfit_m = float(np.median(np.abs(np.concatenate([each.gaps_m for each in equations]))))
    return Refinement(placement, np.linalg.inv(information), sum(each.cost for each in equations), misfit_m)
