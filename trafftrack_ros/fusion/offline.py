"""Offline: holds the fused results back for a window of time, and refits each vehicle before they go."""

import itertools
from collections.abc import Sequence
from dataclasses import replace

from trafftrack_ros.arrays import Floats
from trafftrack_ros.data import Snapshot, Vehicle
from trafftrack_ros.fusion.refit import Moment, Refit, Story
from trafftrack_ros.fusion.report import Reporter, as_it_is
from trafftrack_ros.fusion.track import LATELY_S, Track

RELEASED_SHARE = 0.5
SHORTEST_S = 0.6
"""What only the laser saw, and for less than this, is taken for noise."""


class Chronicle:
    def __init__(self, reporter: Reporter, eye: Floats, window_s: float, sigma_m: float) -> None:
        self._reporter, self._eye, self._window_s, self._sigma_m = reporter, eye, window_s, sigma_m
        self._moments: dict[int, Moment] = {}
        self._stories: dict[Track, Story] = {}
        self._indices, self._ids = itertools.count(), itertools.count(1)
        self._echoed_s: dict[Story, float] = {}

    def add(self, moment: Moment, tracks: Sequence[Track]) -> list[Snapshot]:
        """Call after each step of the tracker."""
        index = next(self._indices)
        self._moments[index] = moment
        for track in [track for track in self._stories if track.heir]:
            self._bequeath(track)
        for track in [track for track in self._stories if track.split and self._stories[track].lasered]:
            self._disown(self._stories[track])
        for track in tracks:
            story = self._stories.setdefault(track, Story())
            story.lasered, story.model = track.lasered, track.last_view
            story.tracked[index] = track.belief
            if moment.sweep is not None and len(track.beams):
                story.beams[index] = track.beams
            elif moment.sweep is None and track.view:
                story.views[index] = track.view
        if moment.time_s - next(iter(self._moments.values())).time_s < self._window_s:
            return []
        return self._release(max(int(RELEASED_SHARE * len(self._moments)), 1), tracks)

    def finish(self) -> list[Snapshot]:
        return self._release(len(self._moments), ())

    def forget_laser(self) -> None:
        """Of all that is still held back, keep only what the camera saw."""
        self._stories = {track: story for track, story in self._stories.items() if story.views}
        for story in self._stories.values():
            story.beams, story.path, story.lasered = {}, {}, False

    def _bequeath(self, track: Track) -> None:
        old, heir = self._stories.pop(track), track
        while heir.heir:
            heir = heir.heir
        story = self._stories.setdefault(heir, Story())
        story.beams, story.views = old.beams | story.beams, old.views | story.views
        story.id = min(filter(None, (old.id, story.id)), default=None)
        story.tracked = old.tracked | story.tracked

    def _disown(self, story: Story) -> None:
        """Its echoes were of two vehicles, whose own refits will find them."""
        for index, beams in story.beams.items():
            if (unclaimed := self._moments[index].unclaimed) is not None:
                unclaimed[beams] = True
        story.beams, story.path, story.lasered = {}, {}, False

    def _release(self, count: int, alive: Sequence[Track]) -> list[Snapshot]:
        if not count:
            return []
        indices = list(itertools.islice(self._moments, count))
        for track, story in self._stories.items():
            if story.lasered and (last := story.last) >= indices[0] and last not in story.path:
                story.path = Refit(story, self._moments, self._eye, self._sigma_m).path()
                times_s = [belief.time_s for belief in story.path.values()]
                if not (story.id or story.views or track in alive) and times_s[-1] - times_s[0] < SHORTEST_S:
                    story.lasered, story.path = False, {}
        snapshots = [snapshot for index in indices if (snapshot := self._snapshot(index))]
        self._stories = {
            track: story for track, story in self._stories.items() if track in alive or story.last > indices[-1]
        }
        self._echoed_s = {story: self._echoed_s[story] for story in self._stories.values() if story in self._echoed_s}
        return snapshots

    def _snapshot(self, index: int) -> Snapshot | None:
        """It also forgets the moment."""
        moment, vehicles = self._moments.pop(index), list[Vehicle]()
        for story in self._stories.values():
            if story.beams.pop(index, None) is not None:
                self._echoed_s[story] = moment.time_s
            story.tracked.pop(index, None)
            view, belief = story.views.pop(index, None), story.path.pop(index, None)
            if moment.report and belief:
                story.id = story.id or next(self._ids)
                lasered = story in self._echoed_s and moment.time_s - self._echoed_s[story] < LATELY_S
                vehicles.append(self._reporter.vehicle(story.id, belief, story.model, view, lasered, moment.report))
            elif moment.report and view:
                story.id = story.id or next(self._ids)
                vehicles.append(as_it_is(story.id, view, moment.report))
        return moment.report and replace(moment.report, vehicles=tuple(sorted(vehicles, key=lambda v: v.id)))
