"""Holds results back for a window of time, and revises each track when its vehicle has left or the window is full."""

import itertools
from collections import deque
from collections.abc import Sequence
from dataclasses import replace

from trafftrack_ros.data import Foreground, Snapshot
from trafftrack_ros.fitting.evidence import evidence_of
from trafftrack_ros.settings import HindsightSettings, TrackingSettings
from trafftrack_ros.smoothing.archive import Packed, Packer
from trafftrack_ros.smoothing.backward import retrace
from trafftrack_ros.smoothing.false_tracks import is_false
from trafftrack_ros.smoothing.reconcile import reconcile
from trafftrack_ros.smoothing.smoothing import surer
from trafftrack_ros.smoothing.story import Story
from trafftrack_ros.tracking.coupling import Couplings
from trafftrack_ros.tracking.detected.boxes import Boxes, paired
from trafftrack_ros.tracking.detected.trim import LEAST_TRIMMED, REACH_S
from trafftrack_ros.tracking.member import Member
from trafftrack_ros.tracking.report import Framing, vehicles_of

RELEASED_SHARE = 0.25
"""Of a full window. The rest stays open to the backward runs of vehicles that are still in view."""


class Hindsight:
    def __init__(self, settings: HindsightSettings, tracking: TrackingSettings) -> None:
        self._settings, self._tracking = settings, tracking
        self._pack, self._ids = Packer(), itertools.count(1)
        self._couplings = Couplings()
        self._index = -1
        self._held: deque[tuple[int, Framing]] = deque()
        self._archive: dict[int, Packed] = {}
        self._bytes = 0
        self._has_boxes = False
        self._boxed: deque[tuple[int, Boxes]] = deque()
        self._alive: dict[Member, Story] = {}
        self._stories: list[Story] = []

    def step(self, foreground: Foreground, members: Sequence[Member], boxes: Boxes | None = None) -> list[Snapshot]:
        """Call after each step of the tracker, with its members and boxes."""
        if foreground.fresh:
            self._index += 1
            self._archive[self._index] = packed = self._pack(evidence_of(foreground), boxes)
            self._bytes += packed.size_bytes
            self._record(members)
            if boxes:
                self._has_boxes = True
                self._boxed.append((self._index, boxes))
        self._held.append((self._index, Framing.of(foreground)))
        held_s = abs(foreground.time_s - self._held[0][1].time_s)
        if held_s < self._settings.window_s and self._bytes < self._settings.megabytes * 1e6:
            return []
        self._revise(started_by=self._held[len(self._held) // 2][0])
        return self._release(max(int(RELEASED_SHARE * len(self._held)), 1))

    def finish(self) -> list[Snapshot]:
        self._revise(started_by=self._index, last=True)
        return self._release(len(self._held))

    def _record(self, members: Sequence[Member]) -> None:
        alive = {member: self._alive.get(member) or Story(member.life, self._index) for member in members}
        for member, story in self._alive.items():
            if member not in alive:
                story.drop_unseen_end()
        self._alive = alive
        for member, story in alive.items():
            story.add(self._index, member)
            if member.life.confirmed and story not in self._stories:
                self._stories.append(story)

    def _revise(self, started_by: int, last: bool = False) -> None:
        anchors = {}
        for story in self._stories:
            if story.life.ended or (story.unsmoothed_from if story.revised else story.born) <= started_by:
                anchor = story.revise()
                if anchor is not None and self._settings.backward:
                    anchors[story] = anchor
        retrace(anchors, self._stories, self._archive, self._tracking)
        reconcile(self._stories, last)
        for story in self._stories:
            if (story.life.ended or last) and is_false(story):
                story.estimates.clear()

    def _trim_until(self, time_s: float) -> None:
        while self._boxed and self._boxed[0][1].time_s <= time_s:
            index, boxes = self._boxed.popleft()
            stories = [story for story in self._stories if index in story.estimates]
            estimates = [story.estimates[index] for story in stories]
            pairing = paired(boxes, self._archive[index].view, estimates, [1.0] * len(stories))
            for k, box in pairing.box_of.items():
                if pairing.likeness[k, box] > LEAST_TRIMMED:
                    partial = estimates[k].support.has_partial_boxes(estimates[k].prototype)
                    stories[k].trim.note(boxes, box, pairing.models[k], estimates[k].visibility, partial)

    def _release(self, count: int) -> list[Snapshot]:
        snapshots = []
        for _ in range(count):
            index, framing = self._held.popleft()
            self._trim_until(framing.time_s + REACH_S)
            estimates, trims = {}, {}
            for story in self._stories:
                if index in story.estimates and story.estimates[index].lasts_until(
                    framing.time_s, self._tracking.coast_s
                ):
                    story.id = story.id or next(self._ids)
                    estimates[story.id], trims[story.id] = story.estimates[index], story.trim
            vehicles = vehicles_of(estimates, framing, narrowed=surer, trims=trims if self._has_boxes else None)
            snapshots.append(Snapshot(framing.frame, framing.time_s, vehicles, framing.sway))
        oldest = self._held[0][0] if self._held else self._index
        for index in [index for index in self._archive if index < oldest]:
            self._bytes -= self._archive.pop(index).size_bytes
        for story in self._stories:
            story.estimates = {index: estimate for index, estimate in story.estimates.items() if index >= oldest}
        self._stories = [story for story in self._stories if story.estimates or not story.life.ended]
        # Watching first joins a pair from its start.
        for snapshot in snapshots:
            self._couplings.watch(snapshot.vehicles)
        joined = [replace(snapshot, vehicles=self._couplings.joined(snapshot.vehicles)) for snapshot in snapshots]
        self._couplings.forget_all_but(snapshots[-1].vehicles if snapshots else ())
        return joined
