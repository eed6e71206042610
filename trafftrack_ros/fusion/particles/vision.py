"""The camera's weight: Goyat, Chateau and Trassoudaine 2008, sections 3.2, 3.5 and 4.1."""

from dataclasses import dataclass

import numpy as np

from trafftrack_ros.arrays import Bytes, Floats, Ints, kernel
from trafftrack_ros.data import STEPS_PER_NAT, UNSEEN, Foreground
from trafftrack_ros.fitting.evidence import FULL_GAIN
from trafftrack_ros.fitting.region import Region, region_of, sums_under
from trafftrack_ros.geometry.polygons import paint
from trafftrack_ros.geometry.vehicle.outline import BODY_PART, CABIN_PART, Outline, outline_of, part_of, window_around

BINS = 16
ANY_COLOUR_SHARE = 0.3
"""The uniform share of the colour histogram, which allows for sides of the vehicle that come into view later."""
SAMPLED_PX = 48
"""A larger vehicle is looked at on a coarser grid."""
LEAST_PIXELS = 30
NO_SHADOW = np.zeros(2)


@dataclass(frozen=True, eq=False)
class Sight:
    foreground: Foreground
    colours: Bytes
    """(row, column, channel) in the foreground's view."""

    @classmethod
    def in_grey(cls, foreground: Foreground) -> "Sight":
        return cls(foreground, foreground.grey[..., None])

    def outline(self, pose: Floats, shape: Floats) -> Outline:
        return outline_of(self.foreground.view.matrix, pose, shape, NO_SHADOW)

    def window(self, outline: Outline, margin: float) -> tuple[Ints, int]:
        """Around the outline, with a margin in its own sizes, and the step of a grid in it."""
        left, top, right, bottom = outline.boxes[0]
        height, width = self.foreground.grey.shape
        size_px = min(np.sqrt((right - left) * (bottom - top)), width)
        return window_around(outline.boxes[0], margin * size_px, width, height), int(size_px // SAMPLED_PX) + 1


def parzen_density(sight: Sight, poses: Floats, shape: Floats) -> Floats:
    """Equations 10 and 11: the foreground's density at each pose's middle, with a kernel of the vehicle's size."""
    outline = sight.outline(poses.mean(axis=0), shape)
    (left, top, right, bottom), step = sight.window(outline, 0.3)
    cells = np.s_[top : bottom : 2 * step, left : right : 2 * step]
    vehicle, shadow = sight.foreground.vehicle_llr[cells], sight.foreground.shadow_llr[cells]
    pixels = np.argwhere(vehicle > np.maximum(shadow, 0))[:, ::-1] * 2 * step + (left, top)
    middles = sight.foreground.view.project(np.column_stack([poses[:, :2], np.full(len(poses), shape[2] / 2)]))
    sigmas_px = np.maximum((outline.boxes[0, 2:] - outline.boxes[0, :2]) / 4, 1)
    return np.nan_to_num(np.exp(-(((middles[:, None] - pixels) / sigmas_px) ** 2).sum(axis=-1) / 2).sum(axis=1))


def colour_histogram(sight: Sight, pose: Floats, shape: Floats) -> Floats | None:
    """Equation 4, (channel, bin): of the foreground within the outline. None if too little of it is in view."""
    outline, inside = sight.outline(pose, shape), np.zeros_like(sight.foreground.grey)
    for part in (BODY_PART, CABIN_PART):
        paint(inside, part_of(outline, part), sight.window(outline, 0.0)[0], 1)
    colours = sight.colours[(inside > 0) & (sight.foreground.vehicle_llr > 0)] // (256 // BINS)
    if len(colours) < LEAST_PIXELS:
        return None
    counts = np.array([np.bincount(channel, minlength=BINS) for channel in colours.T])
    return np.asarray((1 - ANY_COLOUR_SHARE) * counts / len(colours) + ANY_COLOUR_SHARE / BINS)


def vision_weights(sight: Sight, poses: Floats, shape: Floats, histogram: Floats | None) -> Floats:
    """Equations 5 and 14 to 17. The foreground's ratio is for a vehicle of any colour; the histogram makes it this
    one's."""
    (left, top, right, bottom), step = sight.window(sight.outline(poses.mean(axis=0), shape), 0.5)
    cells, foreground = np.s_[top:bottom:step, left:right:step], sight.foreground
    nats = foreground.vehicle_llr[cells] / STEPS_PER_NAT
    if histogram is not None and len(histogram) == sight.colours.shape[2]:
        nats += np.log(BINS * histogram)[np.arange(len(histogram)), sight.colours[cells] // (256 // BINS)].sum(axis=-1)
    nats -= np.logaddexp(foreground.shadow_llr[cells] / STEPS_PER_NAT, 0)
    # Equation 16 sums 2p - 1 over the hull.
    gains = np.where(foreground.vehicle_llr[cells] == UNSEEN, UNSEEN, FULL_GAIN * np.tanh(nats / 2)).astype(np.int8)
    whole = np.array([0, 0, gains.shape[1], gains.shape[0]])
    integrals = region_of(gains, np.zeros_like(gains), np.zeros(gains.shape, np.uint8), whole, 1).integrals
    region = Region(integrals, float(left), float(top), float(step))
    return np.maximum(_hull_sums(region, foreground.view.matrix, poses, shape, NO_SHADOW), 0)


@kernel
def _hull_sums(region: Region, matrix: Floats, poses: Floats, shape: Floats, no_shadow: Floats) -> Floats:
    sums = np.empty(len(poses))
    for k in range(len(poses)):
        sums[k] = sums_under(region, outline_of(matrix, poses[k], shape, no_shadow))[0]
    return sums
