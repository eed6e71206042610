"""The horizon from motion alone: vehicles keep their speed, and neighbours drive the same way."""

import math

import numpy as np

from trafftrack_ros.arrays import Floats
from trafftrack_ros.calibration.traffic.estimate import Witness, robust, spread
from trafftrack_ros.calibration.traffic.mount import Mount
from trafftrack_ros.calibration.traffic.trails import Trails

MOST_TRAILS, REACH_FRAMES, LEAST_STEP_PX = 300, 10, 4.0
TRAIL_SIGMA_PX, SLIP = 0.5, 0.02
"""A corner slips on its vehicle as the view changes, by this share of its way."""
UNSTEADY_PER_S, LANE_SIGMA_RAD = 0.03, 0.015
INDEPENDENT_TRAILS, TRAILS_A_VEHICLE = 12, 8
"""Drivers brake and turn in the same places, so more vehicles than this tell nothing new."""
FEWEST_ONCOMING, CLEAR_SHARE = 100, 0.85
NEAREST, FARTHEST_PARALLEL, FARTHEST_ONCOMING = 0.15, 1.2, 2.5
"""Distances of trails that run side by side, in camera heights."""
USUAL_SPEED_MPS, SPEED_SIGMA, FAST_QUANTILE = 15.0, 0.6, 0.8
LEAST_DROP = 0.01
"""The least slope of a ray to a vehicle."""


class Motion:
    def __init__(self, trails: Trails) -> None:
        firsts, lasts = trails.spans()
        # Of a long trail, the stretch that moves most in the image tells most.
        reaches = np.minimum((lasts - firsts) // 2, REACH_FRAMES)
        early, late = (
            middles[:, None] + np.outer(reaches, (-1, 0, 1)) for middles in (firsts + reaches, lasts - reaches)
        )
        lengths = [np.linalg.norm(np.diff(trails.pixels[rows], axis=1), axis=2).min(axis=1) for rows in (early, late)]
        rows = np.where((lengths[0] > lengths[1])[:, None], early, late)[np.maximum(*lengths) > LEAST_STEP_PX]
        self._independent = min(len(rows) / TRAILS_A_VEHICLE, INDEPENDENT_TRAILS)
        rows = rows[spread(len(rows), MOST_TRAILS)]
        self.pixels, self._spans_s = trails.pixels[rows], np.diff(trails.times_s[rows])
        self._steps_px = np.linalg.norm(np.diff(self.pixels, axis=1), axis=2)

    def __len__(self) -> int:
        return len(self.pixels)

    def speeds_mps(self, mount: Mount) -> Floats:
        """(trail, 2): in its first and its second half."""
        return np.asarray(np.abs(np.diff(mount.places(self.pixels))) / self._spans_s + 1e-6)

    def log_speeds(self, mount: Mount) -> Floats:
        """Of each trail as if it lay on the road, but for a constant."""
        return np.log(np.abs(np.diff(mount.places(self.pixels[:, ::2], 0.0)))[:, 0] + 1e-6)

    def steady(self, near: Mount, rough: bool = False) -> Witness:
        """Unless the camera `near` is `rough`, the scatter under it sets the weight."""

        def changes(mount: Mount) -> Floats:
            return np.diff(np.log(self.speeds_mps(mount)))[:, 0]

        sigmas = np.hypot(TRAIL_SIGMA_PX / self._steps_px.min(axis=1), SLIP)
        sigmas = np.hypot(sigmas, UNSTEADY_PER_S * self._spans_s.mean(axis=1))
        scatter = 2 if rough else _scatter(changes(near) / sigmas)
        # Where speeds change much, as in a queue, they mostly change alike.
        sigmas, independent = scatter * sigmas, self._independent / max(scatter, 1)

        def residuals(unknowns: Floats) -> Floats:
            mount = near.with_horizon_of(unknowns)
            above = np.maximum(mount.directions(self.pixels[:, 1])[:, 2] + LEAST_DROP, 0) / LEAST_DROP
            return robust(np.column_stack([changes(mount) / sigmas, above]), independent)

        return Witness("steady motion", residuals)

    def _abreast(self, near: Mount, farthest: float) -> tuple[np.ndarray, np.ndarray, Floats]:
        """For each two trails: whether they are side by side, the turn between them, and the offset to the left."""
        places = near.places(self.pixels)
        ways = np.exp(1j * np.angle(places[:, 2] - places[:, 0]))
        offsets, turns = (places[:, 1] - places[:, 1, None]) / ways[:, None] / near.height_m, ways / ways[:, None]
        aside = np.abs(offsets.imag)
        abreast = (aside > NEAREST) & (aside < farthest) & (np.abs(offsets.real) < 2 * aside)
        return abreast & (np.abs(turns.imag) < 0.5), turns, offsets.imag

    def side(self, near: Mount) -> str:
        """The side of the road that traffic keeps to: "left", "right", or "" if there is no clear oncoming traffic."""
        abreast, turns, lefts = self._abreast(near, FARTHEST_ONCOMING)
        on_left = lefts[abreast & (turns.real < 0)] > 0
        if len(on_left) < FEWEST_ONCOMING or 1 - CLEAR_SHARE < on_left.mean() < CLEAR_SHARE:
            return ""
        return "right" if on_left.mean() > 0.5 else "left"

    def parallel(self, near: Mount) -> Witness:
        """Trails that are abreast under the camera `near` meet on the horizon."""
        pairs = np.argwhere(self._abreast(near, FARTHEST_PARALLEL)[0])
        one, other = self.pixels[pairs[spread(len(pairs), MOST_TRAILS)].T][:, :, ::2]
        lengths_px = np.linalg.norm(other[:, 1] - other[:, 0], axis=1)
        sigmas = np.hypot(2 * TRAIL_SIGMA_PX / lengths_px, LANE_SIGMA_RAD)

        def angles(mount: Mount) -> Floats:
            """In the image, because angles on the road shrink with any camera that stretches it."""
            way, ends = np.diff(mount.places(one))[:, 0], mount.places(other)
            foreseen = mount.pixels(ends[:, :1] + way[:, None] * (0, 0.01)) @ (1, 1j)
            turns = np.diff(foreseen)[:, 0] * np.diff(mount.pixels(ends) @ (1, 1j))[:, 0].conj()
            return np.asarray(np.angle(turns**2) / 2)

        sigmas *= _scatter(angles(near) / sigmas)
        return Witness(
            "parallel lanes", lambda x: robust(angles(near.with_horizon_of(x)) / sigmas, self._independent / 2)
        )

    def usual_speed(self) -> Witness:
        """This only keeps a camera sane where nothing else tells the scale."""

        def residuals(unknowns: Floats) -> Floats:
            fast_mps = np.quantile(self.speeds_mps(Mount.of(unknowns)).mean(axis=1), FAST_QUANTILE)
            return robust(np.array([math.log(fast_mps / USUAL_SPEED_MPS) / SPEED_SIGMA]), sigmas=1.5)

        return Witness("usual speeds", residuals)


def _scatter(residuals: Floats) -> float:
    return max(1.48 * float(np.median(np.abs(residuals))), 0.7) if len(residuals) else 1.0
