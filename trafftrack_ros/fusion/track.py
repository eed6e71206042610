"""One vehicle, as the laser and the camera tracker have seen it."""

import cmath
import math

import numpy as np

from trafftrack_ros.arrays import Floats, Ints
from trafftrack_ros.data import Vehicle
from trafftrack_ros.fusion.camera_update import belief_from_camera, with_camera
from trafftrack_ros.fusion.laser.section import clear_beams
from trafftrack_ros.fusion.laser.sizes import extents_m
from trafftrack_ros.fusion.laser.sweep import Sweep
from trafftrack_ros.fusion.laser.update import fit_echoes
from trafftrack_ros.fusion.state import LENGTH, STATE_SIZE, WIDTH, Belief
from trafftrack_ros.geometry.vehicle.bicycle import ACCELERATION, SPEED, YAW
from trafftrack_ros.tracking.existence.life import Life
from trafftrack_ros.tracking.filter.state import is_finite

NO_BEAMS: Ints = np.zeros(0, np.int64)
KNOWN_ECHOES = 8
"""With fewer, the laser has not really seen the vehicle."""
LATELY_S = 0.25
OUTSIDE_S, CLEAR_BEAMS, STANDING_MPS = 0.6, 3, 1.0
BIRTH_LOG_ODDS, HIT_PER_S, MISS_PER_S, UNSEEN_PER_S = 2.3, 8.0, -11.0, -0.5
"""The laser's score: of a cluster that has moved like a vehicle, and what a second adds with echoes that fit the
outline, with beams that pass through it, and with neither."""
JUMP_MPS, HARDEST_MPS2 = 8.0, 10.0
LONGER_M, WIDER_M = 0.5, 0.4
POOR_MISFIT_M, POOR_OVERHANG_M, POOR_S = 0.2, 0.5, 0.3


class Track:
    def __init__(self, belief: Belief, coast_s: float) -> None:
        self.belief, self.born_s = belief, belief.time_s
        self.life = Life(max(coast_s, LATELY_S), BIRTH_LOG_ODDS, established=True)
        """It has had its probation, as the camera's track or as a trail of clusters."""
        self.id: int | None = None
        self.beams = NO_BEAMS
        """Its echoes in the latest scan."""
        self.view: Vehicle | None = None
        """The camera tracker's vehicle in the latest frame."""
        self.last_view: Vehicle | None = None
        self.echoes = 0
        self.laser_s = self.camera_s = -math.inf
        self.merged_into: Track | None = None
        """The track that this one was merged into."""
        self.parted_s = 0.0
        """For how long its echoes have looked like two vehicles."""
        self.split = False
        self.hidden = False
        """It is in the laser's field of view, but occluded."""
        self._poor_s = 0.0

    @property
    def diverged(self) -> bool:
        return not is_finite(self.belief.state, self.belief.covariance)

    @property
    def laser_confirmed(self) -> bool:
        return self.echoes >= KNOWN_ECHOES

    @property
    def in_laser(self) -> bool:
        return self.belief.time_s - self.laser_s < LATELY_S

    @property
    def unseen_s(self) -> float:
        return self.belief.time_s - max(self.laser_s, self.camera_s, self.born_s)

    @property
    def present(self) -> bool:
        """Whether to report it. One that has left both fields is kept only in case it enters the other."""
        in_field = self.laser_confirmed and (self.hidden or self.unseen_s < OUTSIDE_S)
        return self.view is not None or (in_field and self.life.is_reported)

    def continues(self, view: Vehicle) -> bool:
        """Whether the velocity is continuous. It is not when a distant camera track switches to an oncoming vehicle."""
        if self.last_view is None:
            return True
        before, now = (cmath.rect(each.speed_mps, each.yaw_rad) for each in (self.last_view, view))
        return abs(now - before) < JUMP_MPS + HARDEST_MPS2 * abs(view.time_s - self.last_view.time_s)

    def predict(self, time_s: float) -> None:
        before, self.belief = self.belief, self.belief.predicted(time_s)
        if self.unseen_s > LATELY_S and before.state[SPEED] * self.belief.state[SPEED] <= 0:
            # A hidden vehicle that brakes to a halt stays there; it does not go on to reverse.
            self.belief.state[[SPEED, ACCELERATION]] = 0.0
        step_s = time_s - before.time_s
        standing = self.laser_confirmed and self.hidden and abs(self.belief.state[SPEED]) < STANDING_MPS
        if self.view is not None:  # The camera's tracker keeps it alive.
            self.life.log_odds = max(self.life.log_odds, BIRTH_LOG_ODDS)
            return
        self.life.add(UNSEEN_PER_S * step_s * (self.laser_confirmed and self.unseen_s > LATELY_S and not standing))
        self.life.judge(step_s, self.unseen_s, standing)

    def see_scan(self, sweep: Sweep, beams: Ints, step_s: float, sigma_m: float) -> None:
        self.beams = beams if len(beams) >= (1 if self.laser_confirmed and self.in_laser else 2) else NO_BEAMS
        if not len(self.beams):
            crossing, clear = clear_beams(self.belief.state, self.belief.time_s, sweep)
            self.life.add(MISS_PER_S * step_s * (self.laser_confirmed and clear >= max(CLEAR_BEAMS, crossing / 2)))
            self.hidden = crossing >= CLEAR_BEAMS and clear < crossing / 2
            return
        self.hidden = False
        fit = fit_echoes(self._grown(sweep, beams), sweep, beams, sigma_m)
        self.belief, self.laser_s = fit.belief, fit.belief.time_s
        self.echoes += len(beams)
        poor = fit.misfit_m > POOR_MISFIT_M or fit.overhang_m > POOR_OVERHANG_M
        self.life.add(HIT_PER_S * step_s * (fit.misfit_m <= POOR_MISFIT_M))
        self._poor_s = max(self._poor_s + (step_s if poor else -step_s), 0.0)
        if self._poor_s > POOR_S:
            self._reopen()

    def lose_laser(self) -> None:
        self.hidden |= len(self.beams) > 0
        self.beams = NO_BEAMS

    def forget_laser(self) -> None:
        """Discard all that the laser measured, and follow the camera tracker again."""
        self.beams, self.echoes, self.laser_s, self.hidden = NO_BEAMS, 0, -math.inf, False

    def see_view(self, view: Vehicle, eye: Floats) -> None:
        step_s = view.time_s - self.last_view.time_s if self.last_view else 1.0
        self.view = self.last_view = view
        if math.cos(view.yaw_rad - self.belief.state[YAW]) < 0:
            self.belief = self.belief.turned_round()
        if not self.echoes:
            self.belief = belief_from_camera(view, eye).predicted(self.belief.time_s)
        elif view.sensors:
            self.belief = with_camera(self.belief, view, eye, step_s)
        if view.sensors:
            self.camera_s = self.belief.time_s

    def absorb(self, other: "Track") -> None:
        """Merge the other track into this one, and keep the older id."""
        other.merged_into = self
        self.id = min((track.id for track in (self, other) if track.id), default=None)
        self.view, self.last_view = self.view or other.view, self.view or other.last_view or self.last_view
        self.born_s, self.camera_s = min(self.born_s, other.born_s), max(self.camera_s, other.camera_s)
        self.laser_s, self.echoes = max(self.laser_s, other.laser_s), self.echoes + other.echoes
        self.life.log_odds = max(self.life.log_odds, other.life.log_odds)
        self.beams = np.union1d(self.beams, other.beams)

    def _grown(self, sweep: Sweep, beams: Ints) -> Belief:
        """The belief with its size variance inflated, if the echoes span more than the estimated size."""
        belief, heading = self.belief, self.belief.heading
        travelled = np.outer((sweep.times_s[beams] - belief.time_s) * belief.state[SPEED], heading)
        low, high = extents_m(sweep.points[beams] - travelled - belief.state[:2], heading)
        for axis, (index, slack_m) in enumerate(((LENGTH, LONGER_M), (WIDTH, WIDER_M))):
            if (more_m := high[axis] - low[axis] - belief.state[index]) > slack_m:
                way = np.zeros(STATE_SIZE)
                way[:2] = (
                    np.sign(low[axis] + high[axis]) / 2 * (np.array([-heading[1], heading[0]]) if axis else heading)
                )
                way[index] = 1.0
                belief = Belief(belief.time_s, belief.state, belief.covariance + more_m**2 * np.outer(way, way))
        return belief

    def _reopen(self) -> None:
        """Inflate the covariance. A fit that stays poor has converged on a wrong size or heading."""
        sigmas = np.zeros(STATE_SIZE)
        sigmas[[0, 1, YAW, SPEED, LENGTH, WIDTH]] = 0.5, 0.5, 0.1, 1.0, 0.2 * self.belief.state[LENGTH], 0.15
        self.belief = Belief(self.belief.time_s, self.belief.state, self.belief.covariance + np.diag(sigmas**2))
        self._poor_s = 0.0
