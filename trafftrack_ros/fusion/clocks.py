"""The check that the laser's stamps and the camera's come from the same clock."""

from collections.abc import Callable

CURE = "`trafftrack calibrate BAG --laser`"
STUCK_SCANS = 5
CONFIRMING_FRAMES = 5
"""This many consecutive frames must agree on a change, because one message may simply be late."""


def offset_text(offset_s: float, applied_s: float = 0.0) -> str:
    """`offset_s` is what remains after the site's offset, `applied_s`."""
    after = f" once the site's laser.clock_offset_s of {applied_s:.3f} s is taken off" if applied_s else ""
    return (
        f"The laser's stamps are {abs(offset_s):.3f} s {'ahead of' if offset_s > 0 else 'behind'} the camera's{after}, "
        f"so tracking goes on by camera alone. Stamp both sensors from one clock, or measure the offset with {CURE}."
    )


STUCK_TEXT = "The laser's stamps are zero or stand still, so its scans are not used. Have its driver stamp them."


class Clocks:
    """It compares the stamps of messages that arrive together, so it needs no clock of its own."""

    def __init__(self, max_offset_s: float, warn: Callable[[str, str], None], applied_s: float = 0.0) -> None:
        """`applied_s` has been taken off the scans' stamps."""
        self._max_offset_s, self._warn, self._applied_s = max_offset_s, warn, applied_s
        self._scan_s: float | None = None
        self._is_new = False
        self._repeats = self._contrary = 0
        self.compared = False
        self.agree = True

    def note_scan(self, time_s: float) -> bool:
        """Whether the scan is new and usable. After a jump in the stamps, it takes a second scan to accept them."""
        jumped = self._scan_s is not None and abs(time_s - self._scan_s) > self._max_offset_s
        self._repeats = self._repeats + 1 if time_s == self._scan_s else 0
        self._scan_s, self._is_new = time_s, not (self._repeats or jumped)
        if self._repeats == STUCK_SCANS:
            self._warn("clock", STUCK_TEXT)
        return self._is_new

    def note_frame(self, time_s: float) -> None:
        if not self._is_new or self._scan_s is None:
            return
        offset_s, self._is_new = self._scan_s - time_s, False
        near = abs(offset_s) <= self._max_offset_s
        self._contrary = 0 if near == self.agree else self._contrary + 1
        if not self.compared or self._contrary >= CONFIRMING_FRAMES:
            self.agree, self.compared, self._contrary = near, True, 0
            if not near:
                stamped = self._scan_s != -self._applied_s
                self._warn("clock", offset_text(offset_s, self._applied_s) if stamped else STUCK_TEXT)
