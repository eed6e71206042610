"""From a fused belief to the vehicle that users see."""

from dataclasses import replace

from trafftrack_ros.arrays import Floats
from trafftrack_ros.data import Snapshot, Vehicle
from trafftrack_ros.fusion.laser.sizes import likeliest_prototype, stretched
from trafftrack_ros.fusion.state import LENGTH, WIDTH, Belief
from trafftrack_ros.geometry.camera import Camera
from trafftrack_ros.geometry.vehicle.bicycle import MOTION_SIZE
from trafftrack_ros.geometry.vehicle.prototypes import PROTOTYPES, class_of
from trafftrack_ros.segmentation.stabilization.view import pinhole_view
from trafftrack_ros.tracking.boxes import box_px
from trafftrack_ros.tracking.existence.trees import probability

MISFIT_M = 0.04
"""The laser's section differs from the footprint by about this much, which more scans do not average out."""
OTHER_KIND = 1.4
"""Where the laser finds a length that differs by more than this factor, the camera has mistaken the kind."""
OTHER_SIZE = 1.05
"""Within this factor the camera's class is kept, because it may rest on more than size, such as a trailer."""
_OF_CLASS = {prototype.vehicle_class: prototype for prototype in PROTOTYPES.values()}


class Reporter:
    def __init__(self, camera: Camera | None) -> None:
        self._cameras = (pinhole_view(camera, 0.5), camera) if camera else None

    def vehicle(
        self,
        number: int,
        belief: Belief,
        model: Vehicle | None,
        view: Vehicle | None,
        in_laser: bool,
        log_odds: float,
        at: Snapshot,
    ) -> Vehicle:
        """`model` gives class and shape, if the camera ever saw it. `view` is the camera's current estimate.

        `log_odds` is the laser's score. Where both sensors see the vehicle, the surer one gives the confidence.
        """
        belief = belief.predicted(at.time_s)
        vehicle_class, shape = _class_and_shape(belief, model)
        motion, covariance = belief.state[:MOTION_SIZE].copy(), belief.covariance[:MOTION_SIZE, :MOTION_SIZE].copy()
        covariance[[0, 1], [0, 1]] += MISFIT_M**2
        sensors = (view.sensors if view else ()) + ("laser",) * in_laser
        box = box_px(*self._cameras, at.sway, motion, shape) if self._cameras and at.pictured else None
        visible, confidence = view.visible if view else 0.0, float(probability(log_odds))
        if view:
            confidence = max(confidence, view.confidence) if in_laser else view.confidence
        return Vehicle(
            number, at.time_s, vehicle_class, motion, covariance, shape, visible, sensors, box, confidence=confidence
        )


def _class_and_shape(belief: Belief, model: Vehicle | None) -> tuple[str, Floats]:
    if model is None or not _within(OTHER_KIND, belief.state[LENGTH], model.length_m):
        prototype = likeliest_prototype(belief)
        shape = stretched(prototype.shape, belief)
        return class_of(prototype, shape) if model else prototype.vehicle_class, shape
    shape = stretched(model.shape, belief)
    if _within(OTHER_SIZE, belief.state[LENGTH], model.length_m) and _within(
        OTHER_SIZE, belief.state[WIDTH], model.width_m
    ):
        return model.vehicle_class, shape
    return class_of(_OF_CLASS.get(model.vehicle_class) or likeliest_prototype(belief), shape), shape


def _within(factor: float, fused_m: float, seen_m: float) -> bool:
    return bool(1 / factor < fused_m / seen_m < factor)


def as_it_is(number: int, view: Vehicle, at: Snapshot) -> Vehicle:
    """The camera tracker's vehicle unchanged, for one that the laser never saw."""
    return replace(view if at.pictured else view.predicted(at.time_s), id=number)
