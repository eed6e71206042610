"""One vehicle's filter, as a view of its row. `table.py` predicts and updates many at once."""

import copy
import math
from typing import Generic, TypeVar

import numpy as np

from trafftrack_ros.arrays import Floats, Record, lean_kernel
from trafftrack_ros.geometry.camera import Camera
from trafftrack_ros.geometry.vehicle.bicycle import SPEED, YAW
from trafftrack_ros.geometry.vehicle.footprints import footprint_of
from trafftrack_ros.geometry.vehicle.prototypes import Prototype
from trafftrack_ros.geometry.vehicle.shape import HEIGHT
from trafftrack_ros.settings import TrackingSettings
from trafftrack_ros.tracking.cues.box import TRUSTED_EDGE, BoxMeasure
from trafftrack_ros.tracking.detected.boxes import Boxes
from trafftrack_ros.tracking.detected.support import Support
from trafftrack_ros.tracking.filter.measurement import SETTLED_UPDATES
from trafftrack_ros.tracking.filter.motion import FLOW_GAIN_SIGMA
from trafftrack_ros.tracking.filter.row import ROW, is_leaving, is_low_contrast, is_recognised, take
from trafftrack_ros.tracking.filter.shape_prior import with_prior
from trafftrack_ros.tracking.filter.state import FIRST_SHAPE, FLOW_GAIN, KEY_X, MOTION, SHAPE, STATE_SIZE
from trafftrack_ros.tracking.filter.visibility import NOT_YET_SEEN

LONGEST_WAIT_S, TELLING_PX = 0.095, 3.0
STEADY_UPDATES, TELLING_SHARE = 10, 0.25
"""After so many measurement updates the prediction holds over this share of the vehicle's size."""
SMALL_PX, STILL_MPS = 20.0, 0.15
"""Small and standing vehicles wait twice as long."""
FIRST_SHARPNESS, HELD_VARIANCE = 0.62, 0.05

Value = TypeVar("Value")


class _Column(Generic[Value]):
    """An attribute that lies in the filter's row. An array is a view, so copy it to keep it."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, ekf: "Filter", owner: type) -> Value:
        value: Value = ekf.row[self._name]
        return value

    def __set__(self, ekf: "Filter", value: Value) -> None:
        ekf.row[self._name] = value


@lean_kernel
def _image_flow(state: Floats, matrix: Floats) -> tuple[float, float]:
    x, y, z = state[0], state[1], state[FIRST_SHAPE + HEIGHT] / 2
    east, north = math.cos(state[YAW]) * state[SPEED], math.sin(state[YAW]) * state[SPEED]
    depth = matrix[2, 0] * x + matrix[2, 1] * y + matrix[2, 2] * z + matrix[2, 3]
    receding = (matrix[2, 0] * east + matrix[2, 1] * north) / depth
    column = matrix[0, 0] * x + matrix[0, 1] * y + matrix[0, 2] * z + matrix[0, 3]
    row = matrix[1, 0] * x + matrix[1, 1] * y + matrix[1, 2] * z + matrix[1, 3]
    return (
        (matrix[0, 0] * east + matrix[0, 1] * north - column * receding) / depth,
        (matrix[1, 0] * east + matrix[1, 1] * north - row * receding) / depth,
    )


class Filter:
    time_s, sharpness, diverged = _Column[float](), _Column[float](), _Column[bool]()
    state, covariance, parking_place = _Column[Floats](), _Column[Floats](), _Column[Floats]()

    def __init__(
        self, time_s: float, motion: Floats, covariance: Floats, prototype: Prototype, settings: TrackingSettings
    ) -> None:
        self.row: Record = np.zeros(1, ROW)[0]
        self.time_s = self.row["updated_s"] = time_s
        self.row["visibility"] = self.visibility = NOT_YET_SEEN
        self.sharpness, self.parking_place[:] = FIRST_SHARPNESS, np.inf
        self.settings, self.support = settings, Support()
        self.restart(motion, covariance, prototype)

    def successor(self, motion: Floats, covariance: Floats, prototype: Prototype, shape: Floats) -> "Filter":
        """Another filter for the same vehicle, which keeps what is known of it apart from its state."""
        other = copy.copy(self)
        other.row = np.frombuffer(bytearray().join([self.row]), ROW)[0]
        other.restart(motion, covariance, prototype)
        if not np.array_equal(shape, prototype.shape):  # Learned anew in a queue, it would grow into the neighbours.
            other.state[SHAPE], other.covariance[SHAPE, SHAPE] = self.shape, self.covariance[SHAPE, SHAPE]
        return other

    def restart(self, motion: Floats, covariance: Floats, prototype: Prototype) -> None:
        """Forget the shape and the patches."""
        self.prototype, self.row["usual_size_m"] = prototype, prototype.shape[:3]
        self.state, self.covariance = np.zeros(STATE_SIZE), np.eye(STATE_SIZE)
        self.state[MOTION], self.covariance[MOTION, MOTION] = motion, covariance
        self.state[KEY_X : KEY_X + 3] = motion[:3]
        self.state[FLOW_GAIN], self.covariance[FLOW_GAIN, FLOW_GAIN] = 1, FLOW_GAIN_SIGMA**2
        self.state[SHAPE], self.covariance[SHAPE, SHAPE] = prototype.shape, prototype.covariance
        self.row["patches"], self.row["keyed"], self.row["updates"], self.row["parked"] = 0, True, 0, False
        self.box: BoxMeasure | None = None
        """A detector's, for the next measurement update."""

    @property
    def shape(self) -> Floats:
        return self.state[SHAPE]

    @property
    def speed_mps(self) -> float:
        return float(self.state[SPEED])

    @property
    def is_low_contrast(self) -> bool:
        return is_low_contrast(self.row)

    @property
    def is_recognised(self) -> bool:
        return is_recognised(self.row)

    @property
    def footprint(self) -> Floats:
        return footprint_of(self.state, self.shape)

    def change_prototype(self, wanted: Prototype) -> None:
        try:
            take(self.row, *with_prior(self.state, self.covariance, self.prototype, wanted))
        except np.linalg.LinAlgError:
            self.diverged = True
        self.prototype, self.row["usual_size_m"] = wanted, wanted.shape[:3]

    def take_box(self, boxes: Boxes, index: int, model_box: Floats, fits: bool) -> None:
        """For the next measurement update. `model_box` is its own at the boxes' time."""
        score = float(boxes.scores[index])
        weight = self.support.hit(boxes.time_s, score, boxes.classes[index], fits) * score
        weight *= fits or self.support.misfits > 1  # One odd box is likelier the detector's fault.
        sharpness = 0.0 if self.support.partly_occluded or is_leaving(self.row) else self.sharpness
        weight *= max(1 - sharpness / TRUSTED_EDGE, 0.0)
        offsets_px, ridden = boxes.sides[index] - model_box, self.prototype.two_wheeled
        self.box = BoxMeasure(offsets_px, boxes.cut[index], weight, sharpness, ridden) if weight else None

    def is_due(self, time_s: float, view: Camera) -> bool:
        """A vehicle that has hardly moved in the image shows nothing new, and waits for a later frame."""
        waited_s, updates = abs(time_s - self.row["updated_s"]), self.row["updates"]
        dull = self.visibility.size_px * self.visibility.visible < SMALL_PX or abs(self.speed_mps) < STILL_MPS
        if updates < SETTLED_UPDATES or self.box or self.diverged or waited_s > LONGEST_WAIT_S * (1 + dull):
            return True
        telling_px = max(TELLING_PX, TELLING_SHARE * self.visibility.size_px * (updates >= STEADY_UPDATES))
        return bool(waited_s * math.hypot(*self.image_flow(view.matrix)) > telling_px)

    def image_flow(self, matrix: Floats) -> tuple[float, float]:
        """The motion of its middle in the image, in pixels a second."""
        return _image_flow(self.state, matrix)

    def hold_size(self) -> None:
        """Just after a restart: keep near the prototype's, whatever the outline says."""
        self.covariance[SHAPE, SHAPE] *= HELD_VARIANCE

    def free_size(self) -> None:
        """As unsure as the prototype, and never more: `shape_prior` would take that for negative evidence."""
        self.covariance[SHAPE], self.covariance[:, SHAPE] = 0, 0
        self.covariance[SHAPE, SHAPE] = self.prototype.covariance

    def resume(self, state: Floats, covariance: Floats) -> None:
        """Go on from a settled estimate."""
        self.state, self.covariance, self.row["updates"] = state, covariance, STEADY_UPDATES

    def distance_m(self, place: Floats) -> float:
        return math.hypot(self.state[0] - place[0], self.state[1] - place[1])
