"""A detector's boxes on their way to the tracker. They come when they will: early, late or out of order."""

from collections import deque
from collections.abc import Callable
from typing import Generic, TypeVar

MOST_LATE_S = 2.0
"""As far back as the tracker can use them."""
MOST_EARLY_S, OTHER_CLOCK_S = 2.0, 30.0
"""Earlier or later than this, no queue explains the difference."""
MOST_WAITING = 100

Boxes = TypeVar("Boxes")


class WaitingBoxes(Generic[Boxes]):
    """One thread may put while another takes."""

    def __init__(self, complain: Callable[[str], None]) -> None:
        self._complain = complain
        self._entries: deque[tuple[float, Boxes]] = deque(maxlen=MOST_WAITING)

    def put(self, time_s: float, boxes: Boxes) -> None:
        self._entries.append((time_s, boxes))

    def take(self, time_s: float) -> Boxes | None:
        """The newest that are not after this picture, which outdate the others. Early ones wait for their own."""
        due = {}
        for stamp_s, boxes in [self._entries.popleft() for _ in range(len(self._entries))]:
            late_s = time_s - stamp_s
            if not -MOST_EARLY_S <= late_s <= OTHER_CLOCK_S:
                self._complain(
                    f"A detector's boxes are on another clock: they are stamped {stamp_s:.1f} s while the "
                    f"pictures are at {time_s:.1f} s. Have the detector copy each picture's stamp."
                )
            elif late_s > MOST_LATE_S:
                self._complain(
                    f"A detector's boxes came {late_s:.1f} s after their picture, and only those within "
                    f"{MOST_LATE_S:g} s are used. Choose a faster model, or shorten the detector's queue."
                )
            elif late_s < 0:
                self.put(stamp_s, boxes)
            else:
                due[stamp_s] = boxes
        return due[max(due)] if due else None
