"""The kinematic bicycle, which is also circular motion about the rear axle.

Koller, Daniilidis and Nagel 1993, equation 12, and Goyat, Chateau and Trassoudaine 2008, equation 6, describe the
same arc. Its state is the path's curvature: turn rate = speed * curvature, tan(steering) = wheelbase * curvature.
"""

import math

import numpy as np

from trafftrack_ros.arrays import Floats, kernel

X, Y, YAW, SPEED, CURVATURE, ACCELERATION = range(6)
MOTION_SIZE = 6
WHEELBASE_SHARE = 0.6
REAR_AXLE_SHARE = 0.3
"""How far the rear axle lies behind the middle of the footprint, as a share of the length."""


@kernel
def advance(motion: Floats, rear_axle_m: float, duration_s: float) -> tuple[Floats, Floats]:
    """The motion state after `duration_s`, which may be negative, and its Jacobian by the state before."""
    yaw, curvature = motion[YAW], motion[CURVATURE]
    distance = (motion[SPEED] + motion[ACCELERATION] * duration_s / 2) * duration_s
    half = distance * curvature / 2
    sinc = 1 - half * half / 6 if abs(half) < 1e-4 else math.sin(half) / half
    sinc_slope = -half / 3 if abs(half) < 1e-4 else (math.cos(half) - sinc) / half
    middle = complex(math.cos(yaw + half), math.sin(yaw + half))
    end = complex(math.cos(yaw + 2 * half), math.sin(yaw + 2 * half))
    step = distance * sinc * middle + rear_axle_m * (end - complex(math.cos(yaw), math.sin(yaw)))
    by_half = distance * (sinc_slope + 1j * sinc) * middle + 2j * rear_axle_m * end
    by_distance = sinc * middle + by_half * curvature / 2

    after, jacobian = np.empty(MOTION_SIZE), np.zeros((MOTION_SIZE, MOTION_SIZE))
    for k in range(MOTION_SIZE):
        after[k], jacobian[k, k] = motion[k], 1
    after[X] += step.real
    after[Y] += step.imag
    after[YAW] += 2 * half
    after[SPEED] += motion[ACCELERATION] * duration_s
    jacobian[X, YAW], jacobian[Y, YAW] = -step.imag, step.real
    jacobian[X, CURVATURE], jacobian[Y, CURVATURE] = by_half.real * distance / 2, by_half.imag * distance / 2
    jacobian[YAW, CURVATURE] = distance
    for column, slope in ((SPEED, duration_s), (ACCELERATION, duration_s * duration_s / 2)):
        jacobian[X, column], jacobian[Y, column] = by_distance.real * slope, by_distance.imag * slope
        jacobian[YAW, column] = curvature * slope
    jacobian[SPEED, ACCELERATION] = duration_s
    return after, jacobian


def wrapped(angle_rad: float) -> float:
    """The same angle, between -pi and pi."""
    return math.remainder(angle_rad, math.tau)
