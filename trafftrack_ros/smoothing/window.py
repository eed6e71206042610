"""The sliding window of offline smoothing, for every sensor."""

import itertools
from abc import ABC, abstractmethod
from typing import Generic, Protocol, TypeVar

from trafftrack_ros.data import Snapshot

RELEASED_SHARE = 0.25
"""Of a full window. The rest stays open to what later frames tell."""


class Timed(Protocol):
    @property
    def time_s(self) -> float: ...


Frame = TypeVar("Frame", bound=Timed)


class Window(ABC, Generic[Frame]):
    """Holds frames back. When it is full, the tracks are revised and the oldest frames are released."""

    def __init__(self, length_s: float) -> None:
        self.frames: dict[int, Frame] = {}
        self._length_s, self._steps, self._ids = length_s, itertools.count(), itertools.count(1)

    def finish(self) -> list[Snapshot]:
        """The snapshots that are still held back."""
        return self._release(list(self.frames))

    def _hold(self, frame: Frame) -> int:
        """Returns the frame's key in `frames`."""
        self.frames[step := next(self._steps)] = frame
        return step

    def _slide(self, out_of_memory: bool = False) -> list[Snapshot]:
        first, last = next(iter(self.frames.values())), next(reversed(self.frames.values()))
        if abs(last.time_s - first.time_s) < self._length_s and not out_of_memory:
            return []
        return self._release(list(self.frames)[: max(int(RELEASED_SHARE * len(self.frames)), 1)])

    @abstractmethod
    def _release(self, steps: list[int]) -> list[Snapshot]:
        """Revise the tracks, and take these frames out of the window."""
