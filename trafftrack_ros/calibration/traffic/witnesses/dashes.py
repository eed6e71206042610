"""What dashed lines tell: the horizon by their even steps, and a scale each by the lanes' width and their period."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from trafftrack_ros.arrays import Floats
from trafftrack_ros.calibration.traffic.doubt import SHIFTS, TAILS, student
from trafftrack_ros.calibration.traffic.estimate import Estimate, Witness, robust
from trafftrack_ros.calibration.traffic.markings import DashedLine
from trafftrack_ros.calibration.traffic.mount import Mount

LIKE_PERIOD, LIKE_PAINTED, FEWEST_PERIODS = 0.12, 0.1, 2
MOST_BROKEN = 0.6
MIDDLE_SIGMA_PX, PAINTING_SIGMA, INDEPENDENT_PERIODS = 0.5, 0.025, 10
LANE_M, LANE_SIGMA, LIKE_LANE, FEWEST_LANES = 3.42, 0.075, 0.08, 3
PERIOD_SIGMA, PAINTED_SIGMA, PAINTED_SIGMA_PX, SWELL_PX = 0.016, 0.015, 0.6, 1.8
"""Blur lengthens the shorter of dash and gap."""
UNLISTED, UNLISTED_IN_CLUTTER, UNLISTED_DENSITY = 0.1, 0.75, 0.5
"""The share of lines that follow no listed pattern, and their density over log period and painted share."""


@dataclass(frozen=True, eq=False)
class Pattern:
    """Lines with the same dashes."""

    periods_px: Floats
    """(period, 2, 2)"""
    painted: float
    plain: bool

    @property
    def lengths_px(self) -> Floats:
        return np.asarray(np.linalg.norm(self.periods_px[:, 1] - self.periods_px[:, 0], axis=1))

    @property
    def sigmas(self) -> Floats:
        return np.hypot(MIDDLE_SIGMA_PX / self.lengths_px, PAINTING_SIGMA)

    def log_periods(self, mount: Mount) -> Floats:
        return np.log(np.abs(np.diff(mount.places(self.periods_px, 0.0)))[:, 0] + 1e-9)

    def log_period(self, mount: Mount) -> Floats:
        return np.array([np.average(self.log_periods(mount), weights=self.sigmas**-2)])

    def even(self, near: Mount) -> Witness:
        def residuals(unknowns: Floats) -> Floats:
            found = self.log_periods(near.with_horizon_of(unknowns))
            return robust((found - np.average(found, weights=self.sigmas**-2)) / self.sigmas, INDEPENDENT_PERIODS)

        return Witness("even dashes", residuals)

    def of_period(self, period_m: float) -> Witness:
        return Witness("lane dashes", lambda x: (self.log_period(Mount.of(x)) - math.log(period_m)) / PERIOD_SIGMA)

    def likelihoods(self, log_periods: Floats, standards: Floats) -> Floats:
        """How common such dashes are at each of these periods. See `dash_patterns` for the `standards`."""
        longest_px = self.lengths_px.max()
        sigma = math.hypot(PAINTED_SIGMA, PAINTED_SIGMA_PX / longest_px)
        painted = (
            student((self.painted - SWELL_PX * (0.5 - self.painted) / longest_px - standards[:, 1]) / sigma, 4) / sigma
        )
        painted[np.isnan(painted)] = 1 / PAINTED_SIGMA
        periods = student((log_periods[:, None] - np.log(standards[:, 0])) / PERIOD_SIGMA, 30) / PERIOD_SIGMA
        unlisted = UNLISTED if self.plain else UNLISTED_IN_CLUTTER
        return np.asarray((1 - unlisted) * periods @ (painted * standards[:, 2]) + unlisted * UNLISTED_DENSITY)


def patterns_of(lines: list[DashedLine], near: Mount) -> list[Pattern]:
    """The largest comes first. Plain ones leave no room for the others."""
    groups: list[list[DashedLine]] = []
    for line in lines:
        for group in groups:
            apart = abs(math.log(line.periods_m(near).mean() / group[0].periods_m(near).mean()))
            if apart < LIKE_PERIOD and abs(line.painted - group[0].painted) < LIKE_PAINTED:
                group.append(line)
                break
        else:
            groups.append([line])
    patterns = []
    for group in groups:
        periods = [np.stack([line.middles_px[:-1], line.middles_px[1:]], axis=1) for line in group]
        weights = [
            np.square(np.diff(own, axis=1)).sum() * (0.1 + line.plain) for own, line in zip(periods, group, strict=True)
        ]
        painted = float(np.average([line.painted for line in group], weights=weights))
        patterns.append(Pattern(np.concatenate(periods), painted, any(line.plain for line in group)))
    patterns = [pattern for pattern in patterns if len(pattern.periods_px) >= FEWEST_PERIODS + (not pattern.plain)]
    # A worn solid line, or a streak of light, breaks into long pieces.
    patterns = [one for one in patterns if one.plain] or [one for one in patterns if one.painted < MOST_BROKEN]
    return sorted(patterns, key=lambda pattern: -pattern.lengths_px.sum() * pattern.painted)


def lane_width(lines: list[DashedLine], near: Mount) -> list[Witness]:
    """The witness, if most lanes beside the lines are equally wide."""
    lanes_px = np.concatenate([np.empty((0, 2, 2)), *(line.lanes_px for line in lines)])
    ways_px = np.concatenate(
        [np.empty((0, 2, 2)), *(np.repeat(line.middles_px[None, [0, -1]], len(line.lanes_px), 0) for line in lines)]
    )

    def widths(mount: Mount, chosen: np.ndarray | slice) -> Floats:
        across, along = (np.diff(mount.places(ends[chosen], 0.0))[:, 0] for ends in (lanes_px, ways_px))
        return np.log(np.abs((across * np.exp(-1j * np.angle(along))).imag) / LANE_M + 1e-9)

    found = widths(near, slice(None))
    agreeing = np.abs(found - found[:, None]) < LIKE_LANE
    if agreeing.sum(axis=1).max(initial=0) < max(FEWEST_LANES, len(found) / 2):
        return []
    chosen = agreeing[agreeing.sum(axis=1).argmax()]
    return [Witness("the lanes' width", lambda x: robust(widths(Mount.of(x), chosen).mean(keepdims=True) / LANE_SIGMA))]


def weighed(patterns: Sequence[Pattern], standards: Floats, near: Estimate, doubt: float) -> tuple[float, Floats]:
    """The first pattern's likeliest period, and the probability that its logarithm is off by each of SHIFTS.

    `near` is the estimate of the other witnesses, whose sigmas are to be multiplied by `doubt`.
    """
    log_period, sigma = patterns[0].log_period(near.mount)[0], doubt * near.sigmas(patterns[0].log_period)[0]
    posterior = student(SHIFTS / sigma, TAILS)
    for rank, pattern in enumerate(patterns):
        # Lesser patterns count half. They are often the first one again, where it is worn or hidden.
        posterior *= pattern.likelihoods(pattern.log_period(near.mount) + SHIFTS, standards) ** (0.5 if rank else 1)
    posterior /= posterior.sum()
    middle = int(np.searchsorted(np.cumsum(posterior), 0.5))
    return math.exp(log_period + SHIFTS[middle]), np.roll(posterior, len(SHIFTS) // 2 - middle)
