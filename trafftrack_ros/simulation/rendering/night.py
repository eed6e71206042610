"""Turns a picture under an overcast sky into one by lamplight.

Light is linear here, with 1 for white. A camera's gamma is taken as 2.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from trafftrack_ros.arrays import Bytes, Floats, Singles
from trafftrack_ros.geometry.camera import Camera
from trafftrack_ros.geometry.vehicle.shape import placed
from trafftrack_ros.simulation.profile import Profile, value_at
from trafftrack_ros.simulation.rendering.lamps import HALOGEN, LED, RED
from trafftrack_ros.simulation.rendering.renderer import Body, homogeneous

Colour = tuple[float, float, float]

PLAN_M, CELL_M = 150.0, 0.5
"""The light that falls on the ground is kept in a plan that reaches so far from the origin."""
LAMP_RADIUS_M, LAMP_DEPTH_M = 0.09, 0.5
"""A lamp shows unless a surface lies more than its depth before it."""
BEAM_GAIN, BEAM_ACROSS_RAD, BEAM_UP_RAD = 6.0, 0.3, 0.2
BEAMS_UP_TO_M = 1.3
BLOOM_SHARES = (0.5, 0.25, 0.15, 0.1)
"""Of the scattered light, over widths that double."""
LINEAR = ((np.arange(256) / 255) ** 2).astype(np.float32)


@dataclass(frozen=True)
class Light:
    """A street lamp or a lit sign."""

    position_m: tuple[float, float, float]
    colour: Colour
    """Of its glare, times the strength, as for a vehicle's lamps."""
    pool: float = 0.0
    """The light on the ground right under it, as a share of daylight."""


@dataclass(frozen=True)
class Night:
    """Strengths are as the camera shows them, so they include its gain."""

    daylight: Profile = 0.0
    """1 by day and 0 by night."""
    ambient: Colour = (0.06, 0.04, 0.03)
    """As a share of daylight."""
    lights: Sequence[Light] = ()
    street_colour: Colour = (0.12, 0.5, 1.0)
    glare: float = 40.0
    """How many times as bright as white a headlamp is, from outside its beam."""
    beams: float = 2.0
    """The light of the headlamps on the road, as a share of daylight."""
    beam_m: float = 10.0
    """How far ahead that is brightest."""
    bloom: Colour = (0.1, 0.1, 0.1)
    """The share of the light beyond white that the lens scatters."""
    streak_m: float = 1.5
    """How much a wet road draws a reflection out, as a height under the road."""
    streak_width_m: float = 0.15


class Lamplight:
    """For a camera with no distortion."""

    def __init__(self, camera: Camera, night: Night, wetness: float, random: np.random.Generator) -> None:
        self._camera, self._night, self._wetness = camera, night, wetness
        size = camera.lens.height, camera.lens.width
        rows, columns = np.indices(size)
        self._rays = [
            (a * columns + b * rows + c).astype(np.float32) for a, b, c in np.linalg.inv(camera.matrix[:, :3])
        ]
        self._ground_nearness = np.maximum(-self._rays[2] / np.float32(camera.pose.position[2]), np.float32(1e-4))
        self._plan = _street_plan(night.lights)
        # Puddles and ruts break a reflection up, and they stay where they are.
        ripples = cv2.GaussianBlur(random.standard_normal(size, np.float32), (0, 0), 2.5, sigmaY=0.8)
        self._mirror = (wetness * np.exp(0.45 * ripples / ripples.std())).astype(np.float32)
        self._fixed = np.reshape([(*light.position_m, *light.colour) for light in night.lights], (-1, 6))
        self._fixed_streaks = np.zeros((*size, 3), np.float32)
        if wetness:
            for light in self._fixed:
                self._streak(self._fixed_streaks, light[:3], night.glare * light[3:])

    def shine(self, bgr: Bytes, nearness: Singles, bodies: Sequence[Body], time_s: float, exposure_s: float) -> Bytes:
        """`nearness` is that of the picture's canvas."""
        night, daylight = self._night, value_at(self._night.daylight, time_s)
        # The camera turns its gain up as the day fades, and only then do lamps glare.
        gain = 0.02 + 0.98 * (1 - daylight) ** 2
        lit = [body for body in bodies if body.lamps and daylight < body.lamps.lit_below]
        colours = gain * np.array([night.street_colour, night.beams * np.add(HALOGEN, LED) / 1.7, RED])
        ambient = daylight + (1 - daylight) * np.array(night.ambient)
        falling = cv2.transform(self._falling(nearness, lit, bodies), np.column_stack([colours.T, ambient]))
        light = np.asarray(cv2.multiply(cv2.LUT(bgr, LINEAR), falling), np.float32)

        streaks = self._fixed_streaks * np.float32(gain) if self._wetness else None
        self._glow(light, nearness, self._fixed[:, :3], gain * night.glare * self._fixed[:, 3:], np.zeros(3))
        for body in lit:
            points, direct, mirrored = self._lamps_of(body)
            travel = body.speed_mps * exposure_s * np.array([math.cos(body.pose[2]), math.sin(body.pose[2]), 0])
            self._glow(light, nearness, points, gain * direct, travel)
            if streaks is not None:
                for point, colour in zip(points, gain * mirrored, strict=True):
                    self._streak(streaks, point, colour)
        if streaks is not None:
            light += streaks * np.asarray(cv2.cvtColor(self._mirror * (nearness == 0), cv2.COLOR_GRAY2BGR), np.float32)
        return np.asarray(cv2.convertScaleAbs(cv2.sqrt(light + _bloom(light, night.bloom)), alpha=255), np.uint8)

    def _falling(self, nearness: Singles, lit: Sequence[Body], bodies: Sequence[Body]) -> Singles:
        """For each pixel, how much light of the street, of headlamps and of tail lamps falls on what it shows."""
        plan = self._plan.copy()
        others = np.reshape([(*body.pose[:2], body.shape[0]) for body in bodies if body.shape[0] > 3], (-1, 3))
        for body in lit:
            _add_beams(plan, body, others, self._night.beam_m)
        depth = 1 / np.maximum(nearness, self._ground_nearness)
        x_m, y_m, z_m = self._camera.pose.position
        columns, rows = (
            (ray * depth + np.float32(foot_m + PLAN_M)) / np.float32(CELL_M)
            for ray, foot_m in zip(self._rays, (x_m, y_m), strict=False)
        )
        low = np.clip(np.float32(BEAMS_UP_TO_M - z_m) - self._rays[2] * depth, 0, 1)
        falling = cv2.remap(plan, columns, rows, cv2.INTER_LINEAR)
        return np.asarray(cv2.multiply(falling, cv2.merge([0.6 + 0.4 * low, low, low])))

    def _lamps_of(self, body: Body) -> tuple[Floats, Floats, Floats]:
        """Where they are, and their brightness towards the camera and towards its mirror image under the road."""
        lamps = body.lamps
        assert lamps is not None
        points = placed(lamps.points, body.pose)
        east, north, up = (self._camera.pose.origin - points).T
        across = np.abs(np.angle((east + 1j * north) * np.exp(-1j * body.pose[2]) * np.where(lamps.facing < 0, -1, 1)))
        rise = np.arctan2(up, np.hypot(east, north))
        # A lamp wraps round the corner, so that a little of it shows from the side.
        wide = np.where(lamps.facing == 0, 1, np.clip(1 - across / 1.85, 0, 1) ** 2 * np.cos(rise))
        beam = BEAM_GAIN * (lamps.facing > 0) * np.exp(-((across / BEAM_ACROSS_RAD) ** 2))
        colours = self._night.glare * (lamps.braking_colours if body.braking else lamps.colours)
        direct, mirrored = (wide + beam * np.exp(-rise / (k * BEAM_UP_RAD)) for k in (0.5, 1.5))
        return points, colours * direct[:, None], colours * mirrored[:, None]

    def _glow(self, light: Singles, nearness: Singles, points: Floats, colours: Floats, travel: Floats) -> None:
        """Adds the lamps that nothing hides, each drawn out over its `travel` during the exposure."""
        height, width = nearness.shape
        for point, colour, (u, v, depth) in zip(points, colours, homogeneous(self._camera, points), strict=True):
            if depth < 2 or colour.max() < 0.02 or not (0 <= u / depth < width - 1 and 0 <= v / depth < height - 1):
                continue
            u, v = u / depth, v / depth
            shown = np.mean(nearness[int(v) : int(v) + 2, int(u) : int(u) + 2] < 1 / (depth - LAMP_DEPTH_M))
            if shown:
                end = homogeneous(self._camera, point + travel / 2)
                half = (end[:2] / max(end[2], 1) - (u, v)) / math.sqrt(3)
                radius_px = LAMP_RADIUS_M * self._camera.lens.fx / depth
                spread = np.outer(half, half) + (0.2 + radius_px**2 / 6) * np.eye(2)
                _add_spot(light, u, v, spread, shown * colour * math.pi * radius_px**2)

    def _streak(self, streaks: Singles, point: Floats, colour: Floats) -> None:
        """A rough mirror draws a lamp's image out towards the camera, but hardly widens it."""
        long_m = self._night.streak_m * (0.6 + 0.25 * point[2])
        heights_m = -point[2] - long_m * np.array([0.7, 1.7])
        ends = homogeneous(self._camera, np.column_stack([np.tile(point[:2], (2, 1)), heights_m]))
        if ends[:, 2].min() > 4 and colour.max() > 0.3:
            middle, end = ends[:, :2] / ends[:, 2:]
            px_per_m = self._camera.lens.fx / ends[0, 2]
            spread = 0.45 * np.outer(end - middle, end - middle) + (
                0.3 + (self._night.streak_width_m * px_per_m) ** 2
            ) * np.eye(2)
            _add_spot(streaks, middle[0], middle[1], spread, 0.15 * colour * math.pi * (LAMP_RADIUS_M * px_per_m) ** 2)


def _add_spot(light: Singles, u: float, v: float, spread: Floats, flux: Floats) -> None:
    """A Gaussian of this covariance and sum."""
    (a, b), (_, c) = spread.tolist()
    wide, tall, determinant = 3.5 * math.sqrt(a), 3.5 * math.sqrt(c), a * c - b * b
    left, right = max(math.ceil(u - wide), 0), min(math.ceil(u + wide), light.shape[1])
    top, bottom = max(math.ceil(v - tall), 0), min(math.ceil(v + tall), light.shape[0])
    if left < right and top < bottom:
        x, y = np.arange(left, right) - u, np.arange(top, bottom)[:, None] - v
        spot = np.exp((2 * b * x * y - c * x * x - a * y * y) / (2 * determinant))
        light[top:bottom, left:right] += spot[..., None] * (flux / (math.tau * math.sqrt(determinant)))


def _street_plan(lights: Sequence[Light]) -> Singles:
    """A point source lights the ground by the cube of the cosine. A street lamp's shade makes that the fourth power."""
    along = np.arange(-PLAN_M, PLAN_M, CELL_M, dtype=np.float32)
    plan = np.zeros((len(along), len(along), 3), np.float32)
    for light in lights:
        if light.pool:
            x_m, y_m, z_m = light.position_m
            plan[..., 0] += light.pool / (1 + ((along - x_m) ** 2 + (along[:, None] - y_m) ** 2) / z_m**2) ** 2
    return plan


def _add_beams(plan: Singles, body: Body, others: Floats, beam_m: float) -> None:
    """`others` hold x, y and length. The beam ends at the next of them in the lane."""
    assert body.lamps is not None
    place, forward, front_m = complex(*body.pose[:2]), np.exp(1j * body.pose[2]), body.shape[0] / 2
    local = (others[:, 0] + 1j * others[:, 1] - place) / forward
    in_lane = (np.abs(local.imag) < 1.2) & (local.real > front_m)
    clear_m = (local.real - others[:, 2] / 2 - front_m)[in_lane].min(initial=np.inf)
    corners = place + forward * np.array([[-front_m - 4], [front_m + 3.5 * beam_m]]) + forward * np.array([7j, -7j])
    left, right, top, bottom = (
        int(np.clip((bound_m + PLAN_M) / CELL_M, 0, len(plan)))
        for bound_m in (corners.real.min(), corners.real.max(), corners.imag.min(), corners.imag.max())
    )
    cells = CELL_M * (np.arange(left, right) + 1j * np.arange(top, bottom)[:, None]) - PLAN_M * (1 + 1j)
    local = ((cells - place) / forward).astype(np.complex64)
    ahead, behind = np.maximum(local.real - front_m, 0), -local.real - front_m
    strength = body.lamps.colours[body.lamps.facing > 0].max(axis=1).sum() / 2
    along = (ahead / beam_m) ** 2 * np.exp(4 * (1 - np.sqrt(ahead / beam_m + 1e-6)))
    along *= np.clip(3.5 - ahead / beam_m, 0, 2.5) / 2.5 * np.exp(-np.maximum(ahead - clear_m - 0.5, 0))
    across = np.exp(-((local.imag / (0.45 * body.shape[1] + 0.09 * ahead)) ** 2))
    plan[top:bottom, left:right, 1] += strength * along * across
    red = (0.5 if body.braking else 0.1) * body.shape[1] / 1.8
    plan[top:bottom, left:right, 2] += red * np.exp(-((behind - 1) ** 2 + local.imag**2) / 1.5)


def _bloom(light: Singles, shares: Colour) -> Singles:
    levels = [cv2.threshold(light, 1, 0, cv2.THRESH_TOZERO)[1]]
    for _ in BLOOM_SHARES:
        levels.append(cv2.pyrDown(levels[-1]))
    scattered = np.zeros_like(levels[-1])
    for k in range(len(BLOOM_SHARES), 0, -1):
        tinted = cv2.transform(levels[k], BLOOM_SHARES[k - 1] * np.diag(shares))
        scattered = cv2.pyrUp(scattered + tinted, dstsize=levels[k - 1].shape[1::-1])
    return np.asarray(scattered)
