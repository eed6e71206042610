"""Shadow as a third class of pixel: the background, dimmed, with its colour and texture kept."""

import numpy as np

from trafftrack_ros.arrays import Shorts, SignedBytes, Singles, kernel
from trafftrack_ros.data import PLAIN_ROAD_NATS, STEPS_PER_NAT
from trafftrack_ros.segmentation.background.model import MOST_SURPRISE, VEHICLE_COST

f32 = np.float32
LIGHTEST, UMBRA_SPREAD = f32(0.93), f32(0.08)
PENUMBRA_COST = f32(1.0)
SHADOW_COST = f32(1.0)
SKY_BLUE = f32(0.2)
"""Shade is lit by the sky: it turns up to this much bluer per level of brightness lost."""
BLOCK_PX = 32


@kernel
def _next_run(llr: Singles, start: int) -> tuple[int, int]:
    """The first run of blocks, from `start` on, each of which holds more than plain road. It is empty at the end."""
    stop = start
    while stop < len(llr):
        end, differs = min(stop + BLOCK_PX, len(llr)), False
        for x in range(np.uint32(stop), np.uint32(end)):
            differs |= llr[x] > f32(PLAIN_ROAD_NATS)
        if not differs and start < stop:
            break
        start, stop = start if differs else end, end
    return start, stop


@kernel
def shadow_steps(planes: Shorts, mean: Shorts, vehicle_llr: Singles, umbra: float) -> SignedBytes:
    """See `Foreground.shadow_llr`. Ground in full shadow keeps `umbra` of its brightness."""
    height, width = vehicle_llr.shape
    steps = np.full((height, width), -MOST_SURPRISE * STEPS_PER_NAT, np.int8)
    for y in range(1, height - 1):
        row = vehicle_llr[y, : width - 1]
        left, right = _next_run(row, 1)
        while left < right:
            _judge(planes, mean, y, left, row[left:right], f32(umbra), steps[y, left:right])
            left, right = _next_run(row, right)
    return steps


@kernel
def _judge(planes: Shorts, mean: Shorts, y: int, left: int, vehicle: Singles, umbra: f32, out: SignedBytes) -> None:
    up, row, down = planes[0, y - 1, left:], planes[0, y, left - 1 :], planes[0, y + 1, left:]
    was_up, was, was_down = mean[0, y - 1, left:], mean[0, y, left - 1 :], mean[0, y + 1, left:]
    u, v, was_u, was_v = planes[1, y, left:], planes[2, y, left:], mean[1, y, left:], mean[2, y, left:]
    for x in range(len(out)):
        seen, lit, lit_u, lit_v = f32(row[x + 1]), f32(was[x + 1]), f32(was_u[x]), f32(was_v[x])
        kept = min(max(seen / (lit + f32(1e-3)), umbra - UMBRA_SPREAD), LIGHTEST)
        lost = (f32(1) - kept) * lit
        dy, du, dv = seen - kept * lit, f32(u[x]) - kept * lit_u, f32(v[x]) - kept * lit_v
        blue = min(max(f32(0.8) * du - f32(0.4) * dv, f32(0)), SKY_BLUE * lost)
        du, dv = du - blue, dv + blue / f32(2)
        gx = f32(row[x + 2] - row[x]) - kept * f32(was[x + 2] - was[x])
        gy = f32(down[x] - up[x]) - kept * f32(was_down[x] - was_up[x])
        tint = f32(0.02) * (lit_u * lit_u + lit_v * lit_v)
        surprise = dy * dy / (f32(9) + f32(0.001) * lit * lit)
        surprise += (du * du + dv * dv) / (f32(8) + f32(0.002) * lost * lost + tint)
        # A shadow's own border is an edge, so gradients count for little.
        surprise += (gx * gx + gy * gy) / (f32(100) + f32(0.25) * lost * lost + f32(0.02) * lit * lit)
        surprise += f32(2) * PENUMBRA_COST if kept > umbra + UMBRA_SPREAD else f32(0)
        llr = vehicle[x] + f32(VEHICLE_COST) - SHADOW_COST - min(f32(0.5) * surprise, f32(MOST_SURPRISE))
        out[x] = np.int32(max(llr * f32(STEPS_PER_NAT), f32(-127)))
