"""Colours, as blue, green, red."""

import numpy as np

Colour = tuple[int, int, int]

INK: Colour = (28, 24, 20)
PAPER: Colour = (245, 245, 245)
MARKING: Colour = (90, 225, 255)
"""The colour of the site's lines and zones."""
EXCLUDED: Colour = (80, 80, 255)
"""The colour of the areas in which nothing is reported."""
_VEHICLES: tuple[Colour, ...] = (
    (255, 205, 60),
    (60, 165, 255),
    (120, 240, 110),
    (215, 130, 255),
    (80, 240, 250),
    (255, 160, 160),
    (120, 120, 255),
    (205, 250, 90),
    (60, 245, 185),
)
"""Light, so that they stand out on asphalt and carry dark text. Consecutive ones differ most."""


def vehicle_colour(vehicle_id: int) -> Colour:
    return _VEHICLES[vehicle_id % len(_VEHICLES)]


def class_colour(vehicle_class: str) -> Colour:
    return dict(zip(("car", "van", "truck", "bus", "motorcycle", "bicycle"), _VEHICLES, strict=False)).get(
        vehicle_class, PAPER
    )


def speed_colour(speed_mps: float) -> Colour:
    """Red at rest, yellow at 30 km/h, green at 60 and blue from 120 on."""
    stops = (60, 60, 240), (60, 220, 250), (110, 220, 80), (255, 150, 70)
    blue, green, red = (round(np.interp(3.6 * abs(speed_mps), (0, 30, 60, 120), part)) for part in np.transpose(stops))
    return blue, green, red
