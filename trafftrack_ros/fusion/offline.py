"""Offline smoothing: delays the fused results by a time window, and refits each vehicle before it is reported."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from trafftrack_ros.arrays import Floats
from trafftrack_ros.data import Snapshot, Vehicle
from trafftrack_ros.fusion.refit import History, Moment, Refit
from trafftrack_ros.fusion.report import Reporter, as_it_is
from trafftrack_ros.fusion.track import LATELY_S, Track
from trafftrack_ros.smoothing.paths import PathWindow, in_hindsight


class OfflineSmoother(PathWindow[Moment, History]):
    def __init__(self, reporter: Reporter, eye: Floats, window_s: float, sigma_m: float) -> None:
        super().__init__(window_s, History)
        self._reporter, self._eye, self._sigma_m = reporter, eye, sigma_m

    def add(self, moment: Moment, tracks: Sequence[Track]) -> list[Snapshot]:
        """Call after each step of the tracker."""
        step = self._hold(moment)
        for track, history in self._alive.items():
            if track.split and history.laser_confirmed:
                self._release_echoes(history)
        for track, history in zip(tracks, self._follow(tracks), strict=True):
            history.laser_confirmed, history.model = track.laser_confirmed, track.last_view
            history.tracked[step] = track.belief
            history.log_odds = max(history.log_odds, in_hindsight(track.life.log_odds))
            if moment.sweep is not None and len(track.beams):
                history.beams[step] = track.beams
            elif moment.sweep is None and track.view:
                history.views[step] = track.view
        return self._slide()

    def forget_laser(self) -> None:
        """Of all that is still held back, keep only what the camera saw."""
        for history in self._paths:
            history.forget_laser()

    def _release_echoes(self, history: History) -> None:
        """Release the echoes of a track that was split. The refits of its two parts will pick them up."""
        for step, beams in history.beams.items():
            if (unclaimed := self.frames[step].unclaimed) is not None:
                unclaimed[beams] = True
        history.forget_laser()

    def _revise(self, path: History) -> None:
        path.certain = bool(path.views)
        if not path.laser_confirmed:
            path.rows = {step: path.tracked[step] for step in sorted(path.views)}
        elif path.last in self.frames and path.last not in path.rows:
            path.rows = Refit(path, self.frames, self._eye, self._sigma_m).path()

    def _snapshot(self, step: int, paths: Mapping[int, History]) -> Snapshot | None:
        at, views = self.frames[step].report, {path: path.views.pop(step, None) for path in self._paths}
        for path in self._paths:
            path.tracked.pop(step, None)
            if path.beams.pop(step, None) is not None:
                path.echoed_s = self.frames[step].time_s
        if at is None:
            return None
        return replace(at, vehicles=tuple(self._vehicle(k, paths[k], step, views[paths[k]], at) for k in sorted(paths)))

    def _vehicle(self, number: int, path: History, step: int, view: Vehicle | None, at: Snapshot) -> Vehicle:
        if view and not path.laser_confirmed:
            return as_it_is(number, view, at)
        in_laser = self.frames[step].time_s - path.echoed_s < LATELY_S
        return self._reporter.vehicle(number, path.rows[step], path.model, view, in_laser, path.log_odds, at)
