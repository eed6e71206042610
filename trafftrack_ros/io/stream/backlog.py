"""The frames that a stream has delivered and the tracker has not yet taken."""

import time
from collections import deque
from threading import Condition

from trafftrack_ros.io.source import LazyFrame

LONGEST_S = 5.0
MOST_PIXELS = 100_000_000
"""The pixels of all waiting frames: 150 MB in the usual 4:2:0, or 48 frames of 1080p."""
POLL_S = 0.1


class Backlog:
    """Drops its oldest frame when full, so a slow tracker sees a lower rate and falls no further behind."""

    def __init__(self) -> None:
        self._lazy_frames: deque[LazyFrame] = deque()
        self._changed = Condition()
        self.dropped = 0
        self.closed = False

    def put(self, lazy: LazyFrame, pixels: int, due: float) -> None:
        """Add a frame. If it came early, wait for room until `due`, a monotonic time, before dropping another."""
        with self._changed:
            while self._is_full(lazy, pixels) and not self.closed and (early_s := due - time.monotonic()) > 0:
                self._changed.wait(min(early_s, POLL_S))
            # Drop one frame at most, or a gap in the stream would discard all frames before it.
            if self._is_full(lazy, pixels) and not self.closed:
                self._lazy_frames.popleft()
                self.dropped += 1
            self._lazy_frames.append(lazy)
            self._changed.notify_all()

    def take(self) -> LazyFrame | None:
        """Return the oldest frame, or None if none arrives within `POLL_S`."""
        with self._changed:
            self._changed.wait_for(lambda: self._lazy_frames or self.closed, POLL_S)
            self._changed.notify_all()
            return self._lazy_frames.popleft() if self._lazy_frames else None

    def forget(self) -> None:
        """Discard all but the latest frame, and reset the count of dropped frames."""
        with self._changed:
            self._lazy_frames, self.dropped = deque(list(self._lazy_frames)[-1:]), 0

    def close(self) -> None:
        with self._changed:
            self.closed = True
            self._changed.notify_all()

    def _is_full(self, lazy: LazyFrame, pixels: int) -> bool:
        count = len(self._lazy_frames)
        return count > 0 and (count * pixels >= MOST_PIXELS or lazy.time_s - self._lazy_frames[0].time_s > LONGEST_S)
