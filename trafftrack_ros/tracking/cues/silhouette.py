"""The silhouette cue: across the outline of a vehicle, and of its shadow, where does the foreground end?"""

import math

import numpy as np

from trafftrack_ros.arrays import Bytes, Floats, Ints, SignedBytes, inlined, kernel, lean_kernel
from trafftrack_ros.data import UNSEEN
from trafftrack_ros.fitting.evidence import FULL_GAIN
from trafftrack_ros.fitting.occlusion import BEHIND, HIDDEN, SHADED
from trafftrack_ros.geometry.linear import clamped
from trafftrack_ros.geometry.vehicle.outline import VERTICES, Outline, in_shadow, on_vehicle
from trafftrack_ros.geometry.vehicle.shape import ON_GROUND
from trafftrack_ros.tracking.cues.probes import PIXEL_X, PIXEL_Y, PX_PER_M, bilinear, copy_probe, inside
from trafftrack_ros.tracking.cues.sighting import Frame, Sighting
from trafftrack_ros.tracking.filter.constraints import COLUMNS, FROM, HIGH, LOW, NORMAL_X, NORMAL_Y, SIGMA, TO, WEIGHT

REACH_M, REACH_PX = 0.45, 3.0
STEPS = 10
"""To each side."""
TIE = 0.7
"""Boundaries that score within this many pixels' votes of the best are as good."""
SPREAD_PX, GROUND_SPREAD_PX = -0.05, 0.2
"""Blur lowers a thin dark rim, so that its half lies this much further out than its edge."""
SHADE_OVER_BODY = 1.3
BLUR_PX, BLUR_M, HALO_M = 2.0, 0.08, 0.2
"""The ground darkens gradually towards a vehicle, from about HALO_M off."""
PIXEL_SIGMA, MODEL_SIGMA_M, SHADOW_SIGMA_M = 0.5, 0.05, 0.09
_NO, _YES = np.array([False, True])
"""Not plain booleans, for each of which numba would compile a kernel anew."""


@lean_kernel
def _vote(body: int, shade: int, claim: int, of_shadow: bool, shadow_outside: bool) -> float:
    """What a pixel gains inside the boundary, over what it gains outside."""
    if body == UNSEEN or claim & HIDDEN:
        return 0.0
    if of_shadow:
        return (min(shade, 0) if claim else shade) / FULL_GAIN
    if claim & BEHIND:
        return min(body, 0) / FULL_GAIN
    if (shadow_outside or claim & SHADED) and shade > 0:
        return (body - SHADE_OVER_BODY * shade) / FULL_GAIN
    return body / FULL_GAIN


@lean_kernel
def _contrast(grey: Bytes, background: Bytes, probe: Floats, offset: float) -> float:
    x, y = probe[PIXEL_X] + offset * probe[NORMAL_X], probe[PIXEL_Y] + offset * probe[NORMAL_Y]
    x, y = clamped(x, 0.0, grey.shape[1] - 1.001), clamped(y, 0.0, grey.shape[0] - 1.001)
    return bilinear(grey, x, y) - bilinear(background, x, y)


@lean_kernel
def _unblurred(grey: Bytes, background: Bytes, probe: Floats, end: float, blur_px: float) -> float:
    """Blur spreads the foreground outwards, the more the stronger its contrast. The edge is at half of that."""
    step, peak, peak_at = blur_px / 4, 0.0, end
    for k in range(9):
        contrast = _contrast(grey, background, probe, end - k * step)
        if abs(peak) > 8 and contrast * peak < 0.9 * peak * peak:
            break
        if abs(contrast) > abs(peak):
            peak, peak_at = contrast, end - k * step
    before = 1.0
    for k in range(1, 12 if abs(peak) > 8 else 0):
        share = _contrast(grey, background, probe, peak_at + k * step) / peak
        if share < 0.5:
            return min(peak_at + (k - (0.5 - share) / (before - share)) * step, end)
        before = share
    return end - 0.25 * blur_px


@lean_kernel
def _casts_shadow(probes: Floats, outline: Outline, shade: SignedBytes, window: Ints) -> bool:
    """In a building's shade there is none, though the sun shines on other vehicles."""
    dark, lit = 0, 0
    for probe in probes:
        depth = 1 + HALO_M * probe[PX_PER_M]
        x, y = probe[PIXEL_X] - depth * probe[NORMAL_X], probe[PIXEL_Y] - depth * probe[NORMAL_Y]
        if (
            probe[FROM] >= VERTICES
            and inside(window, x, y, 0.0)
            and in_shadow(outline, x, y)
            and not on_vehicle(outline, x, y)
        ):
            gain = shade[int(y + 0.5), int(x + 0.5)]
            dark, lit = dark + (gain > 0), lit + (gain < 0)
    return lit <= 2 * dark


@lean_kernel
def _best_run(scores: Floats) -> tuple[int, int]:
    """The first and last of the boundaries that tie with the best. Of equals, that is the one nearest to the model."""
    best, best_score = 0, -np.inf
    for k in range(len(scores)):
        score = scores[k] - 0.15 * abs(k - STEPS - 0.5)
        if score > best_score:
            best, best_score = k, score
    first = last = best
    while first > 0 and scores[first - 1] > scores[best] - TIE:
        first -= 1
    while last < len(scores) - 1 and scores[last + 1] > scores[best] - TIE:
        last += 1
    return first, last


@kernel
def boundaries(
    probes: Floats,
    outline: Outline,
    body: SignedBytes,
    shade: SignedBytes,
    grey: Bytes,
    background: Bytes,
    claims: Bytes,
    window: Ints,
    weight: float,
    of_shadow: bool,
) -> Floats:
    rows, count, scores = np.empty((len(probes), COLUMNS)), 0, np.zeros(2 * STEPS + 2)
    if of_shadow and not _casts_shadow(probes, outline, shade, window):
        return rows[:0]
    for probe in probes:
        if (probe[FROM] >= VERTICES) != of_shadow:
            continue
        px, py, nx, ny = probe[PIXEL_X], probe[PIXEL_Y], probe[NORMAL_X], probe[NORMAL_Y]
        step = max((REACH_M * probe[PX_PER_M] + REACH_PX) / STEPS, 0.7)
        low_down = ON_GROUND[int(probe[FROM]) % VERTICES] or ON_GROUND[int(probe[TO]) % VERTICES]
        shadow_outside = not of_shadow and in_shadow(outline, px + nx, py + ny)
        for k in range(2 * STEPS + 1):
            x, y, vote = px + (k - STEPS) * step * nx, py + (k - STEPS) * step * ny, 0.0
            if inside(window, x, y, 0.0):
                row, column = np.uint32(y + 0.5), np.uint32(x + 0.5)
                vote = _vote(body[row, column], shade[row, column], claims[row, column], of_shadow, shadow_outside)
                if of_shadow and k < STEPS and on_vehicle(outline, x, y):
                    vote = max(body[row, column], 0) / FULL_GAIN
            scores[k + 1] = scores[k] + vote
        first, last = _best_run(scores)
        if last == 0 or first == len(scores) - 1 or (first == 0 and last == len(scores) - 1):
            continue
        low = -np.inf if first == 0 else (first - STEPS - 0.5) * step
        high = np.inf if last == len(scores) - 1 else (last - STEPS - 0.5) * step
        if last - first <= 2 and first > 0 and last < len(scores) - 1:
            low = high = (low + high) / 2
            if not shadow_outside:
                low = high = _unblurred(
                    grey, background, probe, low, max(BLUR_PX, (HALO_M if low_down else BLUR_M) * probe[PX_PER_M])
                )
            low = high = low - (GROUND_SPREAD_PX if low_down else SPREAD_PX)
        else:
            low -= 1.0
        copy_probe(probe, rows[count])
        rows[count, LOW], rows[count, HIGH] = nx * px + ny * py + low, nx * px + ny * py + high
        sigma_m = SHADOW_SIGMA_M if of_shadow or shadow_outside else MODEL_SIGMA_M
        rows[count, SIGMA] = math.hypot(PIXEL_SIGMA, sigma_m * probe[PX_PER_M])
        rows[count, WEIGHT] *= weight
        count += 1
    return rows[:count]


@inlined
def silhouette(f: Frame, s: Sighting) -> Floats:
    return boundaries(s.probes, s.outline, f.body, f.shade, f.grey, f.background, s.claims, s.window, s.weight, _NO)


@inlined
def shadow(f: Frame, s: Sighting) -> Floats:
    return boundaries(s.probes, s.outline, f.body, f.shade, f.grey, f.background, s.claims, s.window, s.weight, _YES)
