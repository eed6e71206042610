"""point-correspondences.txt of Traffic Intelligence: four rows (x, y, u, v) with a column for each point."""

import re
from pathlib import Path

import numpy as np

from trafftrack_ros.calibration.camera.references import GroundPoints

_SAVED_BY_NUMPY = re.compile(r"-?\d\.\d{18}e[+-]\d\d")
FEWEST_UNMISTAKABLE = 7
"""With fewer columns than this, only the file's name distinguishes the four rows from a table of four points."""


def correspondences(text: str, path: Path) -> GroundPoints | None:
    """Read the points, or return None for any other table.

    The tool appends to its file, so the last four rows are used.
    """
    rows = [line.split() for line in text.splitlines() if line.strip()]
    widths = {len(row) for row in rows[-4:]}
    if len(rows) % 4 or len(widths) != 1 or not all(_SAVED_BY_NUMPY.fullmatch(cell) for row in rows for cell in row):
        return None
    if widths.pop() < FEWEST_UNMISTAKABLE and "correspondences" not in path.name.lower():
        return None
    x, y, u, v = np.array(rows[-4:], float)
    names = tuple(str(n + 1) for n in range(len(x)))
    return GroundPoints(np.column_stack([u, v]), np.column_stack([x, y, 0 * x]), names, from_aerial_picture=True)
