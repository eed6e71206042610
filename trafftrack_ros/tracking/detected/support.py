"""What a detector has said of one track so far."""

import math

import numpy as np

from trafftrack_ros.arrays import Floats
from trafftrack_ros.geometry.vehicle.prototypes import CLASSES, Prototype, class_of
from trafftrack_ros.tracking.detected.box_offsets import BoxOffsets

RECENT_HIT_S, GOOD_HIT_SCORE = 2.5, 0.35
FRESH_BOX_S = 0.3
"""A detector errs alike in frames that are closer together than this."""
HIT_LOG_RATIO, MISS_LOG_RATIO, MOST_LOG_RATIO = 2.5, 1.2, 6.0
"""Of a box of score 1, and of a sure miss. A detector repeats its errors, so their sum is bounded."""
SURE_VOTES = 3.0
"""It also mistakes one vehicle in the same way throughout, so that no number of labels counts for more."""
PLAINLY_A_BUS = 3.0
"""Log odds against a lorry."""
# fmt: off
_LABELLED_AS = np.log([
    # vehicle car   van   truck  bus   motorcycle bicycle
    (1,      1,    1,    1,     1,    1,    1),       # vehicle
    (1,      0.80, 0.04, 0.12,  0.02, 0.01, 0.01),    # car
    (1,      0.45, 0.20, 0.28,  0.05, 0.01, 0.01),    # van
    (1,      0.10, 0.04, 0.70,  0.14, 0.01, 0.01),    # truck
    (1,      0.05, 0.02, 0.21,  0.70, 0.01, 0.01),    # bus
    (1,      0.05, 0.01, 0.01,  0.01, 0.75, 0.17),    # motorcycle
    (1,      0.03, 0.01, 0.01,  0.01, 0.24, 0.70),    # bicycle
])
# fmt: on


class Support:
    def __init__(self) -> None:
        self.hits = self.misses = 0.0
        """How many independent frames had its box, and how many have lacked it since the last of those."""
        self.misfits = 0
        """Boxes in a row that fitted the model badly."""
        self.partly_occluded = False
        """It is called a car, but shows too little height for one: something unknown hides its lower part."""
        self.box_offsets = BoxOffsets()
        self.votes = np.zeros(len(CLASSES))
        self._judged_s = self._hit_s = self._good_s = -math.inf
        self._scores = self._all_misses = 0.0
        self._odds: Floats | None = None
        """The labels' log-likelihood under each of CLASSES."""

    @property
    def mean_score(self) -> float:
        return self._scores / self.hits if self.hits else 0.0

    @property
    def log_ratio(self) -> float:
        """What the boxes add to the log-odds that the vehicle exists. Misses since the last box undo the hits."""
        return min(HIT_LOG_RATIO * self._scores, MOST_LOG_RATIO) - min(MISS_LOG_RATIO * self.misses, self._most_against)

    @property
    def lasting_log_ratio(self) -> float:
        """The same for the whole track."""
        ratio = HIT_LOG_RATIO * self._scores - MISS_LOG_RATIO * self._all_misses
        return min(max(ratio, -MOST_LOG_RATIO / 2), MOST_LOG_RATIO)

    @property
    def _most_against(self) -> float:
        """A detector overlooks some vehicles throughout. Having lost one that it had found says more."""
        return MOST_LOG_RATIO / 2 + min(HIT_LOG_RATIO * self._scores, MOST_LOG_RATIO)

    def hit(self, time_s: float, score: float, label: str, fits: bool) -> float:
        """Returns how much this box counts."""
        weight = min(abs(time_s - self._hit_s) / FRESH_BOX_S, 1.0)
        self._judged_s = self._hit_s = time_s
        self.misfits = 0 if fits else self.misfits + 1
        if fits:
            self.hits, self._scores, self.misses = self.hits + weight, self._scores + weight * score, 0.0
            self.votes[CLASSES.index(label)] += weight * score
            total = float(self.votes.sum())
            self._odds = _LABELLED_AS @ self.votes * min(SURE_VOTES / total, 1.0) if total else None
        self._good_s = time_s if fits and score >= GOOD_HIT_SCORE else -math.inf
        return weight

    def miss(self, time_s: float, certainty: float) -> None:
        weight = certainty * min(abs(time_s - self._judged_s) / FRESH_BOX_S, 1.0)
        self.misses, self._all_misses = self.misses + weight, self._all_misses + weight
        self._judged_s, self._good_s = time_s, -math.inf

    def has_recent_hit(self, time_s: float) -> bool:
        """Whether the latest boxes held a good one of it."""
        return abs(time_s - self._good_s) < RECENT_HIT_S

    @property
    def four_wheeled(self) -> bool:
        """Whether the labels leave no doubt of that."""
        two = self.votes[[CLASSES.index("motorcycle"), CLASSES.index("bicycle")]].sum()
        return bool(self.votes.sum() - 4 * two > 0.9)

    def has_partial_boxes(self, prototype: Prototype) -> bool:
        """They leave out a rider, or what is hidden below."""
        return prototype.two_wheeled or self.partly_occluded

    def class_of(self, prototype: Prototype, shape: Floats) -> str:
        """A small bus has a lorry's size, and so has any that is seen head-on."""
        named = class_of(prototype, shape, self._odds)
        if named != "truck" or self._odds is None:
            return named
        return "bus" if self._odds[CLASSES.index("bus")] - self._odds[CLASSES.index("truck")] > PLAINLY_A_BUS else named
