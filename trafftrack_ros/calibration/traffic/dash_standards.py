"""The usual dashes of lane lines, and where they are painted."""

import numpy as np

from trafftrack_ros.arrays import Floats
from trafftrack_ros.geometry.site import Origin

_REGIONS: dict[str, tuple[float, tuple[float, float, float, float], list[tuple[float, float, float]]]] = {
    # Its weight; its south, north, west and east in degrees; and each pattern's dash, gap and weight.
    "United States": (
        4,
        (18, 72, -170, -66),
        [(3.05, 9.14, 8), (3.66, 10.97, 1), (3.05, 12.19, 0.5), (4.57, 7.62, 0.5), (0.91, 2.74, 1)],
    ),
    "Canada": (1, (42, 72, -141, -52), [(3, 6, 3), (3, 9, 2), (3, 3, 1)]),
    "Latin America": (1, (-56, 32, -118, -34), [(4, 12, 1), (3, 9, 1), (2, 6, 1), (2, 4, 1), (5, 10, 1), (3, 5, 1)]),
    "Britain and Ireland": (
        2.5,
        (49.9, 61, -11, 1.8),
        [(2, 7, 3), (1, 5, 2), (4, 2, 3), (6, 3, 2), (1, 1, 1), (4, 8, 0.3)],
    ),
    "France": (1.5, (42, 51.1, -5, 8.3), [(3, 10, 4), (3, 1.33, 2), (3, 3.5, 1), (1.5, 5, 1)]),
    "Central Europe": (2, (45.8, 55, 5.8, 24), [(6, 12, 3), (4, 8, 3), (3, 6, 3), (6, 9, 1), (2, 4, 1), (3, 1.5, 0.5)]),
    "Northern Europe": (1, (49.5, 71, 2.5, 32), [(3, 9, 4), (5, 10, 1), (2.5, 10, 0.5), (1, 3, 1), (3, 1, 0.5)]),
    "Southern Europe": (1, (35, 47, -10, 45), [(5, 12, 1), (3.5, 9, 1), (2, 5.5, 1), (4.5, 7.5, 2), (3, 4.5, 2)]),
    "Northern Asia": (0.7, (41, 72, 22, 180), [(3, 9, 2), (1, 3, 1), (2, 6, 1), (6, 2, 0.5)]),
    "China": (2, (18, 54, 73, 135), [(6, 9, 3), (2, 4, 3), (4, 6, 1)]),
    "Japan and Korea": (
        1,
        (24, 46, 124, 146),
        [(8, 12, 2), (5, 5, 2), (6, 9, 1), (10, 10, 0.5), (5, 8, 0.5), (3, 5, 1)],
    ),
    "Southern Asia": (
        1.5,
        (-11, 36, 60, 141),
        [(3, 5, 2), (3, 6, 2), (3, 4.5, 1), (1.5, 3, 1), (5, 8, 0.5), (3, 9, 1)],
    ),
    "Oceania": (0.7, (-48, -10, 112, 179), [(3, 9, 3), (3, 7, 1)]),
}
_SIDES = {"Britain and Ireland": "left", "Oceania": "left", "Japan and Korea": "left right", "Southern Asia": "left"}
ELSEWHERE, OTHER_SIDE = 0.01, 0.1
"""The weight that a region keeps where the site lies outside it, and where traffic keeps to the other side."""


def dash_patterns(origin: Origin | None, period_m: float = 0.0, side: str = "") -> Floats:
    """Rows of a period in metres, the share of it that is painted, and a probability. A known period fits any share."""
    if period_m:
        return np.array([[period_m, np.nan, 1.0]])
    rows = []
    for name, (weight, (south, north, west, east), patterns) in _REGIONS.items():
        inside = origin is None or (south <= origin.latitude <= north and west <= origin.longitude <= east)
        share = weight * (1 if inside else ELSEWHERE) / sum(pattern[2] for pattern in patterns)
        share *= OTHER_SIDE if side and side not in _SIDES.get(name, "right") else 1
        rows += [(dash + gap, dash / (dash + gap), share * often) for dash, gap, often in patterns]
    table = np.array(rows)
    return np.asarray(table / (1, 1, table[:, 2].sum()))
