"""Other explanations of what a track lies on: a larger vehicle, a smaller one, or the same one placed anew."""

from collections.abc import Mapping

from trafftrack_ros.arrays import Flags
from trafftrack_ros.fitting.evidence import Evidence
from trafftrack_ros.fitting.model_fits import SIZE_CLASSES, Fit, ModelFits, advantage, size_class_of
from trafftrack_ros.fitting.occlusion import OcclusionMap
from trafftrack_ros.geometry.vehicle.prototypes import PROTOTYPES, Prototype
from trafftrack_ros.geometry.vehicle.shape import LENGTH
from trafftrack_ros.tracking.filter.ekf import Filter
from trafftrack_ros.tracking.filter.row import QUEUEING_MPS

CAR_SIZE_CLASS = 1
IN_BETWEEN = {CAR_SIZE_CLASS: ("microvan", "pickup"), 4: ("tall_bus",), 5: ("tall_bus",)}
ADDED_PRICE, POOR_FILL = 0.35, 0.5
SMALLER_BONUS, DEFEAT_PRICE, LEAST_PROMISE = 0.25, 0.1, -0.08
"""A smaller model explains less until a second one joins it, so its promise is understated."""
TURN_RAD = 0.2
"""A slow vehicle's motion says little about its heading, so the fit may turn it."""


def best_proposal(
    ekf: Filter,
    evidence: Evidence,
    occlusion: OcclusionMap,
    present: Flags,
    comoving: Flags,
    defeats: Mapping[Prototype, float],
) -> Fit | None:
    """The most promising fit to the foreground, if any is worth a trial. A larger vehicle may replace the `comoving`
    neighbours too. `defeats` counts the trials that each prototype has lost here."""
    size_class, length_m = size_class_of(ekf.prototype), float(ekf.shape[LENGTH])
    fits_here = ModelFits(evidence, occlusion, ekf.state, present)
    turn_rad = TURN_RAD if abs(ekf.speed_mps) < QUEUEING_MPS else 0.0
    own = fits_here.fit(ekf.prototype, [ekf.state], ekf.shape, turn_rad)
    misplaced = (own.score - fits_here.score(ekf.state, ekf.shape)) / max(own.free_px, 30)
    afresh = fits_here.rival(ekf.prototype, own.pose, length_m)
    promises = {own: misplaced - SMALLER_BONUS / 2, afresh: advantage(afresh, own, 0.0) + misplaced - SMALLER_BONUS / 2}
    smallest = CAR_SIZE_CLASS if ekf.support.four_wheeled else 0
    for other in {size_class - 1, min(CAR_SIZE_CLASS, size_class - 1)} - {*range(-1, smallest)}:
        fit = fits_here.rival(SIZE_CLASSES[other], own.pose, length_m)
        promises[fit] = SMALLER_BONUS * (other > 0) - advantage(own, fit)
    if (present & comoving).any():
        fits_here = ModelFits(evidence, occlusion, ekf.state, present & ~comoving)
        own = fits_here.fit(ekf.prototype, [own.pose], ekf.shape)
    for prototype in (*(PROTOTYPES[name] for name in IN_BETWEEN.get(size_class, ())), *SIZE_CLASSES[size_class + 1 :]):
        fit = fits_here.rival(prototype, own.pose, length_m)
        promises[fit] = advantage(fit, own, ADDED_PRICE)
        if fit.fill < POOR_FILL and prototype in SIZE_CLASSES:
            break
    promises = {fit: promise - DEFEAT_PRICE * defeats.get(fit.prototype, 0) for fit, promise in promises.items()}
    best = max(promises, key=promises.__getitem__)
    return best if promises[best] > LEAST_PROMISE else None
