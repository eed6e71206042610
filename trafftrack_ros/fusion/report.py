"""From a fused belief to the vehicle that users see."""

from dataclasses import replace

from trafftrack_ros.data import Snapshot, Vehicle
from trafftrack_ros.fusion.sizes import likeliest_prototype, stretched
from trafftrack_ros.fusion.state import Belief
from trafftrack_ros.geometry.bicycle import MOTION_SIZE
from trafftrack_ros.geometry.camera import Camera
from trafftrack_ros.segmentation.view import pinhole_view
from trafftrack_ros.tracking.report import box_px

MISFIT_M = 0.04
"""The section is not quite the footprint, and no number of scans averages that out."""
OTHER_KIND = 1.4
"""Where the laser finds a length that differs by more than this factor, the camera has mistaken the kind."""


class Reporter:
    def __init__(self, camera: Camera | None) -> None:
        self._cameras = (pinhole_view(camera, 0.5), camera) if camera else None

    def vehicle(
        self, number: int, belief: Belief, model: Vehicle | None, view: Vehicle | None, lasered: bool, at: Snapshot
    ) -> Vehicle:
        """`model` gives class and shape, if the camera ever saw it. `view` is the camera's word at this moment."""
        belief = belief.predicted(at.time_s)
        if model and 1 / OTHER_KIND < belief.footprint[3] / model.length_m < OTHER_KIND:
            vehicle_class, shape = model.vehicle_class, stretched(model.shape, belief)
        else:
            prototype = likeliest_prototype(belief)
            vehicle_class, shape = prototype.vehicle_class, stretched(prototype.shape, belief)
        motion, covariance = belief.state[:MOTION_SIZE].copy(), belief.covariance[:MOTION_SIZE, :MOTION_SIZE].copy()
        covariance[[0, 1], [0, 1]] += MISFIT_M**2
        sensors = (view.sensors if view else ()) + ("laser",) * lasered
        box = box_px(*self._cameras, at.sway, motion, shape) if self._cameras and at.pictured else None
        visible = view.visible if view else 0.0
        return Vehicle(number, at.time_s, vehicle_class, motion, covariance, shape, visible, sensors, box)


def as_it_is(number: int, view: Vehicle, at: Snapshot) -> Vehicle:
    """What the laser never saw stays exactly the camera tracker's."""
    return replace(view if at.pictured else view.predicted(at.time_s), id=number)
