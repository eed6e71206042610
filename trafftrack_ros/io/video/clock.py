"""From a video's stamps to times that rise from zero."""

from dataclasses import dataclass
from statistics import median_low


@dataclass
class VideoClock:
    tick_s: float
    period_s: float
    given_fps: float | None = None
    """If given, this rate replaces the stamps."""
    latest_s: float | None = None
    offset_s: float | None = None
    steps_s: tuple[float, ...] = ()
    """The last few intervals between frames."""

    def time_s(self, index: int, ticks: int | None) -> float:
        """Return the time of the next frame in presentation order."""
        next_s = 0.0 if self.latest_s is None else self.latest_s + self.period_s
        if self.given_fps:
            next_s = index / self.given_fps
        elif ticks is not None:
            # Times start anew where recordings were joined.
            if self.offset_s is None or (self.latest_s is not None and self.stated_s(ticks) <= self.latest_s):
                self.offset_s = next_s - ticks * self.tick_s
            next_s = self.stated_s(ticks)
        self.note(next_s)
        return next_s

    def note(self, time_s: float) -> None:
        if self.latest_s is not None:
            self.steps_s = (*self.steps_s[-4:], time_s - self.latest_s)
        self.latest_s = time_s

    def end_s(self) -> float:
        """Return when the next frame would come. The file's mean rate is a poor guide if frames are missing."""
        return 0.0 if self.latest_s is None else self.latest_s + median_low(self.steps_s or [self.period_s])

    def stated_s(self, ticks: int) -> float:
        """The time of a stamp, as long as times do not start anew."""
        return ticks * self.tick_s + (self.offset_s or 0.0)
