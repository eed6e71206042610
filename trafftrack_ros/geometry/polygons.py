"""Kernels on convex polygons, whose corners run clockwise in the image (y down).

They are called from the compiled loops of the model fit, where OpenCV and shapely cannot be called.
"""

import math

import numpy as np

from trafftrack_ros.arrays import Bytes, Floats, Ints, kernel, lean_kernel
from trafftrack_ros.geometry.linear import clamped


@kernel
def convex_hull(points: Floats, members: Ints) -> Ints:
    """Those of the `members` whose points are the corners of their convex hull (Andrew's monotone chain)."""
    order, xs = members.copy(), np.empty(len(members))
    for k in range(len(order)):
        member, at = members[k], k
        x = points[member, 0] + 1e-7 * points[member, 1]
        while at > 0 and x < xs[at - 1]:
            order[at], xs[at] = order[at - 1], xs[at - 1]
            at -= 1
        order[at], xs[at] = member, x
    hull, count, floor = np.empty(2 * len(order), np.int64), 0, 2
    for step in range(2 * len(order) - 1):
        if step == len(order):
            floor = count + 1
        c = order[step] if step < len(order) else order[2 * len(order) - 2 - step]
        while count >= floor:
            a, b = hull[count - 2], hull[count - 1]
            turn = (points[b, 0] - points[a, 0]) * (points[c, 1] - points[a, 1])
            if turn - (points[b, 1] - points[a, 1]) * (points[c, 0] - points[a, 0]) > 1e-9:
                break
            count -= 1
        hull[count] = c
        count += 1
    return hull[: min(count - 1, len(members))]  # Points that are not finite would be visited twice.


@lean_kernel
def contains(polygon: Floats, x: float, y: float) -> bool:
    for k in range(len(polygon)):
        ax, ay = polygon[k - 1, 0], polygon[k - 1, 1]
        if (polygon[k, 0] - ax) * (y - ay) - (polygon[k, 1] - ay) * (x - ax) < 0:
            return False
    return len(polygon) > 2


@lean_kernel
def widen_spans(polygon: Floats, top: float, step: float, spans: Floats) -> None:
    """Widen each row's (left, right) to hold the polygon. Row k lies at y = top + k * step."""
    for k in range(len(polygon)):
        ax, ay, bx, by = polygon[k - 1, 0], polygon[k - 1, 1], polygon[k, 0], polygon[k, 1]
        if abs(by - ay) < 1e-9:
            continue
        first = math.ceil(clamped((min(ay, by) - top) / step, 0.0, float(len(spans))))
        last = math.floor(clamped((max(ay, by) - top) / step, -1.0, len(spans) - 1.0))
        slope = (bx - ax) / (by - ay)
        for row in range(first, last + 1):
            x = ax + (top + row * step - ay) * slope
            spans[row, 0], spans[row, 1] = min(spans[row, 0], x), max(spans[row, 1], x)


@kernel
def empty_spans(rows: int) -> Floats:
    spans = np.empty((rows, 2))
    for row in range(rows):
        spans[row, 0], spans[row, 1] = 1e9, -1e9
    return spans


@kernel
def paint(canvas: Bytes, polygon: Floats, window: Ints, bits: int) -> None:
    """Set `bits` in the polygon's pixels, within the window (left, top, right, bottom; the last two excluded)."""
    highest, lowest = float(window[3]), float(window[1])
    for k in range(len(polygon)):
        highest, lowest = min(highest, polygon[k, 1]), max(lowest, polygon[k, 1])
    top = int(clamped(highest, float(window[1]), float(window[3])))
    bottom = int(clamped(lowest + 1, float(window[1]), float(window[3])))
    spans = empty_spans(max(bottom - top, 0))
    widen_spans(polygon, float(top), 1.0, spans)
    for row in range(len(spans)):
        left = math.ceil(clamped(spans[row, 0], float(window[0]), float(window[2])))
        right = math.floor(clamped(spans[row, 1], window[0] - 1.0, window[2] - 1.0)) + 1
        for x in range(left, right):
            canvas[np.uint64(top + row), np.uint64(x)] |= np.uint8(bits)
