"""Track vehicles backwards from where they were well seen. Far vehicles start late, merged or in the wrong class."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from trafftrack_ros.fitting.crowd import Crowd
from trafftrack_ros.fitting.evidence import Evidence
from trafftrack_ros.geometry.vehicle.footprints import SHARED_GROUND_M, overlaps_m
from trafftrack_ros.settings import TrackingSettings
from trafftrack_ros.smoothing.archive import Packed
from trafftrack_ros.smoothing.reconcile import INSIDE_BOX, SAME_BOX
from trafftrack_ros.smoothing.smoothing import Link, smoothed
from trafftrack_ros.smoothing.story import Story
from trafftrack_ros.tracking.detected.boxes import FITS, Boxes, paired
from trafftrack_ros.tracking.life import Life
from trafftrack_ros.tracking.report import Estimate
from trafftrack_ros.tracking.state import MOTION, SHAPE
from trafftrack_ros.tracking.track import Track

TOGETHER_S = 1.0
"""Two proven tracks that ran side by side for longer than this are two vehicles."""
JOINING_LOOKS = 3


class Retrace:
    """One story's backward run."""

    def __init__(self, story: Story, anchor: int, settings: TrackingSettings) -> None:
        start = story.estimates[anchor]
        self.story, self.anchor = story, anchor
        self.track = Track(start.time_s, start.state[MOTION], start.covariance, start.prototype, settings)
        covariance = self.track.covariance.copy()
        covariance[SHAPE, SHAPE] *= 1e-4
        self.track.resume(start.state.copy(), covariance)
        self.track.sharpness = start.visibility.edged
        self.life = Life(self.track, settings.coast_s, confirmed=True)
        self._estimates: list[Estimate] = []
        self._links: list[Link] = []
        self._support, self.track.support.sunken = start.support, start.support.sunken
        self._met: dict[Story, int] = {}

    def predict(self, time_s: float) -> None:
        if self._estimates:
            self._links.append(Link.of(self.track.predict(time_s)))

    def reaches(self, time_s: float, coast_s: float) -> bool:
        """Not across a gap in the recording that is longer than a vehicle may coast."""
        return not self._estimates or self._estimates[-1].lasts_until(time_s, coast_s)

    def is_due(self, packed: Packed) -> bool:
        return not self._estimates or self.track.is_due(packed.time_s, packed.view)

    def record(self) -> None:
        self._estimates.append(replace(Estimate.of(self.track, self.life), support=self._support))

    def look(self, evidence: Evidence, crowd: Crowd, stories: Sequence[Story]) -> None:
        """Other stories may be of this very vehicle. Those must not hide it."""
        own, others = stories.index(self.story), crowd.present.copy()
        others[own] = False
        same_place = overlaps_m(crowd.footprints[own], crowd.footprints) > SHARED_GROUND_M
        shared, inside = crowd.box_overlaps(own)
        for k in np.flatnonzero(others & (same_place | (shared > SAME_BOX) | (inside > INSIDE_BOX))).tolist():
            other, twin = stories[k], same_place[k] or shared[k] > SAME_BOX
            if other.life.proven and other.overlap_s(self.story) > TOGETHER_S:
                self.life.ended |= bool(same_place[k])
            elif twin or not other.life.proven:
                others[k] = False
                self._met[other] = self._met.get(other, 0) + twin
        collided = self.life.ended
        self.track.look(evidence, crowd, others, self.life.dormant)
        self.life.judge(self.track)
        self.life.ended |= collided
        crowd.place(own, self.track.state, self.track.shape)

    def has_absorbed(self, story: Story) -> bool:
        return self._met.get(story, 0) >= JOINING_LOOKS and story.merit < self.story.merit

    def conclude(self) -> None:
        """Write the run into the story, as far as it saw the vehicle."""
        seen = [k for k, estimate in enumerate(self._estimates) if estimate.seen]
        if seen:
            self.story.rewrite(self.anchor, smoothed(self._estimates[: seen[-1] + 1], self._links))


def retrace(
    anchors: Mapping[Story, int], stories: Sequence[Story], archive: Mapping[int, Packed], settings: TrackingSettings
) -> None:
    """All runs go back together, so that each picture is unpacked once and they hide one another rightly."""
    waiting = sorted(anchors, key=anchors.__getitem__)
    running: list[Retrace] = []
    index = anchors[waiting[-1]] if waiting else -1
    while index in archive and (running or waiting):
        while waiting and anchors[waiting[-1]] == index:
            story = waiting.pop()
            if index in story.estimates and not any(run.has_absorbed(story) for run in running):
                running.append(Retrace(story, index, settings))
        for run in running:
            run.life.ended |= not run.reaches(archive[index].time_s, settings.coast_s)
        if going := [run for run in running if not run.life.ended]:
            _step_back(going, stories, index, archive[index])
        for run in running:
            if run.life.ended:
                run.conclude()
        running = [run for run in running if not run.life.ended]
        index -= 1
    for run in running:
        run.conclude()


def _give_boxes(running: Sequence[Retrace], stories: Sequence[Story], index: int, boxes: Boxes, packed: Packed) -> None:
    """Other vehicles keep theirs. But an unproven story may be of a run's own vehicle."""
    retraced = {run.story for run in running}
    others = [s.estimates[index] for s in stories if index in s.estimates and s not in retraced and s.life.proven]
    models: list[Track | Estimate] = [*(run.track for run in running), *others]
    pairing = paired(boxes, packed.view, models, [1.2] * len(running) + [1.0] * len(others))
    for k, run in enumerate(running):
        if (box := pairing.box_of.get(k)) is not None:
            run.track.take_box(boxes, box, pairing.models[k], pairing.likeness[k, box] > FITS)
        else:
            run.track.support.miss(boxes.time_s, 0.5)


def _step_back(running: Sequence[Retrace], stories: Sequence[Story], index: int, packed: Packed) -> None:
    for run in running:
        run.predict(packed.time_s)
    if packed.boxes:
        _give_boxes(running, stories, index, packed.boxes, packed)
    if due := [run for run in running if run.is_due(packed)]:
        estimates = {story: story.estimates[index] for story in stories if index in story.estimates}
        states = {story: estimate.state for story, estimate in estimates.items() if not estimate.dormant}
        states |= {run.story: run.track.state for run in running}
        evidence = packed.unpacked()
        crowd = Crowd(evidence, [(state, state[SHAPE]) for state in states.values()])
        for run in sorted(due, key=lambda run: run.track.distance_m(evidence.view.pose.origin)):
            run.look(evidence, crowd, list(states))
    for run in running:
        run.record()
