"""How much of a vehicle a frame shows, and how much of that looks like a vehicle."""

import math
from typing import NamedTuple

import numpy as np

from trafftrack_ros.arrays import Bytes, Floats, Ints, Record, SignedBytes, kernel, lean_kernel
from trafftrack_ros.data import UNSEEN
from trafftrack_ros.fitting.evidence import FULL_GAIN
from trafftrack_ros.fitting.occlusion import BEHIND, HIDDEN, SHADED, TAKEN
from trafftrack_ros.geometry.linear import clamped
from trafftrack_ros.geometry.polygons import empty_spans, widen_spans
from trafftrack_ros.geometry.vehicle.outline import BODY_PART, CABIN_PART, VERTICES, Outline, in_shadow, part_of
from trafftrack_ros.tracking.cues.probes import PIXEL_X, PIXEL_Y, PX_PER_M, inside
from trafftrack_ros.tracking.filter.constraints import FROM, NORMAL_X, NORMAL_Y, WEIGHT

ROWS = 16
OPEN_SHARE = 0.3
HALO_RIMS = 2.2
"""The dark ground before a vehicle ends within this many rims. What goes on further is another's side."""
RIM_PX, RIM_M, FAR_RIMS = 1.5, 0.2, 2.6
CLEAR_EDGE, GOOD_FILL = 0.6, 0.55
"""Of a vehicle that the foreground shows well."""


class Visibility(NamedTuple):
    size_px: float
    framed: float
    """The share of its outline that is in the image."""
    visible: float
    """The share that is also not hidden."""
    fill: float
    """The share of the visible part that is foreground."""
    own: float
    """The share of its outline that is foreground and that no other vehicle explains."""
    edged: float
    """The share of its visible rim with foreground inside and background outside. Shadows leave it open."""
    texture: float
    """The image's share of the gradients there, against the background's. A ghost's is well under a half."""
    through: float
    """The share of the image's gradients that the background has too: high in a shadow or a change of light."""
    solid: float
    """The share of the visible part that no shadow could explain."""
    shaded: float
    """The share of its foreground that lies in another vehicle's shadow, and is as dark as one."""
    left: float
    top: float
    right: float
    bottom: float
    """Its box in the view, cut at the border."""
    hollow: float = 0.0
    """The share of its visible rim with background just inside: the model is too large there."""
    spill: float = 0.0
    """The share with foreground just outside that no other vehicle or shadow explains: it is too small there."""
    far_spill: float = 0.0
    """The share where that foreground goes on for most of a metre, as around a part of a larger vehicle."""

    @property
    def box(self) -> tuple[float, float, float, float]:
        return self.left, self.top, self.right, self.bottom

    @property
    def unhidden(self) -> float:
        """The share of what is in the image."""
        return self.visible / self.framed if self.framed else 1.0


NOT_YET_SEEN = Visibility(0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.5, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
VISIBILITY = np.dtype([(name, float) for name in Visibility._fields], align=True)
"""The same in a table."""


@lean_kernel
def shift_between(a: Record, b: Record) -> float:
    """How far a box has moved, as a share of its size. Shrinking towards its middle is no move."""
    x, y = a.left + a.right - b.left - b.right, a.top + a.bottom - b.top - b.bottom
    return float(math.hypot(x, y) / (a.size_px + b.size_px + 1e-9))


@lean_kernel
def _slope(picture: Bytes, x: int, y: int) -> tuple[float, float, float]:
    """Along x, along y, and in all."""
    level = float(picture[y, x])
    across, down = picture[y, max(x - 2, 0)] - level, picture[max(y - 2, 0), x] - level
    return across, down, math.sqrt(across * across + down * down)


@lean_kernel
def _is_unexplained(x: float, y: float, outline: Outline, body: SignedBytes, shade: SignedBytes, claims: Bytes) -> bool:
    at = int(y), int(x)
    shadowed = shade[at] > FULL_GAIN / 2 and (claims[at] & SHADED > 0 or in_shadow(outline, x, y))
    return bool(body[at] > FULL_GAIN / 2 and not claims[at] & TAKEN and not shadowed)


@lean_kernel
def _rim(
    probes: Floats, outline: Outline, body: SignedBytes, shade: SignedBytes, claims: Bytes, window: Ints
) -> tuple[float, float, float, float]:
    """`edged`, `hollow`, `spill` and `far_spill`."""
    edged, hollow, spill, far_spill, total = 0.0, 0.0, 0.0, 0.0, 0.5
    for probe in probes:
        reach = RIM_PX + RIM_M * probe[PX_PER_M]
        if probe[FROM] >= VERTICES or not inside(window, probe[PIXEL_X], probe[PIXEL_Y], reach):
            continue
        x, y, dx, dy = probe[PIXEL_X] + 0.5, probe[PIXEL_Y] + 0.5, reach * probe[NORMAL_X], reach * probe[NORMAL_Y]
        within, outside = (int(y - dy), int(x - dx)), (int(y + dy), int(x + dx))
        shadowed = shade[outside] > FULL_GAIN / 2
        if UNSEEN in (body[within], body[outside]) or (
            shadowed and (claims[outside] & SHADED or in_shadow(outline, x + dx, y + dy))
        ):
            total += OPEN_SHARE * probe[WEIGHT]
            continue
        if shadowed and dy > 0 and inside(window, x + HALO_RIMS * dx, y + HALO_RIMS * dy, 0.0):
            outside = (int(y + HALO_RIMS * dy), int(x + HALO_RIMS * dx))
        total += probe[WEIGHT]
        edged += probe[WEIGHT] * (body[within] > 0 and body[outside] < FULL_GAIN / 4)
        hollow += probe[WEIGHT] * (body[within] < 0)
        if _is_unexplained(x + dx, y + dy, outline, body, shade, claims):
            spill += probe[WEIGHT]
            x, y = x + FAR_RIMS * dx, y + FAR_RIMS * dy
            if inside(window, x, y, 0.0) and _is_unexplained(x, y, outline, body, shade, claims):
                far_spill += probe[WEIGHT]
    return edged / total, hollow / total, spill / total, far_spill / total


@kernel
def note_visibility(
    shown: Record,
    outline: Outline,
    probes: Floats,
    grey: Bytes,
    background: Bytes,
    body: SignedBytes,
    shade: SignedBytes,
    claims: Bytes,
    window: Ints,
) -> None:
    left, top, right, bottom = outline.boxes[0]
    row_step, column_step = (bottom - top) / ROWS, (right - left) / ROWS
    spans = empty_spans(ROWS)
    for part in (BODY_PART, CABIN_PART):
        widen_spans(part_of(outline, part), top + row_step / 2, row_step, spans)
    total, framed, visible, filled, own = 1e-9, 0, 0, 0, 0
    texture, was, alike, solid, shaded = 1.0, 1.0, 0.0, 0, 0
    for row in range(ROWS):
        y = math.floor(clamped(top + (row + 0.5) * row_step + 0.5, -1.0, float(grey.shape[0])))
        for column in range(ROWS):
            place = left + (column + 0.5) * column_step
            if spans[row, 0] <= place <= spans[row, 1]:
                total, x = total + 1, math.floor(clamped(place + 0.5, -1.0, float(grey.shape[1])))
                if window[0] <= x < window[2] and window[1] <= y < window[3]:
                    framed += 1
                    if body[y, x] != UNSEEN and not claims[y, x] & HIDDEN:
                        visible, filled = visible + 1, filled + (body[y, x] > 0)
                        now, then = _slope(grey, x, y), _slope(background, x, y)
                        texture, was = texture + now[2], was + then[2]
                        alike += (now[0] * then[0] + now[1] * then[1]) / max(now[2], then[2], 1.0)
                        solid += body[y, x] > 0.9 * FULL_GAIN
                        shaded += body[y, x] > 0 and shade[y, x] > 0 and claims[y, x] & SHADED > 0
                        own += body[y, x] > 0 and not claims[y, x] & BEHIND
    shown.size_px = math.sqrt((right - left) * (bottom - top))
    shown.framed, shown.visible, shown.own = framed / total, visible / total, own / total
    shown.fill, shown.solid, shown.shaded = filled / max(visible, 1), solid / max(visible, 1), shaded / max(filled, 1)
    shown.texture, shown.through = texture / (texture + was), alike / texture
    shown.left, shown.right = max(left, 0.0), min(right, float(grey.shape[1]))
    shown.top, shown.bottom = max(top, 0.0), min(bottom, float(grey.shape[0]))
    shown.edged, shown.hollow, shown.spill, shown.far_spill = _rim(probes, outline, body, shade, claims, window)
