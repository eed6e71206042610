"""Whether vehicles cast shadows now, and where to: from the site's place and time, or else from the shadows seen."""

import math
from dataclasses import replace

import numpy as np

from trafftrack_ros.arrays import Bytes, Floats, Singles, kernel, lean_kernel
from trafftrack_ros.data import Vehicle
from trafftrack_ros.geometry.camera import Camera
from trafftrack_ros.geometry.clock import after
from trafftrack_ros.geometry.linear import clamped
from trafftrack_ros.geometry.site import Site
from trafftrack_ros.geometry.sun import shadow_cast, sun_direction
from trafftrack_ros.geometry.vehicle.shape import (
    BONNET,
    BOOT,
    COWL,
    HEIGHT,
    LENGTH,
    NOSE,
    REAR_WINDOW,
    ROOF_WIDTH,
    WIDTH,
    WINDSCREEN,
)
from trafftrack_ros.segmentation.cover import BODY

f32 = np.float32
Box = tuple[f32, f32, f32, f32]
"""Its middle along the vehicle, half its length and width, and its top as a share of the vehicle's height."""
SLOPE_SHARE = 0.7
CASTS = np.array(
    [
        (length * math.cos(angle), length * math.sin(angle))
        for length in (0.5, 0.8, 1.1, 1.45, 1.85, 2.3, 2.8)
        for angle in np.arange(36) * math.tau / 36
    ]
)
DIRECTION_MEMORY_S = 120.0
CLOUD_MEMORY_S, UNKNOWN_SUN_MEMORY_S = 0.8, 2.0
"""With an estimated direction, single vehicles tell less about a cloud."""
KNOWN_SUNNY_SHARE, SUNNY_SHARE, LEAST_SHADOW_M2 = 0.2, 0.33, 0.75
"""In the sun, more than this share of a predicted shadow is dark. Under cloud the search for a direction finds the
dark rim of the vehicles, which is smaller than any shadow that matters. That rim shows on the near side only."""
LEAST_HIDDEN_SHADOW_M2 = 0.15
CAR_SHADOW_M2, CAR_LENGTH_M = 4.0, 5.0
"""Large vehicles count for less than a car, since they are fitted worst."""
LIT_PENALTY, AS_GOOD = 0.6, 0.85
SHADED = 0.8
BRIGHTEST_GROUND = 1.15
"""A pixel this much brighter than the background is taken for an untracked vehicle, not for sunlit ground."""
CLOUDY_UMBRA = 0.7
MARGIN_M = 0.3
"""Ground this close to a vehicle is dark in any weather."""
GRID_M = 0.3
FULL_WEIGHT_PX_PER_M = 20.0
FARTHEST_M = 200.0
"""A model that reaches further than this with its shadow has diverged. Sampling its grid would take too long."""


@kernel
def shadow_scores(
    matrix: Floats,
    pose: Floats,
    shape: Floats,
    casts: Floats,
    grey: Bytes,
    background: Bytes,
    cover: Bytes,
    brightest: float,
) -> Floats:
    """For each cast, the visible ground in the shadow of the vehicle: the square metres that are dark,
    those that are lit, and the dark ones weighted by the share of brightness that they keep."""
    scores = np.zeros((3, len(casts)), np.float32)
    cos, sin = math.cos(pose[2]), math.sin(pose[2])
    half_length, half_width, height = shape[LENGTH] / 2, shape[WIDTH] / 2, shape[HEIGHT]
    # Two boxes: the body up to the waist, and the cabin.
    front = half_length - shape[BONNET] - SLOPE_SHARE * shape[WINDSCREEN]
    rear = shape[BOOT] + SLOPE_SHARE * shape[REAR_WINDOW] - half_length
    body = f32(0), f32(half_length), f32(half_width), f32(0.45 * (shape[NOSE] + shape[COWL]) / height)
    cabin = f32((front + rear) / 2), f32((front - rear) / 2), f32((shape[ROOF_WIDTH] + 0.2) / 2), f32(0.97)
    reach = height * np.abs(casts).max() * 1.5
    if not abs(half_length) + abs(half_width) + abs(reach) < FARTHEST_M:
        return scores.T.astype(np.float64)
    by_along, by_across = np.empty(len(casts), np.float32), np.empty(len(casts), np.float32)
    for k in range(len(casts)):
        by_along[k] = 1 / (height * (cos * casts[k, 0] + sin * casts[k, 1]) + 1e-9)
        by_across[k] = 1 / (height * (cos * casts[k, 1] - sin * casts[k, 0]) + 1e-9)
    for forward in np.arange(-half_length - reach, half_length + reach, GRID_M):
        for left in np.arange(-half_width - reach, half_width + reach, GRID_M):
            x, y = pose[0] + cos * forward - sin * left, pose[1] + sin * forward + cos * left
            depth = matrix[2, 0] * x + matrix[2, 1] * y + matrix[2, 3]
            if depth < 1 or (abs(forward) < half_length + MARGIN_M and abs(left) < half_width + MARGIN_M):
                continue
            column = round(clamped((matrix[0, 0] * x + matrix[0, 1] * y + matrix[0, 3]) / depth, -1.0, 1e6))
            row = round(clamped((matrix[1, 0] * x + matrix[1, 1] * y + matrix[1, 3]) / depth, -1.0, 1e6))
            if not (0 <= row < grey.shape[0] and 0 <= column < grey.shape[1]) or cover[row, column] & BODY:
                continue
            kept = grey[row, column] / (background[row, column] + 1e-3)
            if kept <= brightest:
                _vote(scores, by_along, by_across, f32(forward), f32(left), body, cabin, f32(kept))
    return scores.T.astype(np.float64) * GRID_M**2


@lean_kernel
def _is_shaded(box: Box, forward: f32, left: f32, along: f32, across: f32) -> bool:
    """Whether the ray from a piece of ground to the sun passes through the box."""
    middle, half_length, half_width, top = box
    enter = max((forward - middle) * along - half_length * abs(along), left * across - half_width * abs(across), f32(0))
    leave = min((forward - middle) * along + half_length * abs(along), left * across + half_width * abs(across), top)
    return bool(enter <= leave)


@lean_kernel
def _vote(
    scores: Singles, by_along: Singles, by_across: Singles, forward: f32, left: f32, body: Box, cabin: Box, kept: f32
) -> None:
    """Count a piece of ground for each cast whose shadow reaches it."""
    counts, darkness, share = scores[int(kept > SHADED)], scores[2], kept if kept <= SHADED else f32(0)
    for k in range(len(counts)):
        along, across = by_along[k], by_across[k]
        shaded = f32(_is_shaded(body, forward, left, along, across) | _is_shaded(cabin, forward, left, along, across))
        counts[k] += shaded
        darkness[k] += shaded * share


class Sunlight:
    def __init__(self, site: Site, view: Camera) -> None:
        self._site, self._view = replace(site, origin=None) if site.estimated else site, view
        self._votes = np.zeros(len(CASTS))
        self._dark_and_lit = np.array([0.15, 0.0, 0.075]) if self._knows_sun else np.array([0.0, 0.05, 0.0])
        self._weight = 0.0
        """The mean weight of the vehicles in those sums."""
        self._direction, self._direction_s = np.zeros(2), -math.inf

    @property
    def _knows_sun(self) -> bool:
        return self._site.origin is not None and self._site.start_time is not None

    def cast(self, elapsed_s: float) -> Floats:
        """See `Foreground.cast`."""
        if self._site.origin and self._site.start_time and abs(elapsed_s - self._direction_s) > 10:
            sun = sun_direction(self._site.origin, after(self._site.start_time, elapsed_s))
            self._direction, self._direction_s = shadow_cast(sun), elapsed_s
        return self._direction if self._is_sunny else np.zeros(2)

    @property
    def _is_sunny(self) -> bool:
        dark, lit, _ = self._dark_and_lit
        if self._knows_sun:
            return bool(dark > KNOWN_SUNNY_SHARE * (dark + lit))
        towards_camera = self._direction @ self._view.matrix[2, :2] <= 0
        least_m2 = LEAST_SHADOW_M2 if towards_camera else LEAST_HIDDEN_SHADOW_M2
        return bool(dark > max(least_m2 * self._weight, SUNNY_SHARE * (dark + lit)))

    @property
    def umbra(self) -> float:
        """The share of its brightness that ground keeps in a vehicle's shadow."""
        dark, _, kept = self._dark_and_lit
        return float(kept / dark) if self._is_sunny else CLOUDY_UMBRA

    def learn(self, vehicle: Vehicle, grey: Bytes, background: Bytes, cover: Bytes, step_s: float) -> None:
        casts = self._direction[None] if self._knows_sun else np.vstack([self._direction, CASTS])
        # While the direction is unknown, every pixel that is not dark must count against a wrong candidate.
        brightest = BRIGHTEST_GROUND if self._knows_sun else math.inf
        scores = shadow_scores(
            self._view.matrix, vehicle.motion, vehicle.shape, casts, grey, background, cover, brightest
        )
        if not scores.any():
            return
        # Distant ground covers few pixels, which blur into the vehicle's, so it gets less weight.
        px_per_m = self._view.lens.fx / math.dist(vehicle.motion[:2], self._view.pose.origin[:2])
        weight = min(px_per_m / FULL_WEIGHT_PX_PER_M, 1) ** 2
        weight *= min(CAR_LENGTH_M / vehicle.length_m, 1) ** 2
        scores *= weight * CAR_SHADOW_M2 / max(scores[0, :2].sum(), CAR_SHADOW_M2)
        # While only distant vehicles are in view, the estimate from the last near one is kept.
        rate = min(step_s / (CLOUD_MEMORY_S if self._knows_sun else UNKNOWN_SUN_MEMORY_S), 1) * min(4 * weight, 1) ** 2
        self._dark_and_lit += (scores[0] - self._dark_and_lit) * rate
        self._weight += (weight - self._weight) * rate
        if not self._knows_sun:
            self._votes += (scores[1:] @ (1, -LIT_PENALTY, 0) - self._votes) * min(step_s / DIRECTION_MEMORY_S, 1)
            best = self._votes.argmax()
            # The candidates are coarse, and a few vehicles tell them apart poorly, so those about as good are averaged.
            alike = (self._votes >= AS_GOOD * self._votes[best]) & (CASTS @ CASTS[best] > 0)
            self._direction = CASTS[alike].mean(axis=0) if self._votes[best] > 0 else np.zeros(2)
