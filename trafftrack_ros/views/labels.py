"""Vehicles' labels, placed so that none covers another."""

import numpy as np

from trafftrack_ros.arrays import Bytes, Floats
from trafftrack_ros.data import Vehicle
from trafftrack_ros.views.palette import INK, vehicle_colour
from trafftrack_ros.views.pen import Lettering

Box = tuple[float, float, float, float]
"""Left, top, right, bottom."""
WIDEST = 1.7
"""A label may be this many times as wide as its vehicle. Far vehicles get shorter ones."""


def draw_labels(bgr: Bytes, outlines: list[tuple[Vehicle, Floats]], taken: list[Box], lettering: Lettering) -> None:
    """Label vehicles, given near to far with their outlines in pixels, outside the boxes already `taken`."""
    taken = list(taken)
    height, width = bgr.shape[:2]
    for vehicle, outline in outlines:
        (left, top), (right, bottom) = outline.min(axis=0), outline.max(axis=0)
        if right < 0 or bottom < 0 or left > width or top > height:
            continue
        texts = _texts(vehicle)
        for text in [text for text in texts[:-1] if lettering.width(text) <= WIDEST * (right - left)] + texts[-1:]:
            text_width = lettering.width(text)
            x = round(np.clip((max(left, 0) + min(right, width) - text_width) / 2, 0, width - text_width))
            y = round(np.clip(top - lettering.height - 2, 0, height - lettering.height))
            box = x, y, x + text_width, y + lettering.height
            if not any(overlap(box, other) for other in taken):
                lettering.draw(bgr, text, x, y, INK, vehicle_colour(vehicle.id))
                taken.append(box)
                break


def overlap(one: Box, other: Box) -> bool:
    return one[0] < other[2] and other[0] < one[2] and one[1] < other[3] and other[1] < one[3]


def _texts(vehicle: Vehicle) -> list[str]:
    """From the fullest to the shortest."""
    speed = f"{round(3.6 * vehicle.speed_mps)} km/h"
    return [f"#{vehicle.id} {vehicle.vehicle_class}  {speed}", f"#{vehicle.id}  {speed}", f"#{vehicle.id}"]
