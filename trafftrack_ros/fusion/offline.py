"""Offline smoothing: delays the fused results by a time window, and refits each vehicle before it is reported."""

import itertools
from collections.abc import Sequence
from dataclasses import replace

from trafftrack_ros.arrays import Floats
from trafftrack_ros.data import Snapshot, Vehicle
from trafftrack_ros.fusion.refit import History, Moment, Refit
from trafftrack_ros.fusion.report import Reporter, as_it_is
from trafftrack_ros.fusion.track import LATELY_S, Track

RELEASED_SHARE = 0.5
SHORTEST_S = 0.6
"""What only the laser saw, and for less than this, is taken for noise."""


class OfflineSmoother:
    def __init__(self, reporter: Reporter, eye: Floats, window_s: float, sigma_m: float) -> None:
        self._reporter, self._eye, self._window_s, self._sigma_m = reporter, eye, window_s, sigma_m
        self._moments: dict[int, Moment] = {}
        self._histories: dict[Track, History] = {}
        self._indices, self._ids = itertools.count(), itertools.count(1)
        self._echoed_s: dict[History, float] = {}

    def add(self, moment: Moment, tracks: Sequence[Track]) -> list[Snapshot]:
        """Call after each step of the tracker."""
        index = next(self._indices)
        self._moments[index] = moment
        for track in [track for track in self._histories if track.merged_into]:
            self._merge_history(track)
        for track in [track for track in self._histories if track.split and self._histories[track].laser_confirmed]:
            self._release_echoes(self._histories[track])
        for track in tracks:
            history = self._histories.setdefault(track, History())
            history.laser_confirmed, history.model = track.laser_confirmed, track.last_view
            history.tracked[index] = track.belief
            if moment.sweep is not None and len(track.beams):
                history.beams[index] = track.beams
            elif moment.sweep is None and track.view:
                history.views[index] = track.view
        if moment.time_s - next(iter(self._moments.values())).time_s < self._window_s:
            return []
        return self._release(max(int(RELEASED_SHARE * len(self._moments)), 1), tracks)

    def finish(self) -> list[Snapshot]:
        return self._release(len(self._moments), ())

    def forget_laser(self) -> None:
        """Of all that is still held back, keep only what the camera saw."""
        self._histories = {track: history for track, history in self._histories.items() if history.views}
        for history in self._histories.values():
            history.beams, history.path, history.laser_confirmed = {}, {}, False

    def _merge_history(self, track: Track) -> None:
        old, merged_into = self._histories.pop(track), track
        while merged_into.merged_into:
            merged_into = merged_into.merged_into
        history = self._histories.setdefault(merged_into, History())
        history.beams, history.views = old.beams | history.beams, old.views | history.views
        history.id = min(filter(None, (old.id, history.id)), default=None)
        history.tracked = old.tracked | history.tracked

    def _release_echoes(self, history: History) -> None:
        """Release the echoes of a track that was split. The refits of its two parts will pick them up."""
        for index, beams in history.beams.items():
            if (unclaimed := self._moments[index].unclaimed) is not None:
                unclaimed[beams] = True
        history.beams, history.path, history.laser_confirmed = {}, {}, False

    def _release(self, count: int, alive: Sequence[Track]) -> list[Snapshot]:
        if not count:
            return []
        indices = list(itertools.islice(self._moments, count))
        for track, history in self._histories.items():
            if history.laser_confirmed and (last := history.last) >= indices[0] and last not in history.path:
                history.path = Refit(history, self._moments, self._eye, self._sigma_m).path()
                times_s = [belief.time_s for belief in history.path.values()]
                if not (history.id or history.views or track in alive) and times_s[-1] - times_s[0] < SHORTEST_S:
                    history.laser_confirmed, history.path = False, {}
        snapshots = [snapshot for index in indices if (snapshot := self._snapshot(index))]
        self._histories = {
            track: history for track, history in self._histories.items() if track in alive or history.last > indices[-1]
        }
        self._echoed_s = {
            history: self._echoed_s[history] for history in self._histories.values() if history in self._echoed_s
        }
        return snapshots

    def _snapshot(self, index: int) -> Snapshot | None:
        """The snapshot of one step, which is then removed from the window."""
        moment, vehicles = self._moments.pop(index), list[Vehicle]()
        for history in self._histories.values():
            if history.beams.pop(index, None) is not None:
                self._echoed_s[history] = moment.time_s
            history.tracked.pop(index, None)
            view, belief = history.views.pop(index, None), history.path.pop(index, None)
            if moment.report and belief:
                history.id = history.id or next(self._ids)
                laser_confirmed = history in self._echoed_s and moment.time_s - self._echoed_s[history] < LATELY_S
                vehicles.append(
                    self._reporter.vehicle(history.id, belief, history.model, view, laser_confirmed, moment.report)
                )
            elif moment.report and view:
                history.id = history.id or next(self._ids)
                vehicles.append(as_it_is(history.id, view, moment.report))
        return moment.report and replace(moment.report, vehicles=tuple(sorted(vehicles, key=lambda v: v.id)))
