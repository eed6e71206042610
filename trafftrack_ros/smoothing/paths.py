"""Offline smoothing of tracks that have one score each, as the laser's and the contours' do."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, Generic, Protocol, TypeVar

from trafftrack_ros.data import Snapshot
from trafftrack_ros.smoothing.links import End
from trafftrack_ros.smoothing.selection import Candidate, select
from trafftrack_ros.smoothing.window import Frame, Timed, Window
from trafftrack_ros.tracking.existence.life import MOST_LOG_ODDS, Life
from trafftrack_ros.tracking.existence.trees import probability

Row = TypeVar("Row", bound=Timed)


def in_hindsight(best_log_odds: float) -> float:
    """A true track's score soon reaches its bound. One that never got halfway there is more likely false than true."""
    return 2 * best_log_odds - MOST_LOG_ODDS


class Track(Protocol):
    @property
    def life(self) -> Life: ...
    @property
    def merged_into(self) -> "Track | None": ...


class Path(ABC, Generic[Row]):
    """What the window holds of one track."""

    def __init__(self) -> None:
        self.rows: dict[int, Row] = {}
        """By the key of their frame, in order."""
        self.log_odds = -math.inf
        """That the vehicle exists, given the whole track."""
        self.id: int | None = None
        self.certain = self.ended = self.continued = False
        self.earlier: Any = None
        """The path that this one continues, until it has taken that one's id."""

    @abstractmethod
    def ends(self) -> tuple[End, End] | None:
        """Its start and its end, if it may be linked."""

    @abstractmethod
    def absorb(self, other: Any) -> bool:
        """Take over the path of a track that was merged into this one's, if it was the same vehicle."""

    @abstractmethod
    def between(self, last: Row, first: Row, time_s: float) -> Row:
        """A row in the gap between two linked paths."""

    def candidate(self) -> Candidate:
        times_s, chance = [row.time_s for row in self.rows.values()], float(probability(self.log_odds))
        start, end = self.ends() or (None, None)
        forced = bool(self.id or self.certain or self.earlier or self.continued)
        return Candidate(
            (times_s[0], times_s[-1]),
            math.inf if forced else (times_s[-1] - times_s[0]) * (2 * chance - 1),
            chance,
            None if self.id or self.earlier else start,
            end if self.ended and not self.continued else None,
        )


Kind = TypeVar("Kind", bound=Path[Any])


class PathWindow(Window[Frame], Generic[Frame, Kind]):
    """Selects and links the paths, and numbers them in the order of their appearance."""

    def __init__(self, length_s: float, kind: type[Kind]) -> None:
        super().__init__(length_s)
        self._kind = kind
        self._alive: dict[Any, Kind] = {}
        self._paths: list[Kind] = []

    def finish(self) -> list[Snapshot]:
        self._follow(())
        return super().finish()

    @abstractmethod
    def _revise(self, path: Kind) -> None:
        """Bring its rows and its score up to date."""

    @abstractmethod
    def _snapshot(self, step: int, paths: Mapping[int, Kind]) -> Snapshot | None:
        """Of a frame that leaves the window, from the paths that have a row there, by id."""

    def _follow(self, tracks: Sequence[Track]) -> list[Kind]:
        """The path of each of the tracker's present tracks."""
        before, self._alive = self._alive, {track: self._alive.get(track) or self._kind() for track in tracks}
        self._paths += [path for track, path in self._alive.items() if track not in before]
        for track, path in before.items():
            if track not in self._alive:
                path.ended, heir = True, track.merged_into
                while heir and heir.merged_into:
                    heir = heir.merged_into
                if not track.life.confirmed or (heir in self._alive and _merged(self._alive[heir], path)):
                    self._paths.remove(path)
        return list(self._alive.values())

    def _release(self, steps: list[int]) -> list[Snapshot]:
        for path in self._paths:
            self._revise(path)
        paths = [path for path in self._paths if path.rows]
        selection = select([path.candidate() for path in paths])
        for earlier, later in selection.links:
            # Links further on are decided again, when more is known.
            if max(paths[earlier].rows) <= steps[-1]:
                self._join(paths[earlier], paths[later])
        chosen, snapshots = [paths[k] for k in selection.chosen], []
        for step in steps:
            snapshots.append(self._snapshot(step, {self._id_of(path): path for path in chosen if step in path.rows}))
            del self.frames[step]
        for path in paths:
            path.rows = {step: row for step, row in path.rows.items() if step in self.frames}
        self._paths = [path for path in self._paths if path.rows or not path.ended]
        return [snapshot for snapshot in snapshots if snapshot]

    def _join(self, earlier: Kind, later: Kind) -> None:
        later.earlier, earlier.continued = earlier, True
        last, first = max(earlier.rows), min(later.rows)
        for step in range(last + 1, first):
            earlier.rows[step] = earlier.between(earlier.rows[last], later.rows[first], self.frames[step].time_s)

    def _id_of(self, path: Kind) -> int:
        path.id, path.earlier = path.id or (self._id_of(path.earlier) if path.earlier else next(self._ids)), None
        return path.id


def _merged(whole: Path[Any], part: Path[Any]) -> bool:
    if absorbed := whole.absorb(part):
        whole.id, whole.earlier = min(filter(None, (whole.id, part.id)), default=None), whole.earlier or part.earlier
    return absorbed
