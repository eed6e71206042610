"""The camera from all witnesses that need no tracking. Each is heard once those before it have brought it in reach."""

import math
from dataclasses import dataclass, replace

import numpy as np

from trafftrack_ros.arrays import Floats
from trafftrack_ros.calibration.traffic.adjustment import FittedCars
from trafftrack_ros.calibration.traffic.estimate import (
    CAST,
    FOCAL,
    HEIGHT,
    TILT,
    UNKNOWNS,
    Estimate,
    Witness,
    cost_of,
    solve,
)
from trafftrack_ros.calibration.traffic.markings import dashed_lines
from trafftrack_ros.calibration.traffic.mount import Mount
from trafftrack_ros.calibration.traffic.observations import Observations
from trafftrack_ros.calibration.traffic.witnesses.breadth import breadth
from trafftrack_ros.calibration.traffic.witnesses.dashes import Pattern, lane_width, patterns_of
from trafftrack_ros.calibration.traffic.witnesses.lamps import lamp_pairs
from trafftrack_ros.calibration.traffic.witnesses.motion import Motion
from trafftrack_ros.calibration.traffic.witnesses.outlines import CarOutlines, Outlines
from trafftrack_ros.calibration.traffic.witnesses.uprights import upright_edges, uprights

TILTS_RAD = np.radians(np.r_[-16:30:2, 30:91:6])
CASTS = [(0.0, 0.0), *((1.2 * math.cos(angle), 1.2 * math.sin(angle)) for angle in np.arange(6) * math.tau / 6)]
LONGER_LENSES, POLISHED = (-0.6, 0.0, 0.7), 2
FEWEST_OUTLINES, FEWEST_CARS, LEAST_BLOBS_LIKE_CARS, LEAST_BOXES_LIKE_CARS = 6, 3, 0.25, 0.6
LONGEST_JUMP = 1.1
"""Outlines that change the logarithm of the scale by more than this are of people, or of parts of vehicles."""
ASKEW_GAIN, ASKEW_RAD = 12.0, math.radians(12)
HEIGHTS_M = 2.0, 300.0
_UNIT, _NONE = np.eye(UNKNOWNS), np.zeros(0, np.int64)


@dataclass(frozen=True, eq=False)
class Hearing:
    """Who has been admitted so far. The witnesses of the traffic are made anew for each camera and stretch of time."""

    seen: Observations
    car: Floats
    standing: tuple[Witness, ...]
    """Those that do not depend on the traffic."""
    patterns: tuple[Pattern, ...] = ()
    fitted: FittedCars | None = None

    def without_blobs(self) -> "Hearing":
        return replace(self, seen=replace(self.seen, blobs=self.seen.blobs.where(_NONE)))

    def witnesses(self, near: Mount, first_s: float = -math.inf, last_s: float = math.inf) -> list[Witness]:
        seen = self.seen.during(first_s, last_s)
        found, motion = [*self.standing], Motion(seen.trails)
        found += [motion.steady(near), motion.parallel(near), motion.usual_speed()] if motion else []
        found += [CarOutlines(outlines, self.car).witness() for outlines in (seen.blobs, seen.boxes) if outlines]
        found += [self.fitted.witness(first_s, last_s)] if self.fitted else []
        return found + (lamp_pairs(seen.lamps, near) if self.seen.lit_by_lamps else [])


def rough_estimate(
    seen: Observations, car: Floats, prior: Witness, mean: Floats, given: list[Witness]
) -> tuple[Estimate, Hearing]:
    hearing = Hearing(replace(seen, boxes=seen.boxes.where(_NONE)), car, (prior,)).without_blobs()
    estimate = horizon(Motion(seen.trails), prior, mean)
    broad, too_broad = breadth(seen.trails, estimate.mount)
    start = _lowered(estimate.unknowns, math.log(too_broad))
    hearing = replace(hearing, standing=(prior, *broad, *given))
    estimate = solve(hearing.witnesses(Mount.of(start)), start)
    edges = upright_edges(seen.background, seen.centre_px, seen.trails, estimate.mount)
    if upright := uprights(edges, estimate):
        hearing = replace(hearing, standing=(*hearing.standing, *upright))
        estimate = solve(hearing.witnesses(estimate.mount), estimate.unknowns)
    if found := _with_outlines(hearing, seen.boxes, estimate, [CASTS[0]], LEAST_BOXES_LIKE_CARS):
        estimate, hearing = found, replace(hearing, seen=replace(hearing.seen, boxes=seen.boxes))
    if not seen.at_night and (found := _with_outlines(hearing, seen.blobs, estimate, CASTS, LEAST_BLOBS_LIKE_CARS)):
        estimate, hearing = found, replace(hearing, seen=replace(hearing.seen, blobs=seen.blobs))

    near = estimate.mount
    lines = dashed_lines(seen.background, seen.centre_px, seen.trails, near)
    patterns = patterns_of(lines, near)
    found_still = [*(pattern.even(near) for pattern in patterns), *lane_width(lines if patterns else [], near)]
    hearing = replace(hearing, standing=(*hearing.standing, *found_still), patterns=tuple(patterns))
    return solve(hearing.witnesses(near), estimate.unknowns), hearing


def askew_estimate(
    seen: Observations, car: Floats, level: Witness, askew: Witness, mean: Floats, given: list[Witness]
) -> tuple[Estimate, Hearing] | None:
    """Of a camera that is far from level. A bend or a slope can feign that in the motion, so the cars must agree."""
    motion = Motion(seen.trails)
    if _first_horizon(motion, level, mean).cost - _first_horizon(motion, askew, mean).cost < ASKEW_GAIN:
        return None
    estimate, hearing = rough_estimate(seen, car, askew, mean, given)
    has_cars = len(hearing.seen.blobs) or len(hearing.seen.boxes)
    return (estimate, hearing) if has_cars and abs(estimate.mount.bank_rad) > ASKEW_RAD else None


def _first_horizon(motion: Motion, prior: Witness, mean: Floats) -> Estimate:
    witnesses = [prior, motion.steady(Mount.of(mean), rough=True)]
    starts = mean + (TILTS_RAD - mean[TILT])[:, None] * _UNIT[TILT]
    return solve(witnesses, min(starts, key=lambda start: cost_of(witnesses, start)))


def horizon(motion: Motion, prior: Witness, mean: Floats) -> Estimate:
    estimate = _first_horizon(motion, prior, mean)
    return solve([prior, motion.steady(estimate.mount), motion.parallel(estimate.mount)], estimate.unknowns)


def _lowered(unknowns: Floats, log_factor: float) -> Floats:
    return np.where(_UNIT[HEIGHT], np.clip(unknowns[HEIGHT] - log_factor, *np.log(HEIGHTS_M)), unknowns)


def _with_outlines(
    hearing: Hearing, outlines: Outlines, near: Estimate, casts: list[tuple[float, float]], least_like_cars: float
) -> Estimate | None:
    """None unless some camera makes enough of them look like cars."""
    if len(outlines) < FEWEST_OUTLINES or len(np.unique(outlines.vehicles)) < FEWEST_CARS:
        return None
    cars, starts = CarOutlines(outlines, hearing.car), []
    witnesses = [*hearing.witnesses(near.mount), cars.witness()]
    for longer in np.multiply(LONGER_LENSES, near.covariance[FOCAL, FOCAL] ** 0.5 / 0.5):
        for cast in casts:
            start = near.unknowns + longer * _UNIT[FOCAL]
            start[CAST] = cast
            start = _lowered(start, cars.too_large(start))
            starts.append(_lowered(start, cars.too_large(start)))
    starts.sort(key=lambda start: cost_of([witnesses[0], witnesses[-1]], start))
    best = min((solve(witnesses, start, 12) for start in starts[:POLISHED]), key=lambda estimate: estimate.cost)
    middles = outlines.steps.mean(axis=1)
    jump = abs(np.median(np.log(best.mount.px_per_m(middles) / near.mount.px_per_m(middles))))
    return best if cars.like_cars(best.unknowns).mean() > least_like_cars and jump < LONGEST_JUMP else None
