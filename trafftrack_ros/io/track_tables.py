"""The rows of tracks.csv and vehicles.csv."""

import math
import re
from dataclasses import dataclass

from trafftrack_ros.data import Snapshot, Vehicle
from trafftrack_ros.geometry import bicycle

TRACK_COLUMNS = (
    *("frame", "time_s", "id", "class", "x_m", "y_m", "yaw_rad", "speed_mps", "length_m", "width_m", "height_m"),
    *("left_px", "top_px", "width_px", "height_px", "sigma_x_m", "sigma_y_m", "sigma_speed_mps"),
    *("sigma_yaw_rad", "steering_rad", "acceleration_mps2", "visible", "sensors"),
)
VEHICLE_COLUMNS = (
    *("id", "class", "length_m", "width_m", "height_m", "first_s", "last_s", "first_frame", "last_frame"),
    *("mean_speed_mps", "max_speed_mps", "distance_m", "entry_x_m", "entry_y_m", "exit_x_m", "exit_y_m"),
)
_TRACK_NUMBERS = "%.6f," + "%.3f,%.3f,%.4f," + "%.3f," * 4 + "%.1f," * 4 + "%.4f," * 5 + "%.2f,%.2f"
_NO_BOX = (math.nan,) * 4
_UNWRITTEN = re.compile(r"nan|-?inf|-(?=0\.0*(?:,|$))")
"""What is not known stays empty, and zero has no sign."""
_SIGNED_ZERO = re.compile(r"-0\.0*(?:,|$)")


def track_row(snapshot: Snapshot, vehicle: Vehicle) -> list[str]:
    x_m, y_m, yaw_rad, speed_mps, _, acceleration_mps2 = vehicle.motion.tolist()
    sigma = [math.sqrt(value) if value >= 0 else math.nan for value in vehicle.covariance.diagonal().tolist()]
    time_s, *cells = _cells_of(
        _TRACK_NUMBERS,
        *(snapshot.time_s, x_m, y_m, bicycle.wrapped(yaw_rad), speed_mps),
        *vehicle.shape[:3].tolist(),
        *(vehicle.box_px or _NO_BOX),
        *(sigma[bicycle.X], sigma[bicycle.Y], sigma[bicycle.SPEED], sigma[bicycle.YAW], vehicle.steering_rad),
        *(acceleration_mps2, vehicle.visible),
    )
    return [str(snapshot.frame), time_s, str(vehicle.id), vehicle.vehicle_class, *cells, " ".join(vehicle.sensors)]


@dataclass
class Passage:
    """One vehicle's way through the scene so far. Its class and size are the latest, which know the most."""

    first: Vehicle
    first_frame: int
    first_s: float
    last: Vehicle
    last_frame: int
    last_s: float
    max_speed_mps: float
    distance_m: float = 0.0

    @classmethod
    def starting(cls, snapshot: Snapshot, vehicle: Vehicle) -> "Passage":
        sighting = vehicle, snapshot.frame, snapshot.time_s
        return cls(*sighting, *sighting, abs(vehicle.speed_mps))

    def extend(self, snapshot: Snapshot, vehicle: Vehicle) -> None:
        # From speeds, because the jitter of a standing vehicle's position would add up to metres.
        self.distance_m += (abs(self.last.speed_mps) + abs(vehicle.speed_mps)) / 2 * (snapshot.time_s - self.last_s)
        self.max_speed_mps = max(self.max_speed_mps, abs(vehicle.speed_mps))  # NaN stays, as it comes first.
        self.last, self.last_frame, self.last_s = vehicle, snapshot.frame, snapshot.time_s

    @property
    def mean_speed_mps(self) -> float:
        duration_s = self.last_s - self.first_s
        return self.distance_m / duration_s if duration_s > 0 else abs(self.last.speed_mps)

    def row(self) -> list[str]:
        first, last = self.first, self.last
        return [
            str(last.id),
            last.vehicle_class,
            *_cells(3, last.length_m, last.width_m, last.height_m),
            *_cells(6, self.first_s, self.last_s),
            str(self.first_frame),
            str(self.last_frame),
            *_cells(3, self.mean_speed_mps, self.max_speed_mps, self.distance_m),
            *_cells(3, first.x_m, first.y_m, last.x_m, last.y_m),
        ]


def _cells(decimals: int, *values: float) -> list[str]:
    return _cells_of(",".join([f"%.{decimals}f"] * len(values)), *values)


def _cells_of(formats: str, *values: float) -> list[str]:
    text = formats % values
    # Most rows have nothing to take out, which is quicker to see than to search for.
    return (_UNWRITTEN.sub("", text) if "n" in text or _SIGNED_ZERO.search(text) else text).split(",")
