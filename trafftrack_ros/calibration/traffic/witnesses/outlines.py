"""The camera from the outlines of cars: moving blobs with their shadows, or a detector's boxes."""

from dataclasses import dataclass

import numpy as np

from trafftrack_ros.arrays import Floats
from trafftrack_ros.calibration.traffic.estimate import BLOB_BIAS, BOX_BIAS, CAST, FLEET, MOUNT, Witness, robust, spread
from trafftrack_ros.calibration.traffic.mount import Mount
from trafftrack_ros.calibration.traffic.usual_car import local_car
from trafftrack_ros.geometry.vehicle.shape import BASIS, CABIN, DARK_BODY, ON_GROUND

MOST_OUTLINES, INDEPENDENT_VIEWS, INDEPENDENT_OUTLINES = 100, 1.5, 30
SIZE_SIGMA, FORM_SIGMA, PIXEL_SIGMA = 0.08, 0.04, 0.7
LIKE_A_CAR = 10.0
"""A sum of squared standard deviations."""
_CORNERS = BASIS[[*CABIN, *(vertex for vertex in DARK_BODY if ON_GROUND[vertex] or BASIS[vertex, 2, 4:7].any())]]


def directions(count: int) -> Floats:
    angles = np.arange(count) * 2 * np.pi / count
    return np.column_stack([np.cos(angles), np.sin(angles)])


@dataclass(frozen=True, eq=False)
class Outlines:
    """Pixels are counted from the principal point."""

    reaches: Floats
    """(outline, direction): how far it reaches in each of evenly spaced directions. A box has four."""
    steps: Floats
    """(outline, 2, 2): a point on it shortly before and after."""
    times_s: Floats
    vehicles: np.ndarray
    """Outlines that share a trail have the same number."""

    def __len__(self) -> int:
        return len(self.reaches)

    def where(self, kept: np.ndarray) -> "Outlines":
        return Outlines(self.reaches[kept], self.steps[kept], self.times_s[kept], self.vehicles[kept])


class CarOutlines:
    def __init__(self, outlines: Outlines, car: Floats) -> None:
        self.seen, self._car = outlines.where(spread(len(outlines), MOST_OUTLINES)), car
        self._directions = directions(outlines.reaches.shape[1])
        self._boxes = len(self._directions) == 4
        self._to_middle = np.linalg.pinv(self._directions).T
        self._shiftless = np.eye(len(self._directions)) - self._to_middle @ self._directions.T
        self._middles, self._forms = self.seen.reaches @ self._to_middle, self.seen.reaches @ self._shiftless
        radii_px = self._forms.mean(axis=1)
        self._size_sigmas = np.hypot(SIZE_SIGMA, PIXEL_SIGMA / radii_px)
        self._form_sigmas = np.hypot(FORM_SIGMA * radii_px, PIXEL_SIGMA) * np.sqrt(
            len(self._directions) / (1 if self._boxes else 3)
        )

    def misfits(self, unknowns: Floats) -> Floats:
        """For each outline: the logarithm of its size over a car's, and then its form's misfit, in sigmas."""
        mount, (swell_px, growth, rise) = Mount.of(unknowns), unknowns[BOX_BIAS if self._boxes else BLOB_BIAS]
        corners, way = _CORNERS @ local_car(self._car, unknowns[FLEET]), np.diff(mount.places(self.seen.steps))
        places, heights = way / (np.abs(way) + 1e-9) * (corners[:, :2] @ (1, 1j)), corners[:, 2]
        if not self._boxes:
            places = np.hstack([places, (places + heights * complex(*unknowns[CAST]))[:, heights > 0]])
            heights = np.concatenate([heights, 0 * heights[heights > 0]])
        middles = self._middles
        for _ in range(2):  # The middle of an outline is not quite that of its car.
            pixels = mount.pixels(mount.places(middles)[:, None] + places, heights)
            reaches = (self._directions @ pixels.transpose(0, 2, 1)).max(axis=2)
            middles = middles + self._middles - reaches @ self._to_middle
        model = reaches @ self._shiftless * np.exp(growth + rise * self._directions[:, 1] ** 2) + swell_px
        scales = np.maximum((model * self._forms).sum(axis=1) / ((model * model).sum(axis=1) + 1e-9), 1e-3)
        forms = (self._forms - scales[:, None] * model) / self._form_sigmas[:, None]
        return np.column_stack([np.log(scales) / self._size_sigmas, forms])

    def too_large(self, unknowns: Floats) -> float:
        """The logarithm of the median size over a car's."""
        return float(np.median(self.misfits(unknowns)[:, 0] * self._size_sigmas))

    def like_cars(self, unknowns: Floats) -> np.ndarray:
        return np.asarray((self.misfits(unknowns) ** 2).sum(axis=1) < LIKE_A_CAR)

    def witness(self) -> Witness:
        independent = min(INDEPENDENT_VIEWS * len(np.unique(self.seen.vehicles)), INDEPENDENT_OUTLINES)
        return Witness(
            "the detector's boxes" if self._boxes else "the outlines of cars",
            lambda unknowns: robust(self.misfits(unknowns), independent, 2.0),
            (MOUNT, FLEET, BOX_BIAS) if self._boxes else (MOUNT, CAST, FLEET, BLOB_BIAS),
        )
