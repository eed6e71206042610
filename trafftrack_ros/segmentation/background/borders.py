"""The outer borders of a mask's regions, by algorithm 2 of Suzuki and Abe 1985.

OpenCV's `findContours` gives the same borders, but takes several times as long on the specks of a noisy frame.
"""

import numpy as np
from numpy.typing import NDArray

from trafftrack_ros.arrays import Bytes, Ints, SignedBytes, kernel, lean_kernel

Points = NDArray[np.int32]
_RIGHT, _DOWN = np.array([1, 1, 0, -1, -1, -1, 0, 1]), np.array([0, -1, -1, -1, 0, 1, 1, 1])
"""The eight neighbours, anticlockwise from the right one."""
WEST = 4
ON_BORDER, ON_RIGHT_BORDER = 2, -2


def outer_borders(mask: Bytes, fewest: int) -> tuple[Points, Ints]:
    """The (x, y) of all borders of at least `fewest` pixels, and each border's start index followed by the total."""
    marks = np.zeros((mask.shape[0] + 2, (mask.shape[1] + 9) // 8 * 8), np.int8)
    marks[1:-1, 1 : mask.shape[1] + 1] = mask
    return _scan(marks, marks.view(np.uint64), 4 * int(np.count_nonzero(marks)), fewest)


@kernel
def _scan(marks: SignedBytes, words: NDArray[np.uint64], capacity: int, fewest: int) -> tuple[Points, Ints]:
    """`words` are the same marks, eight at a time. A border passes a pixel four times at most."""
    points, starts = np.empty((capacity, 2), np.int32), np.empty(capacity // fewest + 1, np.int64)
    count = starts[0] = 0
    for y in range(len(marks)):
        within = False
        for word in range(words.shape[1]):
            for x in range(8 * word, 8 * word + (8 if words[y, word] else 0)):
                if marks[y, x] == 1 and marks[y, x - 1] == 0 and not within:
                    end = _follow(marks, x, y, points, starts[count])
                    if end - starts[count] >= fewest:
                        count += 1
                        starts[count] = end
                if abs(marks[y, x]) == ON_BORDER:
                    within = marks[y, x] > 0
    return points[: starts[count]], starts[: count + 1]


@lean_kernel
def _follow(marks: SignedBytes, first_x: int, first_y: int, points: Points, end: int) -> int:
    """Mark one border, and write it into `points` from `end` on. Returns the new end."""
    way = WEST - 1
    while way != WEST and marks[first_y + _DOWN[way], first_x + _RIGHT[way]] == 0:
        way = (way - 1) & 7
    if way == WEST:
        marks[first_y, first_x], points[end, 0], points[end, 1] = ON_RIGHT_BORDER, first_x - 1, first_y - 1
        return end + 1
    x, y, last_x, last_y = first_x, first_y, first_x + _RIGHT[way], first_y + _DOWN[way]
    while True:
        way = (way + 1) & 7
        while marks[y + _DOWN[way], x + _RIGHT[way]] == 0:
            marks[y, x], way = ON_RIGHT_BORDER if way == 0 else marks[y, x], (way + 1) & 7
        marks[y, x] = ON_BORDER if marks[y, x] == 1 else marks[y, x]
        points[end, 0], points[end, 1], end = x - 1, y - 1, end + 1
        if x == last_x and y == last_y and x + _RIGHT[way] == first_x and y + _DOWN[way] == first_y:
            return end
        x, y, way = x + _RIGHT[way], y + _DOWN[way], (way + WEST) & 7
