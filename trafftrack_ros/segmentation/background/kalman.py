"""The Kalman-filtered background of Koller, Weber and Malik 1994, section 2, with colour and a learned noise."""

import cv2
import numpy as np

from trafftrack_ros.arrays import Bytes, Shorts, Singles, kernel
from trafftrack_ros.segmentation.background.model import MOST_SURPRISE, VEHICLE_COST

f32 = np.float32
LEAST_VARIANCE = f32(2.2**2)
LIGHT_SIGMA = f32(0.025)
"""The relative change in brightness that remains after exposure compensation, as a standard deviation."""
MISALIGNMENT_PX = f32(0.35)
COLOUR_SIGMA = f32(2.2)
NOISE_RATE = f32(0.5)


@kernel
def _vehicle_llr(planes: Shorts, mean: Shorts, variance: Singles) -> Singles:
    """The paper filters the background with a Gaussian's derivatives too. That is linear, so its gradient channels
    are the gradient of the difference."""
    height, width = variance.shape
    llr = np.empty((height, width), np.float32)
    llr[0] = llr[-1] = llr[:, 0] = llr[:, -1] = 0
    for y in range(1, height - 1):
        up, row, down = planes[0, y - 1, 1:], planes[0, y], planes[0, y + 1, 1:]
        was_up, was, was_down = mean[0, y - 1, 1:], mean[0, y], mean[0, y + 1, 1:]
        u, v, was_u, was_v = planes[1, y, 1:], planes[2, y, 1:], mean[1, y, 1:], mean[2, y, 1:]
        spread, out = variance[y, 1:], llr[y, 1:]
        for x in range(width - 2):
            was_gx, was_gy = f32(was[x + 2]) - f32(was[x]), f32(was_down[x]) - f32(was_up[x])
            gx, gy = f32(row[x + 2]) - f32(row[x]) - was_gx, f32(down[x]) - f32(up[x]) - was_gy
            texture = (was_gx * was_gx + was_gy * was_gy) * (MISALIGNMENT_PX * MISALIGNMENT_PX / f32(4))
            noise = spread[x] + LEAST_VARIANCE + texture
            light, dy = LIGHT_SIGMA * f32(was[x + 1]), f32(row[x + 1]) - f32(was[x + 1])
            mean_u, mean_v = f32(was_u[x]), f32(was_v[x])
            du, dv = f32(u[x]) - mean_u, f32(v[x]) - mean_v
            tint = f32(0.01) * (mean_u * mean_u + mean_v * mean_v)
            surprise = dy * dy / (noise + light * light) + (gx * gx + gy * gy) / (f32(4) * noise + f32(8) * texture)
            surprise += (du * du + dv * dv) / (COLOUR_SIGMA * COLOUR_SIGMA + f32(0.15) * noise + tint)
            out[x] = min(f32(0.5) * surprise, f32(MOST_SURPRISE)) - f32(VEHICLE_COST)
    return llr


@kernel
def _learn(planes: Shorts, rate: Singles, mean: Singles, variance: Singles, rounded: Shorts) -> None:
    height, width = rate.shape
    for y in range(height):
        rates, spread = rate[y], variance[y]
        for x in range(width):
            change = f32(planes[0, y, x]) - mean[0, y, x]
            square = min(change * change, f32(6) * (spread[x] + LEAST_VARIANCE))
            # A pixel that is replaced outright says nothing about its noise.
            spread[x] += (NOISE_RATE * rates[x] if rates[x] < f32(1) else f32(0)) * (square - spread[x])
        for plane in range(3):
            for x in range(width):
                level = mean[plane, y, x] + rates[x] * (f32(planes[plane, y, x]) - mean[plane, y, x])
                mean[plane, y, x], rounded[plane, y, x] = level, np.int32(np.rint(level))


class KalmanBackground:
    """The paper's equation 1, whose two gains are the rates that `learn` is given."""

    def __init__(self, mean: Singles, variance: Singles) -> None:
        self.mean, self.variance = mean, variance
        self.planes: Shorts = np.rint(mean).astype(np.int16)
        """The mean in whole levels. The comparison is limited by memory bandwidth, and rounding adds negligible noise.
        """
        self.grey: Bytes = np.asarray(cv2.convertScaleAbs(self.planes[0]))

    def vehicle_llr(self, planes: Shorts) -> Singles:
        return _vehicle_llr(planes, self.planes, self.variance)

    def learn(self, planes: Shorts, rate: Singles) -> None:
        _learn(planes, rate, self.mean, self.variance, self.planes)
        self.grey = np.asarray(cv2.convertScaleAbs(self.planes[0]))
