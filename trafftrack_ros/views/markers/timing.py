"""When markers are renewed, by the nodes and in an exported bag alike."""

import math

from trafftrack_ros.data import Snapshot
from trafftrack_ros.views.markers.shapes import Mark, vehicle_marks
from trafftrack_ros.views.overlay.trails import Trails

USUAL_RATE_HZ = 10
SITE_PERIOD_S = 1.0
"""The site is repeated, since RViz may start late and does not ask for what it missed."""


def is_due(time_s: float, last_s: float, rate_hz: float = USUAL_RATE_HZ) -> bool:
    """A stamp that is a little early counts, or images at just that rate would often be passed over."""
    return time_s - last_s > 0.99 / rate_hz


class VehicleMarkers:
    def __init__(self, colour_by: str = "class", rate_hz: float = USUAL_RATE_HZ, heartbeat: bool = False) -> None:
        """With `heartbeat` they are renewed on an empty road too, so that a listener sees that their source lives."""
        self._colour_by, self._rate_hz, self._heartbeat = colour_by, rate_hz, heartbeat
        self._trails, self._marked_ids, self._marked_s = Trails(), set[int](), -math.inf

    def renewed(self, snapshot: Snapshot) -> list[Mark] | None:
        """New markers at the set rate, and at once when a vehicle comes or goes. None while the last ones are still
        valid.
        """
        self._trails.update(snapshot)
        ids = {vehicle.id for vehicle in snapshot.vehicles}
        due = (ids or self._heartbeat) and is_due(snapshot.time_s, self._marked_s, self._rate_hz)
        if ids == self._marked_ids and not due:
            return None
        self._marked_ids, self._marked_s = ids, snapshot.time_s
        return [mark for each in snapshot.vehicles for mark in vehicle_marks(each, self._trails, self._colour_by)]
