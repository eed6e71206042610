"""Holds a detector's boxes until the tracker takes them. They may arrive early, late or out of order."""

import math
from collections import deque
from collections.abc import Callable
from typing import Generic, TypeVar

from trafftrack_ros.data import LATEST_BOXES_S

MOST_EARLY_S, OTHER_CLOCK_S = 2.0, 30.0
"""No queue explains a larger difference, so the boxes must be stamped by another clock."""
MOST_WAITING = 100

Boxes = TypeVar("Boxes")


class WaitingBoxes(Generic[Boxes]):
    """One thread may put while another takes."""

    def __init__(self, complain: Callable[[str], None]) -> None:
        self._complain = complain
        self._entries: deque[tuple[float, Boxes]] = deque(maxlen=MOST_WAITING)
        self._latest_s = self._left_s = math.inf

    def restart(self) -> None:
        """Boxes from before the restart may still arrive, as when a bag loops. They are not reported as errors."""
        self._entries.clear()
        self._left_s = self._latest_s

    def put(self, time_s: float, boxes: Boxes) -> None:
        self._entries.append((time_s, boxes))

    def take(self, time_s: float) -> Boxes | None:
        """The newest boxes that are not later than this image. Older ones are dropped, and later ones keep waiting."""
        due, self._latest_s = {}, time_s
        for stamp_s, boxes in [self._entries.popleft() for _ in range(len(self._entries))]:
            late_s = time_s - stamp_s
            if 0 <= late_s <= LATEST_BOXES_S:
                due[stamp_s] = boxes
            elif -MOST_EARLY_S <= late_s < 0:
                self.put(stamp_s, boxes)
            elif abs(stamp_s - self._left_s) > LATEST_BOXES_S:
                self._complain(_complaint(stamp_s, time_s))
        return due[max(due)] if due else None


def _complaint(stamp_s: float, time_s: float) -> str:
    if 0 < time_s - stamp_s <= OTHER_CLOCK_S:
        return (
            f"A detector's boxes came {time_s - stamp_s:.1f} s after their image, and only those within "
            f"{LATEST_BOXES_S:g} s are used. Choose a faster model, or shorten the detector's queue."
        )
    return (
        f"A detector's boxes are on another clock: they are stamped {stamp_s:.1f} s while the images are at "
        f"{time_s:.1f} s. Have the detector copy each image's stamp."
    )
