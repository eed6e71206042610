"""From a filter's estimate to the vehicle that users see."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np

from trafftrack_ros.arrays import Floats, kernel, lean_kernel
from trafftrack_ros.data import DETECTOR, Foreground, Vehicle
from trafftrack_ros.geometry.camera import Camera
from trafftrack_ros.geometry.linear import transformed
from trafftrack_ros.geometry.vehicle.bicycle import MOTION_SIZE, REAR_AXLE_SHARE, SPEED, YAW, advance
from trafftrack_ros.geometry.vehicle.prototypes import Prototype
from trafftrack_ros.geometry.vehicle.shape import LENGTH
from trafftrack_ros.tracking.boxes import boxes_px
from trafftrack_ros.tracking.detected.box_offsets import BoxOffsets
from trafftrack_ros.tracking.detected.support import Support
from trafftrack_ros.tracking.existence.features import no_features
from trafftrack_ros.tracking.existence.life import STANDING_HIDDEN_S
from trafftrack_ros.tracking.existence.score import Existence
from trafftrack_ros.tracking.existence.trees import probability
from trafftrack_ros.tracking.filter.ekf import Filter
from trafftrack_ros.tracking.filter.row import STANDING_MPS
from trafftrack_ros.tracking.filter.state import MOTION, SHAPE
from trafftrack_ros.tracking.filter.visibility import Visibility

REPEATS_S = 0.25
"""A repeated frame still shows the vehicle; after a longer gap it counts as unseen."""
MISFIT_M, MISFIT_PX, LENGTH_MISFIT, ASIDE_M = 0.015, 0.25, 0.01, 0.02
LONG_M, LONG_MISFIT, MOST_LONG_MISFIT_M = 5.0, 0.06, 0.18
"""A pick-up's bed and a lorry's cab are lower than the rest, and their far end is often out of sight."""


@dataclass(frozen=True, eq=False)
class Estimate:
    """What is kept of a track at one frame."""

    time_s: float
    state: Floats
    covariance: Floats
    """Of the motion."""
    prototype: Prototype
    visibility: Visibility
    seen: bool
    support: Support = field(default_factory=Support)
    """The track's own, which goes on learning."""
    parked: bool = False
    log_odds: float = 0.0
    """That the vehicle exists."""
    features: Floats = field(default_factory=no_features)
    """What those were computed from."""

    @classmethod
    def of(cls, ekf: Filter, existence: Existence) -> "Estimate":
        return cls(
            float(ekf.time_s),
            ekf.state.copy(),
            ekf.covariance[MOTION, MOTION].copy(),
            ekf.prototype,
            ekf.visibility,
            existence.seen,
            ekf.support,
            existence.parked,
            existence.log_odds,
            existence.features,
        )

    def sensors_at(self, time_s: float) -> tuple[str, ...]:
        if not (self.seen and abs(time_s - self.time_s) < REPEATS_S):
            return ()
        return (DETECTOR,) if self.parked else ("camera",)

    def moved(self, state: Floats, covariance: Floats, model: "Estimate") -> "Estimate":
        """With the prototype and the labels of another. `replace` takes several times as long."""
        return Estimate(
            self.time_s,
            state,
            covariance,
            model.prototype,
            self.visibility,
            self.seen,
            model.support,
            self.parked,
            self.log_odds,
            self.features,
        )

    def lasts_until(self, time_s: float, coast_s: float) -> bool:
        """Whether it may be carried to a time for which there is no frame."""
        return (
            abs(time_s - self.time_s)
            <= (STANDING_HIDDEN_S if abs(self.state[SPEED]) < STANDING_MPS else coast_s) + REPEATS_S
        )


@dataclass(frozen=True, eq=False)
class Framing:
    """A foreground without its maps."""

    frame: int
    time_s: float
    fresh: bool
    view: Camera
    camera: Camera
    sway: Floats

    @classmethod
    def of(cls, f: Foreground) -> "Framing":
        return cls(f.frame, f.time_s, f.fresh, f.view, f.camera, f.sway)


def vehicles_of(
    estimates: Mapping[int, Estimate],
    framing: Framing,
    boxed: bool = True,
    narrowed: Callable[[Floats, Floats], Floats] | None = None,
    box_offsets: Mapping[int, BoxOffsets] | None = None,
    chances: Mapping[int, float] | None = None,
) -> tuple[Vehicle, ...]:
    """From estimates by id. `narrowed` takes all motions and their covariances, and gives other covariances."""
    if not estimates:
        return ()
    view, time_s, given = framing.view, framing.time_s, estimates.values()
    states, covariances = np.array([e.state for e in given]), np.array([e.covariance for e in given])
    steps_s, shapes = np.array([time_s - e.time_s for e in given], float), np.maximum(states[:, SHAPE], 0)
    motions = _carry(states, shapes, covariances, steps_s, view.pose.origin, float(view.lens.fx))
    covariances = narrowed(motions, covariances) if narrowed else covariances
    boxes = boxes_px(view, framing.camera, framing.sway, motions, shapes) if boxed else [None] * len(given)
    if box_offsets:
        size_px = framing.camera.lens.width, framing.camera.lens.height
        boxes = [
            box and box_offsets[key].applied(box, time_s, *size_px) for key, box in zip(estimates, boxes, strict=True)
        ]
    return tuple(
        Vehicle(
            id=number,
            time_s=time_s,
            vehicle_class=estimate.support.class_of(estimate.prototype, shape),
            motion=motion,
            covariance=covariance,
            shape=shape,
            visible=estimate.visibility.visible,
            sensors=estimate.sensors_at(time_s),
            box_px=box,
            confidence=chances[number] if chances else float(probability(estimate.log_odds)),
        )
        for (number, estimate), motion, covariance, shape, box in zip(
            estimates.items(), motions, covariances, shapes, boxes, strict=True
        )
    )


@kernel
def _carry(
    states: Floats, shapes: Floats, covariances: Floats, steps_s: Floats, eye: Floats, focal_px: float
) -> Floats:
    """The motions after their steps. The covariances become theirs, with the lasting errors."""
    motions = np.empty((len(states), MOTION_SIZE))
    for k in range(len(states)):
        motion, jacobian = advance(states[k], REAR_AXLE_SHARE * shapes[k, LENGTH], steps_s[k])
        covariance = transformed(covariances[k], jacobian)
        _add_lasting_errors(covariance, eye, focal_px, motion, shapes[k, LENGTH])
        for row in range(MOTION_SIZE):
            motions[k, row] = motion[row]
            for column in range(MOTION_SIZE):
                covariances[k, row, column] = covariance[row, column]
    return motions


@lean_kernel
def _add_lasting_errors(covariance: Floats, eye: Floats, focal_px: float, motion: Floats, length_m: float) -> None:
    """What no filter averages out: a model's misfit is the same in frame after frame."""
    sight, ahead = (motion[0] - eye[0], motion[1] - eye[1]), (math.cos(motion[YAW]), math.sin(motion[YAW]))
    ahead_m = LENGTH_MISFIT * length_m + min(LONG_MISFIT * max(length_m - LONG_M, 0.0), MOST_LONG_MISFIT_M)
    scale = (MISFIT_M + MISFIT_PX * math.hypot(sight[0], sight[1]) / focal_px) / eye[2]
    for a in range(2):
        covariance[a, a] += ASIDE_M**2
        for b in range(2):
            covariance[a, b] += scale**2 * sight[a] * sight[b] + ahead_m**2 * ahead[a] * ahead[b]
