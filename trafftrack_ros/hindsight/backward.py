"""Track vehicles backwards from where they were well seen. Far vehicles start late, merged or in the wrong class."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from trafftrack_ros.arrays import Flags
from trafftrack_ros.fitting.contest import rung_of
from trafftrack_ros.fitting.crowd import Crowd
from trafftrack_ros.fitting.evidence import Evidence
from trafftrack_ros.geometry.footprints import overlaps_m
from trafftrack_ros.hindsight.archive import Packed
from trafftrack_ros.hindsight.smoothing import Link, smoothed
from trafftrack_ros.hindsight.story import Story
from trafftrack_ros.settings import TrackingSettings
from trafftrack_ros.tracking.life import Life
from trafftrack_ros.tracking.report import Estimate
from trafftrack_ros.tracking.state import MOTION, SHAPE
from trafftrack_ros.tracking.track import Track
from trafftrack_ros.tracking.tracker import SHARED_GROUND_M

SETTLED_SHARE = 0.3
"""Of the forward filter's variance: the smoothed start is known better than that filter knew it."""
SAME_BOX, INSIDE_BOX = 0.6, 0.7
TOGETHER_S = 1.0
"""Two proven tracks that ran side by side for longer than this are two vehicles."""
JOINING_LOOKS = 3


class Retrace:
    """One story's backward run."""

    def __init__(self, story: Story, anchor: int, settings: TrackingSettings) -> None:
        start = story.estimates[anchor]
        self.story, self.anchor = story, anchor
        self.track = Track(
            start.time_s, start.state[MOTION], SETTLED_SHARE * start.covariance, start.prototype, settings
        )
        covariance = self.track.covariance.copy()
        covariance[SHAPE, SHAPE] *= 1e-4
        self.track.resume(start.state.copy(), covariance)
        self.life = Life(self.track, settings.coast_s, confirmed=True)
        self._estimates: list[Estimate] = []
        self._links: list[Link] = []
        self._displaced: list[list[Story]] = []
        self._met: dict[Story, int] = {}

    def predict(self, time_s: float) -> None:
        if self._estimates:
            self._links.append(Link.of(self.track.predict(time_s)))

    def step(self, evidence: Evidence, crowd: Crowd, stories: Sequence[Story]) -> None:
        own = stories.index(self.story)
        if self._estimates and not self.track.is_due(evidence):
            self._estimates.append(Estimate.of(self.track, self.life.seen))
            self._displaced.append(self._displaced[-1])
            return
        others = crowd.present.copy()
        others[own] = False
        same_place = others & (overlaps_m(crowd.footprints[own], crowd.footprints) > SHARED_GROUND_M)
        shared, inside = crowd.box_overlaps(own)
        distinct = np.array([self._is_distinct(story) for story in stories])
        unproven = np.array([not story.life.proven for story in stories])
        twins: Flags = others & ~distinct & (same_place | (shared > SAME_BOX))
        displaced = twins | others & unproven & (inside > INSIDE_BOX)

        self.track.look(evidence, crowd, others & ~displaced)
        self.life.judge(self.track)
        self.life.ended |= bool((same_place & distinct).any())
        crowd.place(own, self.track.state, self.track.shape)
        self._estimates.append(Estimate.of(self.track, self.life.seen))
        self._displaced.append([stories[k] for k in np.flatnonzero(displaced)])
        for k in np.flatnonzero(twins):
            self._met[stories[k]] = self._met.get(stories[k], 0) + 1
        if self.life.seen:
            crowd.present &= ~displaced

    def has_absorbed(self, story: Story) -> bool:
        return self._met.get(story, 0) >= JOINING_LOOKS and not self.life.ended

    def _is_distinct(self, other: Story) -> bool:
        if not other.life.proven:
            return False
        together = range(max(other.born, self.story.born), min(other.last, self.story.last) + 1)
        times_s = (
            [self.story.estimates[k].time_s for k in (together[0], together[-1]) if k in self.story.estimates]
            if together
            else []
        )
        return not other.life.ended or len(times_s) == 1 or (len(times_s) == 2 and times_s[1] - times_s[0] > TOGETHER_S)

    def conclude(self) -> None:
        """Write the run into the story, in place of whatever else was tracked on this vehicle."""
        seen = [k for k, estimate in enumerate(self._estimates) if estimate.seen]
        if not seen:
            return
        estimates = smoothed(self._estimates[: seen[-1] + 1], self._links)
        first = self.anchor + 1 - len(estimates)
        for index, estimate, displaced in zip(
            range(self.anchor, first - 1, -1), estimates, self._displaced, strict=False
        ):
            self.story.estimates[index] = estimate
            for other in displaced:
                other.estimates.pop(index, None)
        for other, looks in self._met.items():
            if looks >= JOINING_LOOKS and other.life.ended and other.heir is None and other.born < self.story.born:
                other.heir = self.story
                prototype = self.track.prototype
                self.story.estimates |= {
                    index: replace(estimate, prototype=prototype)
                    for index, estimate in other.estimates.items()
                    if index < first and other.life.proven and rung_of(estimate.prototype) == rung_of(prototype)
                }
                self.story.id = self.story.id or other.id
                other.estimates.clear()
        self.story.born = min(self.story.born, *self.story.estimates)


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
        if running:
            _step_back(running, stories, index, archive[index].unpacked())
        for run in running:
            if run.life.ended:
                run.conclude()
        running = [run for run in running if not run.life.ended]
        index -= 1
    for run in running:
        run.conclude()


def _step_back(running: Sequence[Retrace], stories: Sequence[Story], index: int, evidence: Evidence) -> None:
    for run in running:
        run.predict(evidence.time_s)
    states = {story: story.estimates[index].state for story in stories if index in story.estimates}
    states |= {run.story: run.track.state for run in running}
    crowd = Crowd(evidence, [(state, state[SHAPE]) for state in states.values()])
    for run in sorted(running, key=lambda run: run.track.distance_m(evidence.view.pose.origin)):
        run.step(evidence, crowd, list(states))
