"""Merging contours that are parts of one vehicle, and splitting those that hold two."""

from collections.abc import Sequence
from itertools import combinations

import cv2
import numpy as np

from trafftrack_ros.arrays import Floats
from trafftrack_ros.contours.occlusion import Sighting
from trafftrack_ros.contours.regions import Regions, count_of, filled, hull_of_pixels, pieces_of, window_around
from trafftrack_ros.contours.spline import area_of, hull_of, shared_area
from trafftrack_ros.contours.track import Track

PARTED_S = 0.15
SMALLEST_PART = 0.15
NOTCH_SHARE = 0.2
ALIKE_SHARE, ALIKE_SIZES_PER_S = 0.2, 0.08
ALIKE_S = 0.12
CONVEX_FILL = 0.85
TOUCHING_PX = 6
LEVEL_SIZES = 0.2
MOST_GAIN = 1.2
"""How much larger a whole contour may become by absorbing a part."""
WITHIN = 0.75


def parts_of(track: Track, sighting: Sighting, regions: Regions, step_s: float, fewest: float) -> list[Floats]:
    """The hulls of a contour's pieces, once road has shown between them for a while."""
    hulls = []
    if sighting.hull is not None and sighting.support < 0.9 and sighting.visible > 0.7:
        pixels = filled(track.spline.hull, sighting.window) & regions.changed[sighting.window].view(bool)
        least = max(fewest, SMALLEST_PART * count_of(sighting.pixels))
        for piece, window in pieces_of(_cut_at_neck(pixels), sighting.window, least):
            body = piece & regions.body[window].view(bool)
            if count_of(body) >= least and not regions.is_plain(piece, window):
                hulls.append(hull_of_pixels(body, window))
    track.parted_s = track.parted_s + step_s if len(hulls) > 1 else max(track.parted_s - step_s, 0)
    if track.parted_s < PARTED_S or len(hulls) < 2:
        return []
    track.parted_s = 0
    return hulls


def _cut_at_neck(pixels: np.ndarray) -> np.ndarray:
    """Cut the region between two opposite notches, which two overlapping convex outlines leave.

    OpenCV's `convexityDefects` gives only the deepest point of each side. This needs the depth of every point.
    """
    borders = cv2.findContours(pixels.view(np.uint8), cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_NONE)[0]
    if not borders:
        return pixels
    border = max(borders, key=len)[:, 0].astype(float)
    hull, size_px = hull_of(border), np.sqrt(count_of(pixels))
    if len(hull) < 3:
        return pixels
    sides = np.roll(hull, -1, axis=0) - hull
    inwards = sides[:, ::-1] * (-1, 1) / np.linalg.norm(sides, axis=1, keepdims=True)
    depths = border @ inwards.T - np.sum(hull * inwards, axis=1)
    nearest, depth = depths.argmin(axis=1), depths.min(axis=1)
    first = depth.argmax()
    opposite = np.where(inwards[nearest] @ inwards[nearest[first]] < -0.5, depth, 0)
    second = opposite.argmax()
    neck_px = np.linalg.norm(border[first] - border[second])
    if opposite[second] < max(0.5 * NOTCH_SHARE * size_px, 2) or depth[first] + opposite[second] < 0.6 * neck_px:
        return pixels
    cut = pixels.astype(np.uint8)
    cv2.line(cut, border[first].astype(int).tolist(), border[second].astype(int).tolist(), (0,), 2)
    return cut.view(bool)


def merged(tracks: Sequence[Track], regions: Regions, step_s: float) -> list[Track]:
    """The tracks that remain after merging. A track absorbs a part that moves with it and keeps it convex."""
    gone: set[Track] = set()
    alike_s = {track: track.alike_s for track in tracks}
    for track in tracks:
        track.alike_s = {}
    for senior, junior in combinations(sorted(tracks, key=_seniority), 2):
        a, b = senior.spline.box, junior.spline.box
        if max(a[0] - b[2], b[0] - a[2], a[1] - b[3], b[1] - a[3]) > TOUCHING_PX or gone & {senior, junior}:
            continue
        # Two vehicles cannot stand on the same ground. So contours with level bottoms may merge even if both are whole.
        level = abs(a[3] - b[3]) < LEVEL_SIZES * junior.spline.size_px
        if junior.held or (junior.whole and not level) or not _move_alike(senior, junior):
            continue
        union = hull_of(np.vstack([senior.spline.hull, junior.spline.hull]))
        within = shared_area(senior.spline.hull, junior.spline.hull) > WITHIN * area_of(junior.spline.hull)
        too_large = senior.whole and area_of(union) > MOST_GAIN * senior.spline.size_px**2
        if not within and (junior.whole or too_large or _fill(union, regions) < CONVEX_FILL):
            continue
        senior.alike_s[junior] = alike_s[senior].get(junior, 0) + step_s
        if senior.alike_s[junior] >= ALIKE_S:
            if not senior.held:
                senior.reshape(union)
            junior.merged_into = senior
            gone.add(junior)
    return [track for track in tracks if track not in gone]


def _seniority(track: Track) -> tuple[bool, bool, bool, float]:
    return not track.held, not track.whole, not track.life.confirmed, -track.spline.size_px


def _move_alike(senior: Track, junior: Track) -> bool:
    place = junior.spline.centre[None]
    velocity = senior.velocities(place)
    allowed = ALIKE_SHARE * np.linalg.norm(velocity) + ALIKE_SIZES_PER_S * senior.spline.size_px
    return bool(np.linalg.norm(velocity - junior.velocities(place)) < allowed)


def _fill(hull: Floats, regions: Regions) -> float:
    window = window_around((*hull.min(axis=0), *hull.max(axis=0)), 0, regions.changed.shape)
    inside = filled(hull, window) & ~regions.unseen[window]
    return count_of(inside & regions.changed[window].view(bool)) / max(count_of(inside), 1)
