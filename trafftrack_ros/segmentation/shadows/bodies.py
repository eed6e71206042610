"""Where a vehicle's body is, whatever the light.

While the sun is taken to be behind a cloud, models grow over their own shadows. Their predicted shadows then fall on
lit ground, which confirms the cloud. So the sun is estimated from models of the usual size, placed anew on those
pixels that no shadow could explain.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from trafftrack_ros.arrays import Floats, SignedBytes, kernel
from trafftrack_ros.data import UNSEEN, Foreground, Vehicle
from trafftrack_ros.fitting.evidence import FULL_GAIN, ROAD_GAIN, Evidence
from trafftrack_ros.fitting.model_fits import CAR, ModelFits
from trafftrack_ros.fitting.occlusion import OcclusionMap

DARKEST_UMBRA = 0.4
SHADOW_GAIN = -20
"""Windows and dark paint look like shadow too, so such a pixel counts only a little against the body."""
LEAST_FILL, LEAST_VISIBLE = 0.25, 0.6
"""A black or grey vehicle does not show where its body ends."""
LONGEST_CAR_M, SLOWEST_MPS = 4.9, 0.3


@kernel
def _gains(vehicle_llr: SignedBytes, shadow_llr: SignedBytes) -> tuple[SignedBytes, SignedBytes]:
    """As `Evidence.body` and `shade`, but a pixel that looks like shadow speaks against a body."""
    body, shade = np.empty(vehicle_llr.size, np.int8), np.empty(vehicle_llr.size, np.int8)
    of_vehicle, of_shadow = vehicle_llr.ravel(), shadow_llr.ravel()
    for k in range(len(body)):
        dark = of_shadow[k] > of_vehicle[k]
        other = UNSEEN if of_vehicle[k] == UNSEEN else ROAD_GAIN
        body[k] = (SHADOW_GAIN if dark else FULL_GAIN) if of_vehicle[k] > 0 else other
        shade[k] = FULL_GAIN * dark if of_vehicle[k] > 0 else ROAD_GAIN
    return body.reshape(vehicle_llr.shape), shade.reshape(vehicle_llr.shape)


def is_witness(vehicle: Vehicle) -> bool:
    """A standing vehicle is none, since its shadow may lie in the background."""
    return bool(vehicle.sensors) and vehicle.visible > LEAST_VISIBLE and abs(vehicle.speed_mps) > SLOWEST_MPS


def on_its_body(
    index: int, vehicles: Sequence[Vehicle], f: Foreground, shadow_llr: SignedBytes, cast: Floats | None = None
) -> Vehicle | None:
    """`shadow_llr` allows shadows as dark as DARKEST_UMBRA. None if the vehicle cannot be told from one.

    Where the `cast` of a sunny day is known, a model with that shadow competes with one that has none.
    """
    gains, vehicle, fits = _gains(f.vehicle_llr, shadow_llr), vehicles[index], []
    for light in (np.zeros(2), *([] if cast is None else [cast])):
        evidence = Evidence(f.exposed_s, f.view, light, f.grey, f.background, *gains)
        occlusion = OcclusionMap(evidence, [(each.motion, each.shape) for each in vehicles])
        occlusion.present[index] = False
        fits_here = ModelFits(evidence, occlusion, vehicle.motion, occlusion.present)
        shapes = [vehicle.shape, vehicle.shape * 0.9, *[CAR.shape] * (vehicle.length_m > LONGEST_CAR_M)]
        fits += [fits_here.fit(CAR, [vehicle.motion], shape) for shape in shapes]
    fit = max(fits, key=lambda fit: fit.score)
    if fit.fill < LEAST_FILL or fit.visible < LEAST_VISIBLE:
        return None
    shape = CAR.shape if fit.shape is CAR.shape else vehicle.shape  # The smaller copy only finds the place.
    return replace(vehicle, motion=np.concatenate([fit.pose, vehicle.motion[3:]]), shape=shape)
