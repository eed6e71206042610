"""Shadow as a third class of pixel: the background, dimmed, with its colour and texture kept."""

import numpy as np

from trafftrack_ros.arrays import Singles, kernel
from trafftrack_ros.segmentation.background import MOST_SURPRISE, VEHICLE_COST

f32 = np.float32
LIGHTEST, UMBRA_SPREAD = f32(0.93), f32(0.08)
PENUMBRA_COST = f32(1.0)
SHADOW_COST = f32(1.0)
SKY_BLUE = f32(0.2)
"""Shade is lit by the sky: it turns up to this much bluer per level of brightness lost."""


@kernel
def shadow_llr(planes: Singles, mean: Singles, vehicle_llr: Singles, umbra: float) -> Singles:
    """log p(pixel | shadow) / p(pixel | background). Ground in full shadow keeps `umbra` of its brightness."""
    darkest = f32(umbra) - UMBRA_SPREAD
    height, width = vehicle_llr.shape
    llr = np.full((height, width), -f32(MOST_SURPRISE), np.float32)
    for y in range(1, height - 1):
        up, row, down = planes[0, y - 1, 1:], planes[0, y], planes[0, y + 1, 1:]
        was_up, was, was_down = mean[0, y - 1, 1:], mean[0, y], mean[0, y + 1, 1:]
        u, v, was_u, was_v = planes[1, y, 1:], planes[2, y, 1:], mean[1, y, 1:], mean[2, y, 1:]
        vehicle, out = vehicle_llr[y, 1:], llr[y, 1:]
        for x in range(width - 2):
            kept = min(max(row[x + 1] / (was[x + 1] + f32(1e-3)), darkest), LIGHTEST)
            lost = (f32(1) - kept) * was[x + 1]
            dy = row[x + 1] - kept * was[x + 1]
            du, dv = u[x] - kept * was_u[x], v[x] - kept * was_v[x]
            blue = min(max(f32(0.8) * du - f32(0.4) * dv, f32(0)), SKY_BLUE * lost)
            du, dv = du - blue, dv + blue / f32(2)
            gx = row[x + 2] - row[x] - kept * (was[x + 2] - was[x])
            gy = down[x] - up[x] - kept * (was_down[x] - was_up[x])
            tint = f32(0.02) * (was_u[x] * was_u[x] + was_v[x] * was_v[x])
            surprise = dy * dy / (f32(9) + f32(0.001) * was[x + 1] * was[x + 1])
            surprise += (du * du + dv * dv) / (f32(8) + f32(0.002) * lost * lost + tint)
            # A shadow's own rim is an edge, so gradients count for little.
            surprise += (gx * gx + gy * gy) / (f32(100) + f32(0.25) * lost * lost + f32(0.02) * was[x + 1] * was[x + 1])
            surprise += f32(2) * PENUMBRA_COST if kept > f32(umbra) + UMBRA_SPREAD else f32(0)
            out[x] = vehicle[x] + f32(VEHICLE_COST) - SHADOW_COST - min(f32(0.5) * surprise, f32(MOST_SURPRISE))
    return llr
