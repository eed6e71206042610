"""A matrix as plain numbers, the way NumPy, MATLAB and Traffic Intelligence save or print one."""

import re

import numpy as np

from trafftrack_ros.arrays import Floats
from trafftrack_ros.errors import InputError
from trafftrack_ros.io.text.typed_number import typed_number

MOST_CHARACTERS = 10_000


def matrix_numbers(text: str) -> list[float] | None:
    """All numbers in their order, or None if the text holds anything else."""
    text = re.sub(r"(?m)#.*$", "", text)
    if len(text) > MOST_CHARACTERS:
        return None
    # Commas separate the numbers, unless there is no decimal point and something else separates them.
    for separators in (r"[^\s,;\[\]\"]+", r"[^\s;\[\]\"]+")[:: 1 if "." in text else -1]:
        values = [typed_number(word) for word in re.findall(separators, text)]
        if len(values) > 3 and None not in values:
            return [value for value in values if value is not None]
    return None


def homography_matrix(values: list[float] | None, source: str) -> Floats:
    """Return the normalized 3x3 matrix. It needs float64: with degrees as input, a metre is in the seventh digit."""
    if values is None or len(values) != 9:
        raise InputError(f"{source} is not nine numbers. A homography has three rows of three.")
    matrix = np.array(values, np.float64).reshape(3, 3)
    if not matrix.any() or _is_singular(matrix):
        raise InputError(f"{source} cannot be inverted, so it maps the image to a line. Compute it again.")
    return matrix / np.abs(matrix).max()


def _is_singular(matrix: Floats) -> bool:
    """Whether the matrix is singular. The determinant is compared with its own terms, since the units differ widely."""
    a, b, c = matrix / np.abs(matrix).max()
    terms = np.concatenate([a * np.roll(b, -1) * np.roll(c, -2), -a * np.roll(b, -2) * np.roll(c, -1)])
    return bool(abs(terms.sum()) <= 1e-14 * np.abs(terms).sum())
