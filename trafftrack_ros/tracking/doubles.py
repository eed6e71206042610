"""Two tracks on one vehicle: they share ground, or they have one box in the picture and move alike in it."""

import math

import numpy as np

from trafftrack_ros.arrays import Flags, Floats, kernel
from trafftrack_ros.geometry.boxes import box_overlap
from trafftrack_ros.geometry.vehicle.footprints import SHARED_GROUND_M, overlaps_m

SAME_BOX = 0.6
ALIKE_SHARE, ALIKE_PX_PER_S = 0.3, 2.0


@kernel
def moving_alike(flows: Floats, index: int) -> Flags:
    """Whose motion in the picture (pixels a second) is that of the one at `index`."""
    x, y, alike = flows[index, 0], flows[index, 1], np.empty(len(flows), np.bool_)
    allowed = ALIKE_SHARE * math.hypot(x, y) + ALIKE_PX_PER_S
    for k in range(len(flows)):
        alike[k] = (flows[k, 0] - x) ** 2 + (flows[k, 1] - y) ** 2 < allowed**2
    return alike


@kernel
def doubles(footprints: Floats, boxes: Floats, flows: Floats) -> tuple[Flags, Flags]:
    """Of tracks ranked best first: which share ground with a better one, and which share its box and motion."""
    on_ground, in_picture = np.zeros(len(boxes), np.bool_), np.zeros(len(boxes), np.bool_)
    for rank in range(len(boxes)):
        depths_m, alike = overlaps_m(footprints[rank], footprints[:rank]), moving_alike(flows, rank)
        for other in range(rank):
            if not on_ground[other]:
                on_ground[rank] |= depths_m[other] > SHARED_GROUND_M
                in_picture[rank] |= alike[other] and box_overlap(boxes[other], boxes[rank])[0] > SAME_BOX
    return on_ground, in_picture
