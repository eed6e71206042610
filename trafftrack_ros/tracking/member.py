"""One track as the tracker holds it."""

import cmath
from dataclasses import dataclass, field

from trafftrack_ros.data import Hypothesis
from trafftrack_ros.fitting.contest import rung_of
from trafftrack_ros.geometry.vehicle.bicycle import SPEED, YAW
from trafftrack_ros.geometry.vehicle.prototypes import PROTOTYPES
from trafftrack_ros.tracking.identities import ALIKE_SHARE
from trafftrack_ros.tracking.life import CLEAR_EDGE, STANDING_MPS, Life
from trafftrack_ros.tracking.merging import Mergers
from trafftrack_ros.tracking.rivals import CAR_RUNG, Rivals
from trafftrack_ros.tracking.track import Step, Track


@dataclass(eq=False)
class Member:
    track: Track
    life: Life
    rivals: Rivals = field(default_factory=Rivals)
    mergers: Mergers = field(default_factory=Mergers)
    id: int | None = None
    step: Step | None = None
    """The prediction that led to the present estimate; None where the estimate has just started."""

    @property
    def is_large(self) -> bool:
        return rung_of(self.track.prototype) > CAR_RUNG

    @property
    def is_sure(self) -> bool:
        """Against a detector: the pictures have shown its outline well, or it is large, and a box may be of a part."""
        return self.track.sharpness > CLEAR_EDGE or self.is_large

    def move_to(self, found: Hypothesis) -> None:
        """What is known of its motion stays, unless the hypothesis contradicts it."""
        track, motion = self.track, found.motion.copy()
        difference = cmath.rect(motion[SPEED], motion[YAW]) - cmath.rect(track.speed_mps, track.state[YAW])
        known = self.life.proven and not self.life.dormant
        if known and abs(difference) < ALIKE_SHARE * abs(track.speed_mps) + STANDING_MPS:
            motion[YAW], motion[SPEED] = track.state[YAW], track.speed_mps
        time_s, track.time_s = track.time_s, found.time_s
        track.restart(motion, found.covariance, PROTOTYPES[found.prototype])
        track.predict(time_s)
        self.step, track.support.misfits = None, 0
