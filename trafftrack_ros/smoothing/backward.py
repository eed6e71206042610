"""Track vehicles backwards from where they were well seen. Far vehicles start late, merged or in the wrong class."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from trafftrack_ros.fitting.evidence import Evidence
from trafftrack_ros.fitting.occlusion import OcclusionMap
from trafftrack_ros.geometry.vehicle.footprints import SHARED_GROUND_M, overlaps_m
from trafftrack_ros.settings import TrackingSettings
from trafftrack_ros.smoothing.archive import Packed
from trafftrack_ros.smoothing.history import History
from trafftrack_ros.smoothing.rts import Link, smoothed
from trafftrack_ros.tracking.detected.boxes import FITS, Boxes, paired
from trafftrack_ros.tracking.duplicates import SAME_BOX
from trafftrack_ros.tracking.existence.features import Surroundings
from trafftrack_ros.tracking.existence.score import Existence
from trafftrack_ros.tracking.filter.ekf import Filter
from trafftrack_ros.tracking.filter.state import MOTION, SHAPE
from trafftrack_ros.tracking.report import Estimate

TOGETHER_S = 1.0
"""Two established tracks that ran side by side for longer than this are two vehicles."""
JOINING_UPDATES, INSIDE_BOX = 3, 0.75


class Retrace:
    """The backward run of one track history."""

    def __init__(self, history: History, anchor: int, settings: TrackingSettings) -> None:
        start = history.estimates[anchor]
        self.history, self.anchor = history, anchor
        self.ekf = Filter(start.time_s, start.state[MOTION], start.covariance, start.prototype, settings)
        covariance = self.ekf.covariance.copy()
        covariance[SHAPE, SHAPE] *= 1e-4
        self.ekf.resume(start.state.copy(), covariance)
        self.ekf.first_visibility = start.visibility
        self.ekf.sharpness = start.visibility.edged
        self.existence = Existence(self.ekf, settings.coast_s, start.features)
        self._estimates: list[Estimate] = []
        self._links: list[Link] = []
        self._support, self.ekf.support.partly_occluded = start.support, start.support.partly_occluded
        self._around = Surroundings(0.0, 0.0, *start.features[-2:].tolist())
        self._met: dict[History, int] = {}

    def predict(self, time_s: float) -> None:
        if self._estimates:
            self._links.append(Link.of(self.ekf.predict(time_s)))

    def reaches(self, time_s: float, coast_s: float) -> bool:
        """Not across a gap in the recording that is longer than a vehicle may coast."""
        return not self._estimates or self._estimates[-1].lasts_until(time_s, coast_s)

    def is_due(self, packed: Packed) -> bool:
        return not self._estimates or self.ekf.is_due(packed.time_s, packed.view)

    def record(self) -> None:
        self._estimates.append(replace(Estimate.of(self.ekf, self.existence), support=self._support))

    def measure(self, evidence: Evidence, occlusion: OcclusionMap, histories: Sequence[History]) -> None:
        """Other track histories may belong to this same vehicle, and those must not occlude it."""
        own, others = histories.index(self.history), occlusion.present.copy()
        others[own] = False
        same_place = overlaps_m(occlusion.footprints[own], occlusion.footprints) > SHARED_GROUND_M
        shared, inside = occlusion.box_overlaps(own)
        for k in np.flatnonzero(others & (same_place | (shared > SAME_BOX) | (inside > INSIDE_BOX))).tolist():
            other, twin = histories[k], same_place[k] or shared[k] > SAME_BOX
            if other.existence.established and other.overlap_s(self.history) > TOGETHER_S:
                self.existence.ended |= bool(same_place[k])
            elif twin or not other.existence.established:
                others[k] = False
                self._met[other] = self._met.get(other, 0) + twin
        collided = self.existence.ended
        self.ekf.measure(evidence, occlusion, others, self.existence.parked)
        self.existence.update(self.ekf, self._around)
        self.existence.ended |= collided
        occlusion.place(own, self.ekf.state, self.ekf.shape)

    def has_absorbed(self, history: History) -> bool:
        return self._met.get(history, 0) >= JOINING_UPDATES and history.merit < self.history.merit

    def conclude(self) -> None:
        """Write the run into the track history, as far as it saw the vehicle."""
        seen = [k for k, estimate in enumerate(self._estimates) if estimate.seen]
        if seen:
            self.history.rewrite(self.anchor, smoothed(self._estimates[: seen[-1] + 1], self._links))


def retrace(
    anchors: Mapping[History, int],
    histories: Sequence[History],
    archive: Mapping[int, Packed],
    settings: TrackingSettings,
) -> None:
    """All runs go back together, so that each frame is unpacked once and they occlude one another correctly."""
    waiting = sorted(anchors, key=anchors.__getitem__)
    running: list[Retrace] = []
    index = anchors[waiting[-1]] if waiting else -1
    while index in archive and (running or waiting):
        while waiting and anchors[waiting[-1]] == index:
            history = waiting.pop()
            if index in history.estimates and not any(run.has_absorbed(history) for run in running):
                running.append(Retrace(history, index, settings))
        for run in running:
            run.existence.ended |= not run.reaches(archive[index].time_s, settings.coast_s)
        if going := [run for run in running if not run.existence.ended]:
            _step_back(going, histories, index, archive[index])
        for run in running:
            if run.existence.ended:
                run.conclude()
        running = [run for run in running if not run.existence.ended]
        index -= 1
    for run in running:
        run.conclude()


def _give_boxes(
    running: Sequence[Retrace], histories: Sequence[History], index: int, boxes: Boxes, packed: Packed
) -> None:
    """Other vehicles keep their boxes. A track that is not established gets none, as it may be a run's duplicate."""
    retraced = {run.history for run in running}
    others = [
        s.estimates[index] for s in histories if index in s.estimates and s not in retraced and s.existence.established
    ]
    models: list[Filter | Estimate] = [*(run.ekf for run in running), *others]
    pairing = paired(boxes, packed.view, models, [1.2] * len(running) + [1.0] * len(others))
    for k, run in enumerate(running):
        if (box := pairing.box_of.get(k)) is not None:
            run.ekf.take_box(boxes, box, pairing.models[k], pairing.likeness[k, box] > FITS)
        else:
            run.ekf.support.miss(boxes.time_s, 0.5)


def _step_back(running: Sequence[Retrace], histories: Sequence[History], index: int, packed: Packed) -> None:
    for run in running:
        run.predict(packed.time_s)
    if packed.boxes:
        _give_boxes(running, histories, index, packed.boxes, packed)
    if due := [run for run in running if run.is_due(packed)]:
        estimates = {history: history.estimates[index] for history in histories if index in history.estimates}
        states = {history: estimate.state for history, estimate in estimates.items() if not estimate.parked}
        states |= {run.history: run.ekf.state for run in running}
        evidence = packed.unpacked()
        occlusion = OcclusionMap(evidence, [(state, state[SHAPE]) for state in states.values()])
        for run in sorted(due, key=lambda run: run.ekf.distance_m(evidence.view.pose.origin)):
            run.measure(evidence, occlusion, list(states))
    for run in running:
        run.record()
