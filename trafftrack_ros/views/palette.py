"""Colours, as blue, green, red."""

Colour = tuple[int, int, int]

INK: Colour = (28, 24, 20)
PAPER: Colour = (245, 245, 245)
MARKING: Colour = (90, 225, 255)
"""Of the site's lines and zones."""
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
