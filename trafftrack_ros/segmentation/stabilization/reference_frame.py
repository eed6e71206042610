"""Steadying that keeps hold of the first view: it is not led off by a lorry, and knows when the view is gone."""

import copy
import math
from dataclasses import dataclass, replace

import cv2
import numpy as np
from numpy.typing import NDArray

from trafftrack_ros.arrays import Bytes, Floats
from trafftrack_ros.segmentation.stabilization.stabilizer import Steadier

MOVE_SHARE, AWAY_SHARE = 0.022, 0.1
"""Of the picture's longer side, at the corner that moves most: more than a mast sways, and more than it drifts."""
KNOCK_SHARE = 0.25
"""A single jump that is followed may take the view this far."""
LEAST_MOVE_PX = 10
FIRM_SUPPORT = 0.15
"""Corners that span less of the picture may be one vehicle's on a plain road, or the lights of a night."""
DOUBT_S = 10.0
"""A new key picture may show a lorry that fills the view. For so long, the old one has the last word."""
THUMBNAIL_PX, CELLS = 144, 6
DETAIL_LEVELS, ALIKE, SAME_LIGHT = 2.0, 0.6, 2.0
SAME_VIEW_SHARE, SURE_SHARE = 0.2, 0.5

Shifts = NDArray[np.complex128]
"""Of the picture's four corners, as shares of its longer side."""


@dataclass(frozen=True)
class _Hold:
    steadier: Steadier
    offset: Shifts
    """How far the corners have surely moved: what only a few corners claim is left out."""
    firm: bool
    """Whether the key picture has ever been found all over a picture."""

    def after(self, bgr: Bytes, may_renew: bool) -> "_Hold":
        steadier = copy.copy(self.steadier)
        steadier(bgr, may_renew)
        sure = self.firm or steadier.support > FIRM_SUPPORT
        change = steadier.sway - self.steadier.sway
        offset = self.offset + _corner_shifts(change, bgr) if sure and change.any() else self.offset
        return _Hold(steadier, offset, sure and steadier.key is self.steadier.key)


class Mooring:
    def __init__(self) -> None:
        self._hold = _Hold(Steadier(), np.zeros(4, complex), False)
        self._old: _Hold | None = None
        """As it was before a key picture that is still in doubt."""
        self._doubted_s = self._kept_s = -math.inf
        self._rested = self._vouched = self._hold.offset
        self._allowed = AWAY_SHARE
        self.away = False
        self.moved = False
        """Whether the latest picture is further from where the last move ended than sway goes."""

    @property
    def sway(self) -> Floats:
        return self._hold.steadier.sway

    @property
    def offset(self) -> Shifts:
        return self._hold.offset

    def follow(self, bgr: Bytes, time_s: float) -> None:
        before = self._hold
        if self.away or abs(time_s - self._kept_s) < DOUBT_S:
            self._keep_key(bgr)
        else:
            self._follow_freely(bgr, time_s)
        steadier = self._hold.steadier
        # In a fast pan, no key picture is ever found again.
        lost = not (before.firm or steadier.support) and steadier.key is not before.steadier.key
        self.moved = _reach(self.offset - self._rested) > _move(bgr) or (lost and _is_other_view(bgr, before.steadier))
        self._rested = self.offset if self.moved else self._rested

    def _follow_freely(self, bgr: Bytes, time_s: float) -> None:
        before, self._hold = self._hold, self._hold.after(bgr, may_renew=True)
        self._old = self._old if abs(time_s - self._doubted_s) < DOUBT_S else None
        renewed = self._hold.steadier.key is not before.steadier.key
        if renewed and before.firm and self._old is None:
            self._old, self._vouched, self._doubted_s = before, before.offset, time_s
        if self._old and self._is_led_off(bgr, self._old, lost=renewed and not self._hold.steadier.support):
            self._hold, self._old, self._kept_s = self._old, None, time_s
            self._keep_key(bgr)
        else:
            if _reach(before.offset) < AWAY_SHARE / 2:
                self._allowed = min(AWAY_SHARE + _reach(self.offset - before.offset), KNOCK_SHARE)
            self.away = _reach(self.offset) > self._allowed

    def overlaps(self, bgr: Bytes) -> bool:
        """Whether this picture still shows the key picture's scene, however far it has moved."""
        return self._hold.after(bgr, may_renew=False).steadier.support > 0

    def _is_led_off(self, bgr: Bytes, old: _Hold, lost: bool) -> bool:
        if lost and _is_other_view(bgr, old.steadier):
            return True
        if _reach(self.offset - self._vouched) < _move(bgr):
            return False
        # If the scene has moved as the new key picture says, it was the camera that moved.
        self._vouched = self.offset
        return _likeness(bgr, old.steadier.key, self.sway)[0] < SURE_SHARE

    def _keep_key(self, bgr: Bytes) -> None:
        hold = self._hold.after(bgr, may_renew=False)
        if hold.steadier.support:
            # It must come well back, or a view on the border would come and go.
            offset = self.offset + _corner_shifts(hold.steadier.sway - self.sway, bgr)
            self.away = _reach(offset) > self._allowed * (0.8 if self.away else 1)
            self._hold = self._hold if self.away else replace(hold, offset=offset)
        elif not self.away:
            self.away = _is_other_view(bgr, hold.steadier)
        elif _reach(self.offset) <= self._allowed:
            self.away = _likeness(bgr, hold.steadier.key, self.sway)[0] < SURE_SHARE


def _is_other_view(bgr: Bytes, steadier: Steadier) -> bool:
    """Darkness, fog and lamps that come on also leave no corner as it was, but they are no other view."""
    alike, comparable = _likeness(bgr, steadier.key, steadier.sway)
    return comparable and alike < SAME_VIEW_SHARE


def _move(bgr: Bytes) -> float:
    return max(MOVE_SHARE, LEAST_MOVE_PX / max(bgr.shape))


def _reach(shifts: Shifts) -> float:
    return float(np.abs(shifts).max())


def _corner_shifts(change: Floats, bgr: Bytes) -> Shifts:
    height, width = bgr.shape[:2]
    corners = np.array([0, width, height * 1j, width + height * 1j])
    return (complex(*change[:, 0]) * corners + complex(*change[:, 2])) / max(width, height)


def _likeness(bgr: Bytes, key: tuple[Bytes, Floats] | None, sway: Floats) -> tuple[float, bool]:
    """The share of cells that look as in the key picture, and whether both have the detail and light to tell."""
    if key is None:
        return 0.0, False
    (old, old_level), (new, new_level) = _detail(*key), _detail(bgr, sway)
    old_sigma, new_sigma = old.std(axis=1), new.std(axis=1)
    detailed = np.minimum(old_sigma, new_sigma) > DETAIL_LEVELS
    alike = (old * new).mean(axis=1) > ALIKE * old_sigma * new_sigma
    same_light = 1 / SAME_LIGHT < (new_level + 1) / (old_level + 1) < SAME_LIGHT
    return float((alike & detailed).sum() / max(detailed.sum(), CELLS)), bool(same_light and detailed.mean() > 0.4)


def _detail(bgr: Bytes, sway: Floats) -> tuple[Floats, float]:
    """A steadied thumbnail less its shading, with a row for each cell, and its mean level."""
    height, width = bgr.shape[:2]
    step, size = max(min(height, width) // (3 * THUMBNAIL_PX), 1), (THUMBNAIL_PX, THUMBNAIL_PX)
    small = cv2.resize(np.ascontiguousarray(bgr[::step, ::step, 1]), size, interpolation=cv2.INTER_AREA)
    scale = np.array([THUMBNAIL_PX / width, THUMBNAIL_PX / height, 1])
    flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
    steady = cv2.warpAffine(small, scale[:2, None] * sway / scale, size, flags=flags, borderMode=cv2.BORDER_REPLICATE)
    levels, side = steady.astype(float), THUMBNAIL_PX // CELLS
    detail = np.subtract(cv2.blur(levels, (3, 3)), cv2.blur(levels, (15, 15)))
    cells = detail.reshape(CELLS, side, CELLS, side).swapaxes(1, 2).reshape(CELLS**2, -1)
    return cells - cells.mean(axis=1, keepdims=True), float(levels.mean())
