"""One vehicle in one frame, as the cues receive it."""

from typing import NamedTuple

from trafftrack_ros.arrays import Bytes, Flags, Floats, Ints, SignedBytes, inlined
from trafftrack_ros.fitting.evidence import Evidence
from trafftrack_ros.fitting.occlusion import Models, paint_claims
from trafftrack_ros.geometry.boxes import box_size_px
from trafftrack_ros.geometry.vehicle.footprints import footprint_of
from trafftrack_ros.geometry.vehicle.outline import Outline, outline_of, window_around
from trafftrack_ros.tracking.cues.probes import outline_probes
from trafftrack_ros.tracking.filter.state import FIRST_SHAPE


class Frame(NamedTuple):
    """One camera's `Evidence`, in a form that kernels can take."""

    matrix: Floats
    ray_matrix: Floats
    eye: Floats
    focal_px: float
    cast: Floats
    grey: Bytes
    pyramid: tuple[Bytes, ...]
    background: Bytes
    body: SignedBytes
    shade: SignedBytes


def frame_of(e: Evidence) -> Frame:
    camera = e.view.matrix, e.view.ray_matrix, e.view.pose.origin, float(e.view.lens.fx)
    return Frame(*camera, e.cast, e.grey, tuple(e.pyramid[:3]), e.background, e.body, e.shade)


class Sighting(NamedTuple):
    claims: Bytes
    """See `fitting.occlusion`."""
    window: Ints
    """Where the ownership mask is valid."""
    state: Floats
    covariance: Floats
    outline: Outline
    probes: Floats
    """Points along the outline of the vehicle and of its shadow."""
    weight: float
    """How much this frame counts for the cues that compare the model's shape with it. Their errors are mostly the
    model's, and come again in the next frame."""


@inlined
def sighting_among(f: Frame, models: Models, present: Flags, state: Floats, covariance: Floats) -> Sighting:
    """It is valid until the models' ownership mask is painted again."""
    outline = outline_of(f.matrix, state, state[FIRST_SHAPE:], f.cast)
    margin_px = 8 + 0.25 * box_size_px(outline.boxes[0])
    window = window_around(outline.boxes[1], margin_px, f.grey.shape[1], f.grey.shape[0])
    paint_claims(models, present, window, footprint_of(state, state[FIRST_SHAPE:]), f.eye)
    probes = outline_probes(outline, models.claims, window, f.focal_px)
    return Sighting(models.claims, window, state, covariance, outline, probes, 1.0)


@inlined
def moved(f: Frame, s: Sighting, state: Floats, weight: float) -> Sighting:
    """The same vehicle in a state close by."""
    outline = outline_of(f.matrix, state, state[FIRST_SHAPE:], f.cast)
    probes = outline_probes(outline, s.claims, s.window, f.focal_px)
    return Sighting(s.claims, s.window, state, s.covariance, outline, probes, weight)
