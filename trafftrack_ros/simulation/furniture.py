"""What stands by the road, casts shadows and hides vehicles."""

import cmath
import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from trafftrack_ros.simulation.rendering import materials
from trafftrack_ros.simulation.rendering.mesh import Mesh, joined, loft, turned

TUFTS = 40


@dataclass(frozen=True)
class Mast:
    x_m: float
    y_m: float
    height_m: float = 8.0
    width_m: float = 0.3

    def mesh(self, random: np.random.Generator) -> Mesh:
        rings = turned(self.width_m / 2 * np.array([1, 1, 0]), self.height_m * np.array([0, 1, 1]), 10)
        return loft(rings + np.array([self.x_m, self.y_m, 0]), materials.METAL)


@dataclass(frozen=True)
class Tree:
    x_m: float
    y_m: float
    height_m: float = 6.0

    def mesh(self, random: np.random.Generator) -> Mesh:
        foot = np.array([self.x_m, self.y_m, 0])
        parts = [loft(foot + self.height_m * turned([0.03, 0.02], [0, 0.6], 8), materials.BARK)]
        latitudes = np.linspace(-np.pi / 2, np.pi / 2, 7)
        ball = turned(np.cos(latitudes), np.sin(latitudes), 10)
        for direction in random.normal(size=(TUFTS, 3)):
            centre = (0, 0, 0.65) + direction / np.linalg.norm(direction) * (0.19, 0.19, 0.25) * random.uniform(0.6, 1)
            tuft = centre + 0.1 * ball * random.uniform(0.75, 1.2, (*ball.shape[:2], 1))
            leaves = np.array(materials.LEAVES) * random.uniform(0.65, 1.25, (len(ball) - 1, ball.shape[1], 1))
            parts.append(loft(foot + self.height_m * tuft, leaves))
        return joined(parts)


@dataclass(frozen=True)
class Block:
    """A building, a hedge or a signboard: a box with a patchwork of shades on its sides."""

    x_m: float
    y_m: float
    heading_deg: float
    size_m: tuple[float, float, float]
    """Length, width and height."""
    material: materials.Material
    patch_m: float = 1.2
    base_m: float = 0.0
    """How high over the ground it begins."""

    def mesh(self, random: np.random.Generator) -> Mesh:
        length, width, height = self.size_m
        corners = np.array([1 - 1j, 1 + 1j, -1 + 1j, -1 - 1j, 1 - 1j]) / 2
        corners = corners.real * length + 1j * corners.imag * width
        sides = (np.linspace(a, b, math.ceil(abs(b - a) / self.patch_m), endpoint=False) for a, b in pairwise(corners))
        rim = np.concatenate(list(sides)) * cmath.rect(1, math.radians(self.heading_deg))
        levels = np.linspace(0, height, math.ceil(height / self.patch_m) + 1)
        around = np.vstack([np.tile(rim, (len(levels), 1)), 0 * rim]) + complex(self.x_m, self.y_m)
        heights = self.base_m + np.append(levels, height)[:, None]
        rings = np.stack(np.broadcast_arrays(around.real, around.imag, heights), axis=-1)
        return loft(rings, np.array(self.material) * random.uniform(0.45, 1.2, (len(levels), len(rim), 1)))
