"""A level planar laser, which cuts the scene's meshes."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from trafftrack_ros.arrays import Floats
from trafftrack_ros.data import Scan
from trafftrack_ros.geometry.pose import Pose
from trafftrack_ros.simulation.rendering.mesh import Mesh

MOMENTS_PER_SWEEP = 8
"""A sweep that takes time sees the scene at this many."""


@dataclass(frozen=True)
class Laser:
    position: tuple[float, float, float] = (0.0, -8.0, 0.6)
    heading_deg: float = 90.0
    field_deg: float = 180.0
    beams: int = 361
    rate_hz: float = 37.5
    reach_m: float = 60.0
    noise_m: float = 0.015
    lost_share: float = 0.03
    """Of the echoes."""
    sweep_s: float = 0.0
    """From the first beam to the last."""
    upside_down: bool = False

    @property
    def pose(self) -> Pose:
        cos, sin = math.cos(math.radians(self.heading_deg) / 2), math.sin(math.radians(self.heading_deg) / 2)
        return Pose(self.position, (cos, sin, 0.0, 0.0) if self.upside_down else (0.0, 0.0, sin, cos))

    def section(self, mesh: Mesh) -> Floats:
        """(segment, end, 2): where the laser's plane cuts a mesh."""
        corners = mesh.points[mesh.triangles]
        following = np.roll(corners, -1, axis=1)
        below, next_below = corners[..., 2] - self.position[2], following[..., 2] - self.position[2]
        cut = (below < 0) != (next_below < 0)
        shares = (below[cut] / (below[cut] - next_below[cut]))[:, None]
        return (corners[cut] + shares * (following[cut] - corners[cut]))[:, :2].reshape(-1, 2, 2)

    def scan(
        self, frame: int, time_s: float, sections_at: Callable[[float], Sequence[Floats]], random: np.random.Generator
    ) -> Scan:
        angles = np.radians(np.linspace(-self.field_deg / 2, self.field_deg / 2, self.beams))
        bearings = math.radians(self.heading_deg) + (-angles if self.upside_down else angles)
        delays_s, ranges = np.linspace(0, self.sweep_s, self.beams), np.full(self.beams, np.inf)
        for beams in np.array_split(np.arange(self.beams), MOMENTS_PER_SWEEP if self.sweep_s else 1):
            for segments in sections_at(time_s + float(delays_s[beams].mean())):
                ranges[beams] = np.minimum(ranges[beams], self._ranges(segments, bearings[beams]))
        ranges += random.normal(0, self.noise_m, self.beams)
        ranges[(ranges > self.reach_m) | (random.random(self.beams) < self.lost_share)] = np.inf
        return Scan(frame, time_s, self.pose, angles, ranges, delays_s)

    def _ranges(self, segments: Floats, bearings: Floats) -> Floats:
        ends = (segments - self.position[:2]) @ np.array([1, 1j])
        ranges = np.full(len(bearings), np.inf)
        if not len(ends) or np.abs(ends).min() > self.reach_m:
            return ranges
        # In each beam's own frame, a segment is hit where it crosses the positive real axis.
        turns = np.exp(-1j * bearings)
        sides = (ends[..., None] * turns).imag < 0
        hit, beams = np.nonzero(sides[:, 0] != sides[:, 1])
        a, b = ends[hit, 0] * turns[beams], ends[hit, 1] * turns[beams]
        reaches = a.real + (b.real - a.real) * a.imag / (a.imag - b.imag)
        np.minimum.at(ranges, beams[reaches > 0], reaches[reaches > 0])
        return ranges
