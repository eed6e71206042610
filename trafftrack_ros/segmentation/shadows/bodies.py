"""Where a vehicle's body is, whatever the light.

While the sun is taken to be behind a cloud, models grow over their own shadows. Their predicted shadows then fall on
lit ground, which confirms the cloud. So the sun is estimated from models of the usual size, placed anew on those
pixels that no shadow could explain.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from trafftrack_ros.arrays import SignedBytes, kernel
from trafftrack_ros.data import UNSEEN, Foreground, Vehicle
from trafftrack_ros.fitting.evidence import FULL_GAIN, ROAD_GAIN, Evidence
from trafftrack_ros.fitting.model_fits import CAR, ModelFits
from trafftrack_ros.fitting.occlusion import OcclusionMap

DARKEST_UMBRA = 0.4
SHADOW_GAIN = -20
"""Windows and dark paint look like shadow too, so such a pixel counts only a little against the body."""
LEAST_FILL, LEAST_VISIBLE = 0.25, 0.6
"""A black or grey vehicle does not show where its body ends."""
SHORTEST_CAR_M = 3.0


@kernel
def _body_gains(vehicle_llr: SignedBytes, shadow_llr: SignedBytes) -> SignedBytes:
    gains, of_vehicle, of_shadow = np.empty(vehicle_llr.size, np.int8), vehicle_llr.ravel(), shadow_llr.ravel()
    for k in range(len(gains)):
        foreground = SHADOW_GAIN if of_shadow[k] > of_vehicle[k] else FULL_GAIN
        gains[k] = foreground if of_vehicle[k] > 0 else UNSEEN if of_vehicle[k] == UNSEEN else ROAD_GAIN
    return gains.reshape(vehicle_llr.shape)


def on_its_body(index: int, vehicles: Sequence[Vehicle], f: Foreground, shadow_llr: SignedBytes) -> Vehicle | None:
    """`shadow_llr` allows shadows as dark as DARKEST_UMBRA. None if the vehicle cannot be told from one."""
    gains, vehicle = _body_gains(f.vehicle_llr, shadow_llr), vehicles[index]
    evidence = Evidence(f.exposed_s, f.view, np.zeros(2), f.grey, f.background, gains, np.zeros_like(gains))
    occlusion = OcclusionMap(evidence, [(each.motion, each.shape) for each in vehicles])
    occlusion.present[index] = False
    fits_here = ModelFits(evidence, occlusion, vehicle.motion, occlusion.present)
    own = max(
        (fits_here.fit(CAR, [vehicle.motion], vehicle.shape * scale) for scale in (1, 0.9)), key=lambda f: f.score
    )
    car = fits_here.fit(CAR, [own.pose])
    fit = car if car.score > own.score and vehicle.length_m > SHORTEST_CAR_M else own
    if fit.fill < LEAST_FILL or fit.visible < LEAST_VISIBLE:
        return None
    shape = CAR.shape if fit.shape is CAR.shape else vehicle.shape  # The smaller copy only finds the place.
    return replace(vehicle, motion=np.concatenate([fit.pose, vehicle.motion[3:]]), shape=shape)
