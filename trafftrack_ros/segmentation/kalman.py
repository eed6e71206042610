"""The Kalman-filtered background of Koller, Weber and Malik 1994, section 2, with colour and a learned noise."""

import numpy as np

from trafftrack_ros.arrays import Singles, kernel
from trafftrack_ros.segmentation.background import MOST_SURPRISE, VEHICLE_COST

f32 = np.float32
LEAST_VARIANCE = f32(2.2**2)
LIGHT_SIGMA = f32(0.025)
"""The share of its brightness by which a pixel changes with what the exposure's correction leaves over."""
MISALIGNMENT_PX = f32(0.35)
COLOUR_SIGMA = f32(2.2)
NOISE_RATE = f32(0.5)


@kernel
def _vehicle_llr(planes: Singles, mean: Singles, variance: Singles) -> Singles:
    """The paper filters the background with a Gaussian's derivatives too. That is linear, so its gradient channels
    are the gradient of the difference."""
    height, width = variance.shape
    llr = np.zeros((height, width), np.float32)
    for y in range(1, height - 1):
        up, row, down = planes[0, y - 1, 1:], planes[0, y], planes[0, y + 1, 1:]
        was_up, was, was_down = mean[0, y - 1, 1:], mean[0, y], mean[0, y + 1, 1:]
        u, v, was_u, was_v = planes[1, y, 1:], planes[2, y, 1:], mean[1, y, 1:], mean[2, y, 1:]
        spread, out = variance[y, 1:], llr[y, 1:]
        for x in range(width - 2):
            was_gx, was_gy = was[x + 2] - was[x], was_down[x] - was_up[x]
            gx, gy = row[x + 2] - row[x] - was_gx, down[x] - up[x] - was_gy
            texture = (was_gx * was_gx + was_gy * was_gy) * (MISALIGNMENT_PX * MISALIGNMENT_PX / f32(4))
            noise = spread[x] + LEAST_VARIANCE + texture
            light, dy = LIGHT_SIGMA * was[x + 1], row[x + 1] - was[x + 1]
            du, dv = u[x] - was_u[x], v[x] - was_v[x]
            tint = f32(0.01) * (was_u[x] * was_u[x] + was_v[x] * was_v[x])
            surprise = dy * dy / (noise + light * light) + (gx * gx + gy * gy) / (f32(4) * noise + f32(8) * texture)
            surprise += (du * du + dv * dv) / (COLOUR_SIGMA * COLOUR_SIGMA + f32(0.15) * noise + tint)
            out[x] = min(f32(0.5) * surprise, f32(MOST_SURPRISE)) - f32(VEHICLE_COST)
    return llr


@kernel
def _learn(planes: Singles, rate: Singles, mean: Singles, variance: Singles) -> None:
    rates, spread, seen, was = rate.ravel(), variance.ravel(), planes[0].ravel(), mean[0].ravel()
    for k in range(len(rates)):
        square = min((seen[k] - was[k]) * (seen[k] - was[k]), f32(6) * (spread[k] + LEAST_VARIANCE))
        # A pixel that is replaced outright says nothing about its noise.
        spread[k] += (NOISE_RATE * rates[k] if rates[k] < 1 else f32(0)) * (square - spread[k])
    for plane in range(3):
        seen, was = planes[plane].ravel(), mean[plane].ravel()
        for k in range(len(rates)):
            was[k] += rates[k] * (seen[k] - was[k])


class KalmanBackground:
    """The paper's equation 1, whose two gains are the rates that `learn` is given."""

    def __init__(self, mean: Singles, variance: Singles) -> None:
        self.mean, self.variance = mean, variance

    def vehicle_llr(self, planes: Singles) -> Singles:
        return _vehicle_llr(planes, self.mean, self.variance)

    def learn(self, planes: Singles, rate: Singles) -> None:
        _learn(planes, rate, self.mean, self.variance)
