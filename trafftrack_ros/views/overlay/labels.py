"""Vehicles' labels, placed so that none covers another."""

from collections.abc import Iterator

from trafftrack_ros.arrays import Bytes
from trafftrack_ros.data import Vehicle
from trafftrack_ros.views.overlay.boxes import Box, overlap
from trafftrack_ros.views.overlay.pen import Lettering
from trafftrack_ros.views.palette import INK, PAPER, vehicle_colour

WIDEST_WITH_CLASS, WIDEST_WITH_SPEED = 2.0, 3.0
"""How many times as wide as its vehicle a label may be. Far vehicles so get shorter ones."""


def draw_labels(
    bgr: Bytes, vehicles: list[tuple[Vehicle, Box]], taken: list[Box], lettering: Lettering, speeds: bool = True
) -> None:
    """Label vehicles, given near to far, outside the boxes already `taken`. One that finds no room gets none."""
    taken, (height, width) = list(taken), bgr.shape[:2]
    for vehicle, box in vehicles:
        if not overlap(box, (0, 0, width, height)):
            continue
        left, top, right, _ = box
        name = str(vehicle.id)
        for details, label_width in _wordings(vehicle, right - left, lettering, speeds):
            x = round(min(max((max(left, 0) + min(right, width) - label_width) / 2, 0), width - label_width))
            y = round(max(top - lettering.height - 2, 0))
            place = x, y, x + label_width, y + lettering.height
            if not any(overlap(place, other) for other in taken):
                lettering.draw(bgr, name, x, y, INK, vehicle_colour(vehicle.id))
                if details:
                    lettering.draw(bgr, details, x + lettering.width(name), y, PAPER, INK)
                taken.append(place)
                break


def _wordings(vehicle: Vehicle, vehicle_px: float, lettering: Lettering, speeds: bool) -> Iterator[tuple[str, int]]:
    """What may follow the id, from the fullest to nothing, each with the whole label's width."""
    id_px = lettering.width(str(vehicle.id))
    if vehicle.metric:
        speed = f"{round(3.6 * vehicle.speed_mps)} km/h"
        wordings = (f"{vehicle.vehicle_class}  {speed}", WIDEST_WITH_CLASS), (speed, WIDEST_WITH_SPEED)
        for details, widest in wordings if speeds else [(vehicle.vehicle_class, WIDEST_WITH_SPEED)]:
            if (width := id_px + lettering.width(details)) <= widest * vehicle_px:
                yield details, width
    yield "", id_px
