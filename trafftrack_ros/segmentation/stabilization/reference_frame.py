"""Stabilization against a reference frame. It ignores a lorry that fills the view, and detects a lost view."""

import copy
import math
from dataclasses import dataclass, replace

import cv2
import numpy as np
from numpy.typing import NDArray

from trafftrack_ros.arrays import Bytes, Floats
from trafftrack_ros.segmentation.stabilization.stabilizer import Stabilizer

MOVE_SHARE, AWAY_SHARE = 0.022, 0.1
"""Displacements of the image corner that moves most, as shares of the longer side. MOVE_SHARE is more than a mast's
jitter, and AWAY_SHARE is more than its drift."""
KNOCK_SHARE = 0.25
"""A single jump that is followed may take the view this far."""
LEAST_MOVE_PX = 10
FIRM_SUPPORT = 0.15
"""Inliers that span less of the frame may all lie on one vehicle on a plain road, or be lights at night."""
PROBATION_S = 10.0
"""A new keyframe may show a lorry that fills the view. For this long, the old keyframe can overrule it."""
THUMBNAIL_PX, CELLS = 144, 6
DETAIL_LEVELS, ALIKE, SAME_LIGHT = 2.0, 0.6, 2.0
SAME_VIEW_SHARE, SURE_SHARE = 0.2, 0.5

Shifts = NDArray[np.complex128]
"""Of the frame's four corners, as shares of its longer side."""


@dataclass(frozen=True)
class _Registration:
    stabilizer: Stabilizer
    offset: Shifts
    """The confirmed displacement of the image corners. Motion that only a few features support is left out."""
    firm: bool
    """Whether the keyframe has ever been matched across a large part of a frame."""

    def after(self, bgr: Bytes, may_renew: bool) -> "_Registration":
        stabilizer = copy.copy(self.stabilizer)
        stabilizer(bgr, may_renew)
        sure = self.firm or stabilizer.support > FIRM_SUPPORT
        change = stabilizer.jitter - self.stabilizer.jitter
        offset = self.offset + _corner_shifts(change, bgr) if sure and change.any() else self.offset
        return _Registration(stabilizer, offset, sure and stabilizer.key is self.stabilizer.key)


class ReferenceFrame:
    def __init__(self) -> None:
        self._state = _Registration(Stabilizer(), np.zeros(4, complex), False)
        self._old: _Registration | None = None
        """The state before the latest keyframe, kept until that keyframe is confirmed."""
        self._renewed_s = self._kept_s = -math.inf
        self._at_rest = self._confirmed = self._state.offset
        self._allowed = AWAY_SHARE
        self.away = False
        self.moved = False
        """Whether the camera has moved by more than jitter since the end of its last move."""

    @property
    def jitter(self) -> Floats:
        return self._state.stabilizer.jitter

    @property
    def offset(self) -> Shifts:
        return self._state.offset

    def follow(self, bgr: Bytes, time_s: float) -> None:
        before = self._state
        if self.away or abs(time_s - self._kept_s) < PROBATION_S:
            self._keep_key(bgr)
        else:
            self._follow_freely(bgr, time_s)
        stabilizer = self._state.stabilizer
        # In a fast pan, no keyframe is ever found again.
        lost = not (before.firm or stabilizer.support) and stabilizer.key is not before.stabilizer.key
        self.moved = _reach(self.offset - self._at_rest) > _move(bgr) or (
            lost and _is_other_view(bgr, before.stabilizer)
        )
        self._at_rest = self.offset if self.moved else self._at_rest

    def _follow_freely(self, bgr: Bytes, time_s: float) -> None:
        before, self._state = self._state, self._state.after(bgr, may_renew=True)
        self._old = self._old if abs(time_s - self._renewed_s) < PROBATION_S else None
        renewed = self._state.stabilizer.key is not before.stabilizer.key
        if renewed and before.firm and self._old is None:
            self._old, self._confirmed, self._renewed_s = before, before.offset, time_s
        if self._old and self._follows_a_vehicle(bgr, self._old, lost=renewed and not self._state.stabilizer.support):
            self._state, self._old, self._kept_s = self._old, None, time_s
            self._keep_key(bgr)
        else:
            if _reach(before.offset) < AWAY_SHARE / 2:
                self._allowed = min(AWAY_SHARE + _reach(self.offset - before.offset), KNOCK_SHARE)
            self.away = _reach(self.offset) > self._allowed

    def overlaps(self, bgr: Bytes) -> bool:
        """Whether this frame still shows the keyframe's scene, however far it has moved."""
        return self._state.after(bgr, may_renew=False).stabilizer.support > 0

    def _follows_a_vehicle(self, bgr: Bytes, old: _Registration, lost: bool) -> bool:
        if lost and _is_other_view(bgr, old.stabilizer):
            return True
        if _reach(self.offset - self._confirmed) < _move(bgr):
            return False
        # If the scene has moved as the new keyframe says, it was the camera that moved.
        self._confirmed = self.offset
        return _similarity(bgr, old.stabilizer.key, self.jitter)[0] < SURE_SHARE

    def _keep_key(self, bgr: Bytes) -> None:
        state = self._state.after(bgr, may_renew=False)
        if state.stabilizer.support:
            # Hysteresis: without it, a view near the limit would be lost and found repeatedly.
            offset = self.offset + _corner_shifts(state.stabilizer.jitter - self.jitter, bgr)
            self.away = _reach(offset) > self._allowed * (0.8 if self.away else 1)
            self._state = self._state if self.away else replace(state, offset=offset)
        elif not self.away:
            self.away = _is_other_view(bgr, state.stabilizer)
        elif _reach(self.offset) <= self._allowed:
            self.away = _similarity(bgr, state.stabilizer.key, self.jitter)[0] < SURE_SHARE


def _is_other_view(bgr: Bytes, stabilizer: Stabilizer) -> bool:
    """Whether the scene differs. Darkness, fog and lamps also change every feature, but do not count."""
    alike, comparable = _similarity(bgr, stabilizer.key, stabilizer.jitter)
    return comparable and alike < SAME_VIEW_SHARE


def _move(bgr: Bytes) -> float:
    return max(MOVE_SHARE, LEAST_MOVE_PX / max(bgr.shape))


def _reach(shifts: Shifts) -> float:
    return float(np.abs(shifts).max())


def _corner_shifts(change: Floats, bgr: Bytes) -> Shifts:
    height, width = bgr.shape[:2]
    corners = np.array([0, width, height * 1j, width + height * 1j])
    return (complex(*change[:, 0]) * corners + complex(*change[:, 2])) / max(width, height)


def _similarity(bgr: Bytes, key: tuple[Bytes, Floats] | None, jitter: Floats) -> tuple[float, bool]:
    """The share of cells that look as in the keyframe, and whether both have the detail and light to tell."""
    if key is None:
        return 0.0, False
    (old, old_level), (new, new_level) = _detail(*key), _detail(bgr, jitter)
    old_sigma, new_sigma = old.std(axis=1), new.std(axis=1)
    detailed = np.minimum(old_sigma, new_sigma) > DETAIL_LEVELS
    alike = (old * new).mean(axis=1) > ALIKE * old_sigma * new_sigma
    same_light = 1 / SAME_LIGHT < (new_level + 1) / (old_level + 1) < SAME_LIGHT
    return float((alike & detailed).sum() / max(detailed.sum(), CELLS)), bool(same_light and detailed.mean() > 0.4)


def _detail(bgr: Bytes, jitter: Floats) -> tuple[Floats, float]:
    """A stabilized, high-pass filtered thumbnail with one row per cell, and its mean level."""
    height, width = bgr.shape[:2]
    step, size = max(min(height, width) // (3 * THUMBNAIL_PX), 1), (THUMBNAIL_PX, THUMBNAIL_PX)
    small = cv2.resize(np.ascontiguousarray(bgr[::step, ::step, 1]), size, interpolation=cv2.INTER_AREA)
    scale = np.array([THUMBNAIL_PX / width, THUMBNAIL_PX / height, 1])
    flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
    stabilized = cv2.warpAffine(
        small, scale[:2, None] * jitter / scale, size, flags=flags, borderMode=cv2.BORDER_REPLICATE
    )
    levels, side = stabilized.astype(float), THUMBNAIL_PX // CELLS
    detail = np.subtract(cv2.blur(levels, (3, 3)), cv2.blur(levels, (15, 15)))
    cells = detail.reshape(CELLS, side, CELLS, side).swapaxes(1, 2).reshape(CELLS**2, -1)
    return cells - cells.mean(axis=1, keepdims=True), float(levels.mean())
