"""Two tracks on one vehicle: they share ground, or they have one box in the image and move alike in it."""

import numpy as np

from trafftrack_ros.arrays import Flags, Floats, kernel
from trafftrack_ros.geometry.boxes import box_overlaps
from trafftrack_ros.geometry.vehicle.footprints import SHARED_GROUND_M, overlaps_m

SAME_BOX = 0.55
ALIKE_SHARE, ALIKE_PX_PER_S = 0.3, 2.0


def moving_alike(flows: Floats) -> Flags:
    """(a, b): whether b's motion in the image, in pixels a second, is that of a."""
    motions = flows[:, 0] + 1j * flows[:, 1]
    return np.abs(motions - motions[:, None]) < ALIKE_SHARE * np.abs(motions[:, None]) + ALIKE_PX_PER_S


def overlaps_with_likelier(boxes: Floats, alike: Flags, log_odds: Floats) -> Floats:
    """Each track's `Surroundings.within_neighbour`, and each one's `same_box`."""
    of_union, of_own, _ = box_overlaps(boxes, boxes)
    return np.asarray(np.where(alike & (log_odds > log_odds[:, None]), (of_own, of_union), 0).max(axis=2))


@kernel
def sharing_ground(footprints: Floats) -> Flags:
    """Of tracks ranked best first: which share ground with a better one that stays."""
    sharing = np.zeros(len(footprints), np.bool_)
    for rank in range(len(footprints)):
        depths_m = overlaps_m(footprints[rank], footprints[:rank])
        for other in range(rank):
            sharing[rank] |= depths_m[other] > SHARED_GROUND_M and not sharing[other]
    return sharing
