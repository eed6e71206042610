"""One sensor's well-seen, moving vehicles as flat arrays, with a look-up by time."""

from collections.abc import Sequence

import numpy as np

from trafftrack_ros.arrays import Floats, Ints
from trafftrack_ros.data import Snapshot, Vehicle

STEP_S = 0.1
LEAST_SPEED_MPS = 1.5
"""The heading of a slower vehicle is unreliable."""
SURE_M = 1.5


def is_well_seen(vehicle: Vehicle) -> bool:
    return bool(vehicle.sensors) and vehicle.covariance[0, 0] + vehicle.covariance[1, 1] < SURE_M**2


class Sightings:
    """A row for each vehicle and `STEP_S`. There must be a snapshot."""

    def __init__(self, snapshots: Sequence[Snapshot]) -> None:
        times_s = np.array([snapshot.time_s for snapshot in snapshots])
        self.first_s, self.last_s = float(times_s[0]), float(times_s[-1])
        steps_s = np.arange(self.first_s, self.last_s + STEP_S / 2, STEP_S)
        nearest = np.rint(np.interp(steps_s, times_s, np.arange(len(times_s)))).astype(int)
        rows: list[Vehicle] = []
        present: list[range] = []
        for step_s, index in zip(steps_s.tolist(), nearest.tolist(), strict=True):
            vehicles = snapshots[index].vehicles if abs(times_s[index] - step_s) < 3 * STEP_S else ()
            kept = [each for each in vehicles if is_well_seen(each) and abs(each.speed_mps) > LEAST_SPEED_MPS]
            present.append(range(len(rows), len(rows) + len(kept)))
            rows += kept
        self.ids = np.array([row.id for row in rows], np.int64)
        self.times_s = np.array([row.time_s for row in rows], float)
        self.places = np.array([complex(row.x_m, row.y_m) for row in rows], complex)
        self.velocities = np.array([row.speed_mps * np.exp(1j * row.yaw_rad) for row in rows], complex)
        self.lengths_m = np.array([row.length_m for row in rows], float)
        # The last line stays empty, for all times outside the recording.
        self._present = np.full((len(present) + 1, max(map(len, present))), -1)
        for line, numbers in zip(self._present, present, strict=False):
            line[: len(numbers)] = numbers

    @property
    def vehicles(self) -> int:
        return len(np.unique(self.ids))

    def at(self, times_s: Floats) -> tuple[Ints, Ints]:
        """Every vehicle that is there at each of the times: the time's index, and the vehicle's row."""
        steps = np.rint((times_s - self.first_s) / STEP_S).astype(np.int64)
        rows = self._present[steps.clip(-1, len(self._present) - 1)]
        return np.nonzero(rows >= 0)[0], rows[rows >= 0]
