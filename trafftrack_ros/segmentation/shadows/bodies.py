"""Where a vehicle's body is, whatever the light.

While the sun is taken to be behind a cloud, models grow over their own shadows. Their predicted shadows then fall on
lit ground, which confirms the cloud. So the sun is estimated from models of the usual size, placed anew with no
shadow.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from trafftrack_ros.data import Foreground, Vehicle
from trafftrack_ros.fitting.evidence import evidence_of
from trafftrack_ros.fitting.model_fits import CAR, ModelFits
from trafftrack_ros.fitting.occlusion import OcclusionMap

LEAST_FILL, LEAST_VISIBLE = 0.25, 0.6
LONGEST_CAR_M, SLOWEST_MPS = 4.9, 0.3


def is_witness(vehicle: Vehicle) -> bool:
    """A standing vehicle is none, since its shadow may lie in the background."""
    return bool(vehicle.sensors) and vehicle.visible > LEAST_VISIBLE and abs(vehicle.speed_mps) > SLOWEST_MPS


def on_its_body(index: int, vehicles: Sequence[Vehicle], foreground: Foreground) -> Vehicle | None:
    """None if too little of it shows."""
    evidence, vehicle = replace(evidence_of(foreground), cast=np.zeros(2)), vehicles[index]
    occlusion = OcclusionMap(evidence, [(each.motion, each.shape) for each in vehicles])
    occlusion.present[index] = False
    fits_here = ModelFits(evidence, occlusion, vehicle.motion, occlusion.present)
    shapes = [vehicle.shape, vehicle.shape * 0.9, *[CAR.shape] * (vehicle.length_m > LONGEST_CAR_M)]
    fit = max((fits_here.fit(CAR, [vehicle.motion], shape) for shape in shapes), key=lambda fit: fit.score)
    if fit.fill < LEAST_FILL or fit.visible < LEAST_VISIBLE:
        return None
    shape = CAR.shape if fit.shape is CAR.shape else vehicle.shape  # The smaller copy only finds the place.
    return replace(vehicle, motion=np.concatenate([fit.pose, vehicle.motion[3:]]), shape=shape)
