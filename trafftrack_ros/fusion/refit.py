"""One vehicle's whole path, from all that was seen of it: filtered backwards, then forwards, then smoothed."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from trafftrack_ros.arrays import Flags, Floats, Ints
from trafftrack_ros.data import Snapshot, Vehicle
from trafftrack_ros.fusion.camera_update import with_camera
from trafftrack_ros.fusion.laser.association import claim
from trafftrack_ros.fusion.laser.sizes import likeliest_prototype
from trafftrack_ros.fusion.laser.sweep import Sweep
from trafftrack_ros.fusion.laser.update import fit_echoes
from trafftrack_ros.fusion.state import LENGTH, WIDTH, Belief, predict
from trafftrack_ros.geometry.vehicle.bicycle import MOTION_SIZE, SPEED, YAW, wrapped
from trafftrack_ros.smoothing.links import End
from trafftrack_ros.smoothing.paths import Path
from trafftrack_ros.smoothing.rts import Link, smoothed_states

MOTION_SIGMAS = np.array([0.7, 0.7, 0.08, 1.5, 0.01, 1.0])
"""Each pass starts from the one before, but so loosely that no measurement counts twice."""
LOST_S, STANDING_LOST_S = 0.7, 5.0
"""Before its birth, a vehicle is followed backwards until it has given no echo for this long."""
PASSES = 2
LONGEST_GAP_S, LONGEST_HALT_S = 3.5, 60.0
WELL_SEEN_ECHOES = 10
DIVERGED_M = 4.0
"""A refit this far from where the vehicle was well seen has diverged. The tracker's path is then kept."""


@dataclass(frozen=True, eq=False)
class Moment:
    """One step of the tracker."""

    time_s: float
    report: Snapshot | None
    """The empty snapshot to fill, if one is due."""
    sweep: Sweep | None = None
    unclaimed: Flags | None = None
    """The foreground that no vehicle has taken."""


class History(Path[Belief]):
    """What was seen of one vehicle, and what follows from it, by the number of the moment."""

    def __init__(self) -> None:
        super().__init__()
        self.beams: dict[int, Ints] = {}
        self.views: dict[int, Vehicle] = {}
        self.tracked: dict[int, Belief] = {}
        """What the tracker believed at the time."""
        self.model: Vehicle | None = None
        self.laser_confirmed, self.echoed_s = False, -math.inf

    @property
    def last(self) -> int:
        """When it was last seen; -1 if that has been forgotten."""
        return max([-1, *self.beams, *self.views])

    def forget_laser(self) -> None:
        self.beams, self.rows, self.laser_confirmed = {}, {}, False

    def ends(self) -> tuple[End, End] | None:
        """What only the camera saw has been linked already."""
        return (_end(self.rows[min(self.rows)]), _end(self.rows[max(self.rows)])) if self.laser_confirmed else None

    def absorb(self, other: "History") -> bool:
        self.beams, self.views = other.beams | self.beams, other.views | self.views
        self.tracked = other.tracked | self.tracked
        return True

    def between(self, last: Belief, first: Belief, time_s: float) -> Belief:
        change = first.state - last.state
        change[YAW], change[MOTION_SIZE:] = wrapped(change[YAW]), 0
        state = last.state + change * (time_s - last.time_s) / max(first.time_s - last.time_s, 1e-6)
        # The nearer end tells how uncertain it is.
        nearer = min(last, first, key=lambda belief: abs(belief.time_s - time_s))
        return Belief(time_s, state, nearer.predicted(time_s).covariance)


def _end(belief: Belief) -> End:
    x_m, y_m, yaw_rad, length_m, _ = belief.footprint.tolist()
    return End(belief.time_s, complex(x_m, y_m), yaw_rad, belief.state[SPEED], length_m, LONGEST_GAP_S, LONGEST_HALT_S)


class Refit:
    def __init__(self, history: History, moments: Mapping[int, Moment], eye: Floats, sigma_m: float) -> None:
        self._history, self._moments, self._eye, self._sigma_m = history, moments, eye, sigma_m

    def path(self) -> dict[int, Belief]:
        """It also gives the history the echoes from before the vehicle's birth.

        The passes start from where the laser last saw it well: its last few echoes, far away, fix no heading.
        """
        history = self._history
        last = history.last
        tracked = {index: history.tracked[index] for index in sorted(history.tracked) if index <= last}
        counts = {index: len(beams) for index, beams in history.beams.items() if index in tracked}
        enough = min(WELL_SEEN_ECHOES, max(counts.values(), default=0))
        anchor = max((index for index, count in counts.items() if count >= enough), default=min(tracked))
        path = self._backwards(anchor, tracked[anchor]) | {k: belief for k, belief in tracked.items() if k > anchor}
        for _ in range(PASSES):
            path = self._smoothed(path)
        if np.linalg.norm(path[anchor].state[:2] - tracked[anchor].state[:2]) < DIVERGED_M:
            return path
        return tracked

    def _backwards(self, index: int, belief: Belief) -> dict[int, Belief]:
        history, belief, path = self._history, _loosened(belief), {}
        first, seen_s = min([index, *history.beams, *history.views]), belief.time_s
        while moment := self._moments.get(index):
            belief = belief.predicted(moment.time_s)
            lost = seen_s - moment.time_s > (LOST_S if abs(belief.state[SPEED]) > 1 else STANDING_LOST_S)
            if index < first and lost:
                break
            if moment.sweep is not None and moment.unclaimed is not None and index not in history.beams and not lost:
                [beams] = claim([belief], moment.sweep, moment.unclaimed)
                if len(beams):
                    history.beams[index], moment.unclaimed[beams], first = beams, False, min(first, index)
            if index in history.beams or index in history.views:
                belief, seen_s = self._measured(index, belief, None), moment.time_s
            path[index], index = belief, index - 1
        return {index: path[index] for index in sorted(path) if index >= first}

    def _smoothed(self, guess: dict[int, Belief]) -> dict[int, Belief]:
        """A forward pass whose iterations start on the path so far, and Rauch, Tung and Striebel's way back."""
        indices = list(guess)
        belief = _loosened(guess[indices[0]])
        filtered, predictions, crossed = [], [], []
        for index in indices:
            time_s = self._moments[index].time_s
            state, covariance, jacobian = predict(belief.state, belief.covariance, time_s - belief.time_s)
            crossed.append(jacobian @ belief.covariance)
            predictions.append(Belief(time_s, state, covariance))
            belief = self._measured(index, predictions[-1], _start(predictions[-1], guess[index]))
            filtered.append(belief)
        gains = np.linalg.solve(np.array([each.covariance for each in predictions]), np.array(crossed))
        links = [Link(predicted.state, gain.T) for predicted, gain in zip(predictions[1:], gains[1:], strict=True)]
        states = smoothed_states([each.state for each in filtered], links, slice(LENGTH, WIDTH + 1))
        for k in reversed(range(len(links))):
            change = links[k].gain @ (filtered[k + 1].covariance - predictions[k + 1].covariance) @ links[k].gain.T
            filtered[k] = Belief(filtered[k].time_s, states[k], filtered[k].covariance + change)
        return dict(zip(indices, filtered, strict=True))

    def _measured(self, index: int, belief: Belief, start: Floats | None) -> Belief:
        sweep, view = self._moments[index].sweep, self._history.views.get(index)
        if sweep is not None and index in self._history.beams:
            return fit_echoes(belief, sweep, self._history.beams[index], self._sigma_m, start).belief
        if view and view.sensors:
            before = next(
                (self._history.views[k] for k in range(index - 1, index - 20, -1) if k in self._history.views), None
            )
            return with_camera(belief, view, self._eye, view.time_s - before.time_s if before else 0.1)
        return belief


def _start(predicted: Belief, guess: Belief) -> Floats | None:
    """A guess that faces another way would only mislead the iteration."""
    return guess.state if abs(guess.state[YAW] - predicted.state[YAW]) < 0.5 else None


def _loosened(belief: Belief) -> Belief:
    """A width that nothing measures is that of vehicles of this length."""
    size_m = np.array([belief.state[LENGTH], likeliest_prototype(belief).shape[1]])
    motion = belief.state[:MOTION_SIZE]
    return Belief.first(belief.time_s, motion, np.diag(MOTION_SIGMAS**2), size_m, size_m * (0.1, 0.06))
