"""Track vehicles backwards from where they were well seen. Far vehicles start late, merged or in the wrong class."""

from collections.abc import Mapping, Sequence

import numpy as np

from trafftrack_ros.arrays import Flags, Floats
from trafftrack_ros.fitting.occlusion import OcclusionMap
from trafftrack_ros.geometry.boxes import box_overlaps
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
from trafftrack_ros.tracking.filter.table import Table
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
        self.ekf.row["first_visibility"] = start.visibility
        self.ekf.sharpness = start.visibility.edged
        self.existence = Existence(self.ekf, settings.coast_s, start.features)
        self.estimates: list[Estimate] = []
        self.links: list[Link] = []
        self._start, self.ekf.support.partly_occluded = start, start.support.partly_occluded
        self.around = Surroundings(0.0, 0.0, *start.features[-2:].tolist())
        self._met: dict[History, int] = {}

    def reaches(self, time_s: float, coast_s: float) -> bool:
        """Not across a gap in the recording that is longer than a vehicle may coast."""
        return not self.estimates or self.estimates[-1].lasts_until(time_s, coast_s)

    def is_due(self, packed: Packed) -> bool:
        return not self.estimates or self.ekf.is_due(packed.time_s, packed.view)

    def record(self) -> None:
        """With the labels of the forward track."""
        estimate = Estimate.of(self.ekf, self.existence)
        self.estimates.append(estimate.moved(estimate.state, estimate.covariance, self._start))

    def occluders(self, histories: Sequence[History], depths_m: Floats, shared: Floats, inside: Floats) -> Flags:
        """Other track histories may belong to this same vehicle, and those must not occlude it.

        Given are how deep each reaches into its footprint, and their boxes' overlap over the union and over theirs.
        """
        others, same_place = np.array([other is not self.history for other in histories]), depths_m > SHARED_GROUND_M
        for k in np.flatnonzero(others & (same_place | (shared > SAME_BOX) | (inside > INSIDE_BOX))).tolist():
            other, twin = histories[k], same_place[k] or shared[k] > SAME_BOX
            if other.existence.established and other.overlap_s(self.history) > TOGETHER_S:
                self.existence.ended |= bool(same_place[k])
            elif twin or not other.existence.established:
                others[k] = False
                self._met[other] = self._met.get(other, 0) + twin
        return others

    def has_absorbed(self, history: History) -> bool:
        return self._met.get(history, 0) >= JOINING_UPDATES and history.merit < self.history.merit

    def conclude(self) -> None:
        """Write the run into the track history, as far as it saw the vehicle."""
        seen = [k for k, estimate in enumerate(self.estimates) if estimate.seen]
        if seen:
            self.history.rewrite(self.anchor, smoothed(self.estimates[: seen[-1] + 1], self.links))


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
    if started := [run for run in running if run.estimates]:
        for run, step in zip(started, Table([run.ekf for run in started]).predict(packed.time_s), strict=True):
            run.links.append(Link.of(step))
    if packed.boxes:
        _give_boxes(running, histories, index, packed.boxes, packed)
    if due := [run for run in running if run.is_due(packed)]:
        estimates = {history: history.estimates[index] for history in histories if index in history.estimates}
        states = {history: estimate.state for history, estimate in estimates.items() if not estimate.parked}
        states |= {run.history: run.ekf.state for run in running}
        _measure(sorted(due, key=lambda run: run.ekf.distance_m(packed.view.pose.origin)), states, packed)
    for run in running:
        run.record()


def _measure(runs: Sequence[Retrace], states: Mapping[History, Floats], packed: Packed) -> None:
    evidence, histories = packed.unpacked(), list(states)
    occlusion = OcclusionMap(evidence, [(state, state[SHAPE]) for state in states.values()])
    places, boxes, footprints = [histories.index(run.history) for run in runs], occlusion.boxes, occlusion.footprints
    shared, _, inside = box_overlaps(boxes[places], boxes)
    present = [
        run.occluders(histories, overlaps_m(footprints[places[k]], footprints), shared[k], inside[k])
        for k, run in enumerate(runs)
    ]
    table = Table([run.ekf for run in runs])
    table.rows["parked"] = [run.existence.parked for run in runs]
    table.measure(evidence, occlusion, np.array(present), places)
    Existence.update_all([run.existence for run in runs], table, [run.around for run in runs])
