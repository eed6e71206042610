"""Model selection. A change of class, a split or a merge is a rival filter that runs beside the present one.

The rival is not reported and occludes nothing. It takes over only if it fits better through several frames.
"""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from trafftrack_ros.arrays import Floats
from trafftrack_ros.fitting.model_fits import TWO_WHEELER, Fit, size_class_of
from trafftrack_ros.fitting.start import place_covariance
from trafftrack_ros.geometry.camera import Camera
from trafftrack_ros.geometry.vehicle.bicycle import SPEED, YAW
from trafftrack_ros.geometry.vehicle.prototypes import PROTOTYPES, Prototype
from trafftrack_ros.tracking.existence.features import CLEAR_S, FEATURES, SIGNS, Surroundings, no_features
from trafftrack_ros.tracking.existence.trees import Trees, probability
from trafftrack_ros.tracking.filter.ekf import Filter
from trafftrack_ros.tracking.filter.shape_prior import likeliest_prototype
from trafftrack_ros.tracking.filter.state import MOTION

_SIGNS = [f"recent_{name}" for name in SIGNS if name not in Surroundings._fields]
FIT_FEATURES = {
    name: FEATURES[name] for name in (*_SIGNS, "size_px", "framed", "visible", "scale", "distortion", "volume_m3")
}
"""None that tells a track's age, so that a newcomer has a fair trial."""
FIT_COLUMNS = [list(FEATURES).index(name) for name in FIT_FEATURES]
TREES = Trees("fit", FIT_FEATURES)
LEAST_VISIBLE, LEAVING_FRAMED = 0.3, 0.7
PERIOD_S, YOUNG_PERIOD_S, YOUNG_S = 0.45, 0.09, 1.5
SETTLING_UPDATES, SHORTEST_TRIAL_S, LONGEST_TRIAL_S = 2, 0.2, 0.8
HANDICAP, DECISIVE_S = 0.025, 0.012
"""A rival must fit better by this, unless it is a smaller vehicle, which is the commoner one. Its lead beyond that is
summed over time."""
CLEAR_HANDICAP, SMALLER_CLEAR_S, LARGER_CLEAR_S = 0.018, 0.8, 4.0
"""And by this for each second that the vehicle has been clearly seen, up to so many."""
NEIGHBOUR_HANDICAP = 0.12
FARTHER_HANDICAP, TELLING_PX = 0.15, 100.0
"""What was seen from close by takes more evidence to overrule from afar."""
PART_SHARE, MOST_FOR_PARTS = 0.4, 0.12
_FAR_SPILL, SPILLING_SIDE = list(FEATURES).index("recent_far_spill"), 0.08
DEFEAT_MEMORY = 0.8
FASTEST_BICYCLE_MPS = 8.5


def fit_of(features: Floats) -> float:
    """The expected overlap of a model with its vehicle, from 0 to 1."""
    return float(probability(TREES(features[None, FIT_COLUMNS]))[0])


def containment(features: Floats) -> float:
    """1 if the foreground ends around the model, and 0 if it goes on beyond a whole side, as around a bus's front."""
    return max(1 - float(features[_FAR_SPILL]) / SPILLING_SIDE, 0.0)


def _shown_px(ekf: Filter) -> float:
    return min(ekf.visibility.size_px * ekf.visibility.visible, TELLING_PX)


class Rival:
    def __init__(self, present: Filter, fit: Fit, parts: set[int], view: Camera, best_px: float) -> None:
        """`best_px` is the largest size at which the vehicle has been seen."""
        smaller = size_class_of(fit.prototype) < size_class_of(present.prototype) and not fit.prototype.two_wheeled
        self._clear_s = SMALLER_CLEAR_S if smaller else LARGER_CLEAR_S
        self._handicap = 0.0 if smaller else HANDICAP
        self._handicap += FARTHER_HANDICAP * max(1 - 1.3 * _shown_px(present) / (best_px + 1e-9), 0.0)
        motion, covariance = present.state[MOTION].copy(), np.diag(np.diag(present.covariance)[MOTION])
        motion[:3] = fit.pose[:3]
        covariance[:2, :2] = place_covariance(view, motion)
        # The new model lies elsewhere on the line of sight, and the same motion in the image is another speed there.
        covariance[SPEED, SPEED] += (0.15 * motion[SPEED]) ** 2
        covariance[YAW, YAW] += 0.03**2
        self.ekf, self.prototype = present.successor(motion, covariance, fit.prototype, fit.shape), fit.prototype
        self.features = no_features()
        self.parts = parts
        """The keys of the other tracks that it would replace."""
        self.age_s = self.lead_s = 0.0
        self.updates = 0

    @property
    def remembered(self) -> Floats:
        """The features that its next measurement update goes on from. Its first ones only pull it onto the vehicle."""
        return self.features if self.updates >= SETTLING_UPDATES else no_features()

    def compare(self, present_features: Floats, part_fits: Sequence[float], neighbours: int, step_s: float) -> None:
        """Call after each update of its features. So many of its parts look like `neighbours` instead."""
        self.updates, self.age_s = self.updates + 1, self.age_s + step_s
        if self.updates >= SETTLING_UPDATES:
            clear_s = min(present_features[CLEAR_S], self._clear_s) * containment(present_features)
            handicap = self._handicap + CLEAR_HANDICAP * clear_s
            handicap += NEIGHBOUR_HANDICAP * neighbours
            present = fit_of(present_features)
            # Enough small models cover any shape, but each fits worse than a model of a whole vehicle does.
            present -= min(PART_SHARE * sum(max(present - fit, 0) for fit in part_fits), MOST_FOR_PARTS)
            self.lead_s += step_s * (fit_of(self.features) - present - handicap)

    @property
    def has_won(self) -> bool:
        return self.lead_s > DECISIVE_S and self.age_s >= SHORTEST_TRIAL_S and not self.ekf.diverged

    @property
    def has_lost(self) -> bool:
        return self.lead_s < -DECISIVE_S / 2 or self.age_s > LONGEST_TRIAL_S or self.ekf.diverged


class Trials:
    """One track's rivals, one at a time."""

    def __init__(self) -> None:
        self.rival: Rival | None = None
        self.defeats: defaultdict[Prototype, float] = defaultdict(float)
        self._asked_s = self._changed_s = self.best_px = self._framed = 0.0
        self._motorised = False

    def is_due(self, ekf: Filter, age_s: float) -> bool:
        """Whether to look for a proposal now. A true answer starts the next period."""
        young = age_s - self._changed_s < YOUNG_S or ekf.visibility.framed < 0.9
        if self.rival or age_s - self._asked_s < (YOUNG_PERIOD_S if young else PERIOD_S):
            return False
        framed, before = ekf.visibility.framed, self._framed
        self._asked_s, self._framed = age_s, framed
        self.best_px = max(self.best_px, _shown_px(ekf) * (framed > 0.95))
        # What is left of a bus that leaves the image fits a lorry as well, and the last class is the one counted.
        leaving = self.best_px > 0 and framed < min(LEAVING_FRAMED, before)
        return not leaving and ekf.visibility.visible > LEAST_VISIBLE * framed

    def close(self, age_s: float, won: bool) -> None:
        for prototype in self.defeats:
            self.defeats[prototype] *= 0.0 if won else DEFEAT_MEMORY
        if self.rival and not won:
            self.defeats[self.rival.prototype] += 1
        self.rival, self._asked_s, self._changed_s = None, age_s, age_s if won else self._changed_s

    def likeliest_prototype(self, ekf: Filter, age_s: float) -> Prototype:
        """Among those of about the same size, the measured shape decides with no trial."""
        if ekf.prototype.two_wheeled:
            fast = abs(ekf.speed_mps) > FASTEST_BICYCLE_MPS
            self._motorised |= fast and age_s > YOUNG_S
            return TWO_WHEELER if self._motorised or fast else PROTOTYPES["bicycle"]
        likeliest = likeliest_prototype(ekf.state, ekf.covariance, ekf.prototype)
        near = abs(size_class_of(likeliest) - size_class_of(ekf.prototype)) <= 1 and not likeliest.two_wheeled
        return likeliest if near else ekf.prototype
