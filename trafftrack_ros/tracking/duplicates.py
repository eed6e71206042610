"""Two tracks on one vehicle: they share ground, or they have one box in the image and move alike in it."""

import math

import numpy as np

from trafftrack_ros.arrays import Flags, Floats, kernel
from trafftrack_ros.geometry.boxes import box_overlap
from trafftrack_ros.geometry.vehicle.footprints import SHARED_GROUND_M, overlaps_m

SAME_BOX = 0.55
ALIKE_SHARE, ALIKE_PX_PER_S = 0.3, 2.0


@kernel
def moving_alike(flows: Floats, index: int) -> Flags:
    """Whose motion in the image (pixels a second) is that of the one at `index`."""
    x, y, alike = flows[index, 0], flows[index, 1], np.empty(len(flows), np.bool_)
    allowed = ALIKE_SHARE * math.hypot(x, y) + ALIKE_PX_PER_S
    for k in range(len(flows)):
        alike[k] = (flows[k, 0] - x) ** 2 + (flows[k, 1] - y) ** 2 < allowed**2
    return alike


@kernel
def overlap_with_likelier(boxes: Floats, flows: Floats, log_odds: Floats, index: int) -> tuple[float, float]:
    """See `Surroundings.within_neighbour` and `same_box`."""
    within, same, alike = 0.0, 0.0, moving_alike(flows, index)
    for k in range(len(boxes)):
        if alike[k] and log_odds[k] > log_odds[index]:
            of_union, of_own = box_overlap(boxes[k], boxes[index])
            within, same = max(within, of_own), max(same, of_union)
    return within, same


@kernel
def sharing_ground(footprints: Floats) -> Flags:
    """Of tracks ranked best first: which share ground with a better one that stays."""
    sharing = np.zeros(len(footprints), np.bool_)
    for rank in range(len(footprints)):
        depths_m = overlaps_m(footprints[rank], footprints[:rank])
        for other in range(rank):
            sharing[rank] |= depths_m[other] > SHARED_GROUND_M and not sharing[other]
    return sharing
