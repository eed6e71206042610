"""Starts, updates and decides the trials between the tracks and their rivals, in one frame."""

from collections.abc import Iterable, Sequence
from functools import cached_property

import numpy as np

from trafftrack_ros.arrays import Flags
from trafftrack_ros.fitting.evidence import Evidence
from trafftrack_ros.fitting.model_fits import Fit
from trafftrack_ros.fitting.occlusion import OcclusionMap
from trafftrack_ros.geometry.boxes import box_overlaps
from trafftrack_ros.geometry.vehicle.bicycle import SPEED, YAW
from trafftrack_ros.geometry.vehicle.outline import outline_of
from trafftrack_ros.tracking.existence.features import CLEAR_S, Surroundings, updated
from trafftrack_ros.tracking.existence.life import CONFIRM
from trafftrack_ros.tracking.filter.table import Table
from trafftrack_ros.tracking.model_selection.proposals import best_proposal
from trafftrack_ros.tracking.model_selection.rivals import Rival, containment, fit_of
from trafftrack_ros.tracking.track import Track

GOOD_FIT, WHOLLY_FRAMED = 0.88, 0.9
"""A model that fits so well, with no neighbour that moves with it, gets no rival."""
WITHIN = 0.7
"""A part has this much of its box within the whole's."""
SAME_VELOCITY, OTHER_LANE_M, OWN_CLEAR_S = 0.12, 1.5, 1.2


class ModelSelection:
    def __init__(
        self, tracks: Sequence[Track], evidence: Evidence, occlusion: OcclusionMap, present: Flags, alike: Flags
    ) -> None:
        """For each pair of tracks: whether the second is `present` to the first, and whether it moves `alike`."""
        self._tracks, self._evidence, self._occlusion = tracks, evidence, occlusion
        self._present, self._alike = present, alike

    def step(self, measured: Iterable[int]) -> None:
        """Call after the measurement update of the tracks with these indices."""
        rivals = {index: rival for index in measured if (rival := self._rival_of(index))}
        if not rivals:
            return
        parts = np.array([[other.key in rival.parts for other in self._tracks] for rival in rivals.values()])
        table = Table([rival.ekf for rival in rivals.values()])
        table.predict(self._evidence.time_s)
        table.measure(self._evidence, self._occlusion, self._present[list(rivals)] & ~parts)
        before = np.array([rival.remembered for rival in rivals.values()])
        steps_s = np.array([self._tracks[index].existence.step_s for index in rivals])
        features = updated(before, table.rows, steps_s, np.array([Surroundings()] * len(rivals)))
        for k, (index, rival) in enumerate(rivals.items()):
            rival.features = features[k]
            self._judge(self._tracks[index], rival, [other for other in self._tracks if other.key in rival.parts])

    def _rival_of(self, index: int) -> Rival | None:
        track = self._tracks[index]
        ekf, existence, trials = track.ekf, track.existence, track.trials
        if existence.ended or existence.parked or ekf.support.partly_occluded or ekf.is_low_contrast:
            return None
        if trials.is_due(ekf, existence.age_s):
            if (likeliest := trials.likeliest_prototype(ekf, existence.age_s)) is not ekf.prototype:
                ekf.change_prototype(likeliest)
            trials.rival = self._proposed(index)
        return trials.rival

    def _proposed(self, index: int) -> Rival | None:
        track, present, comoving = self._tracks[index], self._present[index], self._comoving[index].copy()
        ekf, existence = track.ekf, track.existence
        likelier = np.array([other.existence.log_odds > existence.log_odds for other in self._tracks])
        # A doubtful track beside a likelier one is left for that one to absorb.
        if existence.log_odds < CONFIRM and (comoving & likelier).any():
            return None
        whole = ekf.visibility.framed > WHOLLY_FRAMED and containment(existence.features) > 0 and not comoving.any()
        if whole and fit_of(existence.features) > GOOD_FIT:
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

    def _judge(self, track: Track, rival: Rival, parts: Sequence[Track]) -> None:
        existence = track.existence
        # A tentative track must not take a vehicle, and its id, from an established one.
        if existence.ended or (not existence.confirmed and any(part.existence.established for part in parts)):
            track.trials.close(existence.age_s, won=False)
            return
        part_fits = [fit_of(part.existence.features) for part in parts]
        rival.compare(existence.features, part_fits, sum(self._is_neighbour(p, track) for p in parts), existence.step_s)
        if rival.has_won:
            track.ekf, track.step = rival.ekf, None
            existence.take_signs(rival.features)
            for part in parts:
                part.existence.end_as_part()
        if rival.has_won or rival.has_lost:
            track.trials.close(existence.age_s, rival.has_won)

    @cached_property
    def _comoving(self) -> Flags:
        """(a, b): whether b touches a in the image, and moves with it there or on the road.

        One that has a detector's box of its own is no part of it.
        """
        boxes, states = self._occlusion.boxes, np.array([track.ekf.state for track in self._tracks])
        touching = (box_overlaps(boxes, boxes)[0] > 0) & ~np.eye(len(boxes), dtype=bool)
        touching &= [not track.ekf.support.has_recent_hit(self._evidence.time_s) for track in self._tracks]
        velocities = states[:, SPEED] * np.exp(1j * states[:, YAW])
        abreast = np.abs(velocities - velocities[:, None]) < SAME_VELOCITY * np.abs(velocities[:, None])
        return np.asarray(touching & (abreast | self._alike))

    def _within(self, fit: Fit) -> Flags:
        box = outline_of(self._evidence.view.matrix, fit.pose, fit.shape, self._evidence.cast).boxes[:1]
        return np.asarray(box_overlaps(box, self._occlusion.boxes)[2][0] > WITHIN)
