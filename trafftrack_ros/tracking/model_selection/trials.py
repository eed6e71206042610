"""Starts, updates and decides the trials between the tracks and their rivals, in one frame."""

from collections.abc import Sequence

import numpy as np

from trafftrack_ros.arrays import Flags, Floats
from trafftrack_ros.fitting.evidence import Evidence
from trafftrack_ros.fitting.model_fits import Fit
from trafftrack_ros.fitting.occlusion import OcclusionMap
from trafftrack_ros.geometry.boxes import box_overlaps
from trafftrack_ros.geometry.vehicle.bicycle import SPEED, YAW
from trafftrack_ros.geometry.vehicle.outline import outline_of
from trafftrack_ros.tracking.duplicates import moving_alike
from trafftrack_ros.tracking.existence.features import CLEAR_S
from trafftrack_ros.tracking.existence.life import CONFIRM
from trafftrack_ros.tracking.model_selection.proposals import best_proposal
from trafftrack_ros.tracking.model_selection.rivals import Rival, fit_of
from trafftrack_ros.tracking.track import Track

GOOD_FIT, WHOLLY_FRAMED = 0.88, 0.9
"""A model that fits so well, with no neighbour that moves with it, gets no rival."""
WITHIN = 0.7
"""A part has this much of its box within the whole's."""
SAME_VELOCITY, OTHER_LANE_M, OWN_CLEAR_S = 0.12, 1.5, 1.2


class ModelSelection:
    def __init__(self, tracks: Sequence[Track], evidence: Evidence, occlusion: OcclusionMap, flows: Floats) -> None:
        """`flows` are the tracks' motions in the image."""
        self._tracks, self._evidence, self._occlusion, self._flows = tracks, evidence, occlusion, flows

    def step(self, index: int, present: Flags, step_s: float) -> None:
        """Call after that track's measurement update, which was among the `present` tracks."""
        track = self._tracks[index]
        ekf, existence, trials = track.ekf, track.existence, track.trials
        if existence.ended or existence.parked or ekf.is_low_contrast or ekf.support.partly_occluded:
            return
        if trials.is_due(ekf, existence.age_s):
            if (likeliest := trials.likeliest_prototype(ekf, existence.age_s)) is not ekf.prototype:
                ekf.change_prototype(likeliest)
            trials.rival = self._proposed(index, present)
        if trials.rival:
            self._try(index, trials.rival, present, step_s)

    def _proposed(self, index: int, present: Flags) -> Rival | None:
        track, comoving = self._tracks[index], self._comoving(index)
        ekf, existence = track.ekf, track.existence
        likelier = np.array([other.existence.log_odds > existence.log_odds for other in self._tracks])
        # A doubtful track beside a likelier one is left for that one to absorb.
        if existence.log_odds < CONFIRM and (comoving & likelier).any():
            return None
        if fit_of(existence.features) > GOOD_FIT and ekf.visibility.framed > WHOLLY_FRAMED and not comoving.any():
            return None
        comoving &= ~(likelier & [other.existence.confirmed and other.key < track.key for other in self._tracks])
        fit = best_proposal(ekf, self._evidence, self._occlusion, present, comoving, track.trials.defeats)
        if fit is None:
            return None
        parts = {self._tracks[k].key for k in np.flatnonzero(comoving & self._within(fit)).tolist()}
        return Rival(ekf, fit, parts, self._evidence.view, track.trials.best_px)

    def _is_neighbour(self, part: Track, whole: Track) -> bool:
        """A model on a roof lies behind its vehicle on the road. A likely car in a nearer lane is one of its own,
        and so is a vehicle that has long been seen clearly."""
        if part.existence.features[CLEAR_S] > OWN_CLEAR_S:
            return True
        aside = np.array([-np.sin(whole.ekf.state[YAW]), np.cos(whole.ekf.state[YAW])])
        aside *= np.sign(aside @ (self._evidence.view.pose.origin[:2] - whole.ekf.state[:2]))
        nearer_m = aside @ (part.ekf.state[:2] - whole.ekf.state[:2])
        return bool(nearer_m > OTHER_LANE_M and part.existence.log_odds > 0 and not part.ekf.prototype.two_wheeled)

    def _try(self, index: int, rival: Rival, present: Flags, step_s: float) -> None:
        track = self._tracks[index]
        parts = np.array([other.key in rival.parts for other in self._tracks])
        others = [other for other in self._tracks if other.key in rival.parts]
        # A tentative track must not take a vehicle, and its id, from an established one.
        if not track.existence.confirmed and any(other.existence.established for other in others):
            track.trials.close(track.existence.age_s, won=False)
            return
        rival.ekf.predict(self._evidence.time_s)
        rival.ekf.measure(self._evidence, self._occlusion, present & ~parts)
        neighbours = sum(self._is_neighbour(other, track) for other in others)
        rival.compare(
            track.existence.features, [fit_of(other.existence.features) for other in others], neighbours, step_s
        )
        if rival.has_won:
            track.ekf, track.step = rival.ekf, None
            track.existence.take_signs(rival.features)
            self._occlusion.place(index, rival.ekf.state, rival.ekf.shape)
            for k in np.flatnonzero(parts).tolist():
                self._tracks[k].existence.end_as_part()
                self._occlusion.present[k] = False
        if rival.has_won or rival.has_lost:
            track.trials.close(track.existence.age_s, rival.has_won)

    def _comoving(self, index: int) -> Flags:
        """The tracks that touch this one in the image, and move with it there or on the road.

        One that has a detector's box of its own is no part of it.
        """
        touching = self._occlusion.box_overlaps(index)[0] > 0
        touching[index] = False
        if not touching.any():
            return touching
        yaws, speeds = np.array([track.ekf.state[[YAW, SPEED]] for track in self._tracks]).T
        velocities = speeds * np.exp(1j * yaws)
        abreast = np.abs(velocities - velocities[index]) < SAME_VELOCITY * abs(speeds[index])
        touching &= [not track.ekf.support.has_recent_hit(track.ekf.time_s) for track in self._tracks]
        return np.asarray(touching & (abreast | moving_alike(self._flows, index)))

    def _within(self, fit: Fit) -> Flags:
        box = outline_of(self._evidence.view.matrix, fit.pose, fit.shape, self._evidence.cast).boxes[:1]
        return np.asarray(box_overlaps(box, self._occlusion.boxes)[2][0] > WITHIN)
