"""Offline smoothing for contours: fragments are dropped or linked, and a vehicle is reported from its start."""

import cmath
from collections.abc import Mapping, Sequence
from dataclasses import replace

from trafftrack_ros.contours.report import Framing
from trafftrack_ros.contours.spline import Spline
from trafftrack_ros.contours.track import Estimate, Track
from trafftrack_ros.contours.typical_sizes import Cell, TypicalSizes, Visit, visit_of
from trafftrack_ros.data import Foreground, Snapshot
from trafftrack_ros.geometry.lens import Lens
from trafftrack_ros.settings import HindsightSettings
from trafftrack_ros.smoothing.links import End
from trafftrack_ros.smoothing.paths import Path, PathWindow, in_hindsight

OWN_TRAVEL_SIZES = 3.0
"""A contour that travelled so far on its own was more than a part of the one that absorbed it."""
IN_PLAIN_VIEW = 0.8
USUAL_SIZE_M, USUAL_LENGTH_M = 2.5, 4.5
"""Links are judged in metres, as if each contour were a car's."""
LONGEST_GAP_S, SETTLING_S = 1.5, 0.4
"""At an unknown occluder a contour shrinks and its successor grows. So they are compared further from the gap."""


class History(Path[Estimate]):
    def __init__(self) -> None:
        super().__init__()
        self.vehicle_class, self.visits = "vehicle", dict[Cell, Visit]()
        self.best_log_odds, self.box_log_ratio, self.travel = 0.0, 0.0, 0.0
        self.boxed = self.learned = False

    def add(self, step: int, track: Track, view: Lens) -> None:
        self.rows[step] = track.estimate
        if track.life.confirmed and track.visible > IN_PLAIN_VIEW:
            self.visits.setdefault(*visit_of(track, view))
        self.best_log_odds = max(self.best_log_odds, track.life.log_odds)
        self.travel, self.box_log_ratio = max(self.travel, abs(complex(*track.travel))), track.support.lasting_log_ratio
        if track.support.hits:
            self.vehicle_class, self.boxed = track.vehicle_class, True

    def ends(self) -> tuple[End, End]:
        rows = list(self.rows.values())
        inner = [row for row in rows if min(row.time_s - rows[0].time_s, rows[-1].time_s - row.time_s) >= SETTLING_S]
        inner = inner or [rows[len(rows) // 2]]
        return _end(inner[0]), _end(inner[-1])

    def absorb(self, other: "History") -> bool:
        """The part's rows are used for the frames in which this history has none."""
        if other.travel >= OWN_TRAVEL_SIZES:
            return False
        self.rows, self.visits = dict(sorted((other.rows | self.rows).items())), other.visits | self.visits
        self.best_log_odds = max(self.best_log_odds, other.best_log_odds)
        return True

    def between(self, last: Estimate, first: Estimate, time_s: float) -> Estimate:
        target = Spline.around(Spline(first.controls).hull, Spline(last.controls)).controls
        share = min(max((time_s - last.time_s) / max(first.time_s - last.time_s, 1e-6), 0), 1)
        return replace(last, time_s=time_s, controls=last.controls + share * (target - last.controls), seen=False)


def _end(row: Estimate) -> End:
    spline, (speed_pxps, yaw_rad) = Spline(row.controls), cmath.polar(complex(*row.motion[:2]))
    scale, longest_s = spline.size_px / USUAL_SIZE_M, LONGEST_GAP_S + 2 * SETTLING_S
    place = complex(*spline.centre)
    return End(row.time_s, place, yaw_rad, speed_pxps / scale, USUAL_LENGTH_M, longest_s, longest_s, scale)


class ContourSmoother(PathWindow[Framing, History]):
    def __init__(self, settings: HindsightSettings) -> None:
        super().__init__(settings.window_s, History)
        self._typical = TypicalSizes()

    def step(self, foreground: Foreground, tracks: Sequence[Track]) -> list[Snapshot]:
        step = self._hold(Framing.of(foreground))
        for track, history in zip(tracks, self._follow(tracks), strict=True):
            history.add(step, track, foreground.view.lens)
        return self._slide()

    def _release(self, steps: list[int]) -> list[Snapshot]:
        for path in self._paths:
            if path.ended and not path.learned:
                path.learned = True
                # Where it was only predicted and never seen again, it was not.
                while path.rows and not next(reversed(path.rows.values())).seen:
                    path.rows.popitem()
                self._typical.learn(path.visits if in_hindsight(path.best_log_odds) > 0 else {})
        return super()._release(steps)

    def _revise(self, path: History) -> None:
        if path.id is None:
            by_size = path.vehicle_class if path.boxed else self._typical.class_of(path.visits)
            path.vehicle_class = by_size or "vehicle"
            path.log_odds = in_hindsight(path.best_log_odds if by_size else 0.0) + 2 * min(path.box_log_ratio, 0.5)

    def _snapshot(self, step: int, paths: Mapping[int, History]) -> Snapshot:
        return self.frames[step].snapshot(
            {k: (replace(path.rows[step], log_odds=path.log_odds), path.vehicle_class) for k, path in paths.items()}
        )
