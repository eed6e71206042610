"""Lamps as points of light, and those that a vehicle carries."""

from dataclasses import dataclass

import numpy as np

from trafftrack_ros.arrays import Floats
from trafftrack_ros.geometry.vehicle import shape as lengths

HALOGEN, LED, RED, AMBER = (0.3, 0.65, 1.0), (1.0, 0.92, 0.85), (0.015, 0.04, 1.0), (0.03, 0.4, 1.0)
TAIL, BRAKE, MARKER = 0.05, 0.25, 0.006
"""As shares of a headlamp's light to the side of its beam."""
TALL_M = 2.6


@dataclass(frozen=True, eq=False)
class Lamps:
    """A vehicle's, in the model frame."""

    points: Floats
    facing: Floats
    """1 for a headlamp, -1 for one that shines backwards, and 0 for one that shines all round."""
    colours: Floats
    """Blue, green and red, times the strength."""
    braking_colours: Floats
    lit_below: float
    """The daylight at which the driver switches them on."""


def vehicle_lamps(shape: Floats, two_wheeled: bool, random: np.random.Generator) -> Lamps:
    front, side = shape[lengths.LENGTH] / 2, shape[lengths.WIDTH] / 2
    white = np.array(LED if random.random() < 0.4 else HALOGEN) * random.lognormal(0, 0.45)
    red = np.array(RED) * random.lognormal(0, 0.35)
    head_m = random.uniform(0.8, 1.0) if two_wheeled else np.clip(0.95 * shape[lengths.NOSE], 0.6, 0.95)
    tail_m = np.clip(0.85 * shape[lengths.TAIL], 0.7, 1.1)
    sides = [0.0] if two_wheeled else np.array([1, -1]) * (side - random.uniform(0.18, 0.32))
    rows = [((front - 0.1, y, head_m), 1, white, white) for y in sides]
    rows += [((0.05 - front, y, tail_m), -1, TAIL * red, BRAKE * red) for y in sides]
    if not two_wheeled:
        rows.append(((0.3 - front, 0, min(0.85 * shape[lengths.HEIGHT], 2.2)), -1, 0 * red, 0.3 * BRAKE * red))
        rows.append(((-front, 0, 0.6), -1, 0.004 * np.array(LED), 0.004 * np.array(LED)))
        if random.random() < 0.15:
            rows += [((front - 0.05, y, 0.35), 1, 0.2 * white, 0.2 * white) for y in sides]
        if random.random() < 0.03:
            rows.pop(0)
    if shape[lengths.HEIGHT] > TALL_M:
        amber = MARKER * np.array(AMBER)
        rows += [((x, y, 0.8), 0, amber, amber) for x in np.arange(1 - front, front - 1, 3) for y in (side, -side)]
        rows += [((front - 0.5, y, shape[lengths.HEIGHT] - 0.1), 0, MARKER * white, MARKER * white) for y in sides]
    points, facing, colours, braking = (np.array(column, float) for column in zip(*rows, strict=True))
    return Lamps(points, facing, colours, braking, random.uniform(0.3, 1.0))
