"""Hindsight for contours. Results are held back, so that scraps can be dropped and fragments joined, and so that a
vehicle is reported from its first sighting."""

import itertools
import math
from collections import deque
from collections.abc import Sequence

from trafftrack_ros.contours.report import Framing
from trafftrack_ros.contours.story import Story
from trafftrack_ros.contours.track import Track
from trafftrack_ros.contours.usual import Usual
from trafftrack_ros.data import Foreground, Snapshot
from trafftrack_ros.settings import HindsightSettings


class Review:
    def __init__(self, settings: HindsightSettings) -> None:
        self._window_s = settings.window_s
        self._held: deque[tuple[int, Framing]] = deque()
        self._steps, self._ids = itertools.count(), itertools.count(1)
        self._going: dict[Track, Story] = {}
        self._ended: list[Story] = []
        self._joined_s = -math.inf
        self._usual = Usual()

    def step(self, foreground: Foreground, tracks: Sequence[Track]) -> list[Snapshot]:
        step = next(self._steps)
        self._held.append((step, Framing.of(foreground)))
        for track in tracks:
            self._going.setdefault(track, Story()).add(step, track, foreground.view.lens)
        for track in [track for track in self._going if track not in tracks]:
            self._end(track)
        ready = []
        while abs(foreground.time_s - self._held[0][1].time_s) > self._window_s:
            ready.append(self._released())
        return ready

    def finish(self) -> list[Snapshot]:
        for track in list(self._going):
            self._end(track)
        self._joined_s = -math.inf
        return [self._released() for _ in range(len(self._held))]

    def _end(self, track: Track) -> None:
        story = self._going.pop(track)
        if track.absorbed_by and not story.stands_alone and (whole := self._going.get(track.absorbed_by)):
            whole.take_in(story)
        elif story.confirmed:
            story.trim()
            if story.is_vehicle:
                self._usual.learn(story.visits)
            self._ended += [story] * bool(story.estimates)

    def _join(self) -> None:
        """Give each ended story the sequel that fits it best."""
        stories = [story for story in (*self._ended, *self._going.values()) if story.confirmed and story.estimates]
        pairs = [(one.fit(other), one, other) for one in self._ended for other in stories if other.id is None]
        continued: set[Story] = set()
        heirs: dict[Story, Story] = {}
        for _, first, sequel in sorted((pair for pair in pairs if pair[0] > 0), key=lambda pair: -pair[0]):
            if first not in continued and sequel not in heirs.values():
                continued.add(first)
                heirs[first] = sequel
        times_s = {step: framing.time_s for step, framing in self._held}
        for first in sorted(heirs, key=lambda story: next(iter(story.estimates))):
            heirs[first].follow(first, times_s)
        self._ended = [story for story in self._ended if story not in heirs]

    def _released(self) -> Snapshot:
        if abs(self._held[0][1].time_s - self._joined_s) > self._window_s / 4:
            self._joined_s = self._held[0][1].time_s
            self._join()
        step, framing = self._held.popleft()
        estimates, classes = {}, {}
        for story in (*self._ended, *self._going.values()):
            if (estimate := story.estimates.pop(step, None)) and story.is_vehicle:
                if story.id is None and story.vehicle_class:
                    story.vehicle_class = self._usual.class_of(story.visits)
                if story.vehicle_class:
                    story.id = story.id or next(self._ids)
                    estimates[story.id], classes[story.id] = estimate, story.vehicle_class
        self._ended = [story for story in self._ended if story.estimates]
        return framing.snapshot(estimates, classes)
