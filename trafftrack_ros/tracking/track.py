"""One track as the tracker holds it."""

import cmath
from dataclasses import dataclass, field

from trafftrack_ros.data import Hypothesis
from trafftrack_ros.fitting.model_fits import size_class_of
from trafftrack_ros.geometry.vehicle.bicycle import SPEED, YAW
from trafftrack_ros.geometry.vehicle.prototypes import PROTOTYPES
from trafftrack_ros.tracking.existence.score import PARKED_FILL, Existence
from trafftrack_ros.tracking.filter.ekf import Filter
from trafftrack_ros.tracking.filter.row import STANDING_MPS
from trafftrack_ros.tracking.filter.table import Step, Table
from trafftrack_ros.tracking.filter.visibility import CLEAR_EDGE
from trafftrack_ros.tracking.identities import ALIKE_SHARE
from trafftrack_ros.tracking.model_selection.proposals import CAR_SIZE_CLASS
from trafftrack_ros.tracking.model_selection.rivals import Trials

TELLING_PX, SETTLING_HITS = 20.0, 3.9


@dataclass(eq=False)
class Track:
    ekf: Filter
    existence: Existence
    key: int = 0
    """Counts all tracks, also those that never get an id."""
    trials: Trials = field(default_factory=Trials)
    id: int | None = None
    step: Step | None = None
    """The prediction that led to the present estimate; None where the estimate has just started."""

    @property
    def is_large(self) -> bool:
        return size_class_of(self.ekf.prototype) > CAR_SIZE_CLASS

    @property
    def is_sure(self) -> bool:
        """Whether to trust it over a box: its outline was well seen, or it is large and the box may be of a part."""
        return self.ekf.sharpness > CLEAR_EDGE or self.is_large

    @property
    def is_in_doubt(self) -> bool:
        """Whether a detector's box would help."""
        shown, support, existence = self.ekf.visibility, self.ekf.support, self.existence
        if existence.parked and shown.fill > PARKED_FILL / 2:
            return True
        if shown.size_px < TELLING_PX or shown.visible < 0.5 or (existence.parked and existence.confirmed):
            return False
        unsure = not existence.established or shown.edged < CLEAR_EDGE
        return support.misfits > 0 or (unsure and support.hits < SETTLING_HITS)

    def move_to(self, found: Hypothesis) -> None:
        """What is known of its motion stays, unless the hypothesis contradicts it."""
        ekf, motion = self.ekf, found.motion.copy()
        difference = cmath.rect(motion[SPEED], motion[YAW]) - cmath.rect(ekf.speed_mps, ekf.state[YAW])
        known = self.existence.established and not self.existence.parked
        if known and abs(difference) < ALIKE_SHARE * abs(ekf.speed_mps) + STANDING_MPS:
            motion[YAW], motion[SPEED] = ekf.state[YAW], ekf.speed_mps
        time_s, ekf.time_s = ekf.time_s, found.time_s
        ekf.restart(motion, found.covariance, PROTOTYPES[found.prototype])
        Table([ekf]).predict(time_s)
        self.trials.rival = None
        self.step, ekf.support.misfits = None, 0
