"""Detects a frame rate that is low, uneven, padded with repeated frames, or different from the stated one."""

from collections import Counter
from collections.abc import Iterator

import cv2
import numpy as np

from trafftrack_ros.arrays import Bytes
from trafftrack_ros.data import Picture
from trafftrack_ros.io.run.coverage import GAP_S, GAP_STEPS
from trafftrack_ros.segmentation.footage.repeats import CHANGE_LEVELS, FEWEST_CHANGED, LONGEST_REPEAT_S, REPEAT_SHARE

LOWEST_FPS = 5.0
"""The lowest rate at which tracking has been measured to hold."""
SLOW_STEP_S, SLOW_SHARE = 1.1 / LOWEST_FPS, 0.25
MISSING_SHARE, UNEVEN_SHARE, REPEATED_SHARE, OTHER_RATE_SHARE = 0.05, 0.2, 0.12, 0.1
FEWEST_STEPS, FEWEST_FOR_SHARES, FEWEST_REPEATS = 4, 20, 8
CHECK_PERIOD_S = 300.0
"""The frame rate is checked at this interval during a long pass, and again at its end."""
LONGEST_HOLD_S, MOVED_SHARE = 2.5, 0.002
"""The longest freeze that is measured.

It counts only if this share of the image changes before and after it, which is more than an on-screen clock covers.
"""
SAMPLE_WIDTH_PX = 320
_TOO_LOW = (
    f"Tracking needs {LOWEST_FPS:g} or more: vehicles may be missed or counted twice, and speeds may be wrong. "
    "Record at a higher rate."
)


class RateWatch:
    """Measures the frame rate of one pass. Gaps and skipped frames are left out, since they are reported elsewhere."""

    def __init__(self, name: str, header_fps: float | None) -> None:
        self._name, self._header_fps = name, header_fps
        self._steps_s: Counter[float] = Counter()
        self._latest: tuple[int, float] | None = None
        self._checked_s = 0.0
        self._repeats = _Repeats()

    def note(self, picture: Picture) -> bool:
        """Record a frame, and return whether it is time to ask for the findings."""
        if self._latest is None:
            self._checked_s = picture.time_s
        elif picture.frame == self._latest[0] + 1 and picture.time_s > self._latest[1]:
            self._steps_s[float(f"{picture.time_s - self._latest[1]:.3g}")] += 1
        self._latest = picture.frame, picture.time_s
        self._repeats.note(picture.bgr, picture.time_s)
        if due := picture.time_s > self._checked_s + CHECK_PERIOD_S:
            self._checked_s = picture.time_s
        return due

    def findings(self) -> Iterator[tuple[str, str]]:
        """Yield each warning as its subject and its message."""
        if self._steps_s.total() >= FEWEST_STEPS and (finding := self._of_stamps()):
            yield finding
        if message := self._repeats.finding(self._name):
            yield "repeats", message

    def _of_stamps(self) -> tuple[str, str] | None:
        steps_s, counts = np.array(sorted(self._steps_s.items())).T
        short_s, median_s = steps_s[np.searchsorted(np.cumsum(counts), np.array([0.2, 0.5]) * counts.sum())]
        counts = counts * (steps_s <= max(GAP_S, GAP_STEPS * median_s))
        frames, spans_s = counts.sum(), steps_s * counts
        fps, slow = frames / spans_s.sum(), steps_s > SLOW_STEP_S
        if short_s > SLOW_STEP_S:
            return "low rate", f"{self._name} has a frame rate of only {fps:.2g} a second. {_TOO_LOW}"
        if frames < FEWEST_FOR_SHARES:
            return None
        usual = np.abs(steps_s / short_s - 1) < 0.4
        period_s = spans_s[usual].sum() / counts[usual].sum()
        periods = np.maximum(np.round(steps_s / period_s), 1)
        missing = 1 - frames / (periods @ counts)
        on_grid = counts[np.abs(steps_s / period_s - periods) < 0.25].sum() > 0.9 * frames
        slow_share = spans_s[slow].sum() / spans_s.sum()
        harm = "Speeds follow the stamps, and are less exact."
        if slow_share > SLOW_SHARE:
            harm = f"For {100 * slow_share:.0f} % of the time there are under {LOWEST_FPS:g} a second. {_TOO_LOW}"
        if on_grid and missing >= MISSING_SHARE:
            return "dropped", (
                f"{100 * missing:.0f} % of the frames of {self._name} are missing: they were dropped from a rate of "
                f"{1 / period_s:.3g} a second. {harm}"
            )
        if slow_share > SLOW_SHARE or counts[np.abs(steps_s * fps - 1) > 0.4].sum() > UNEVEN_SHARE * frames:
            return "dropped", (
                f"{self._name} has a variable frame rate, of {fps:.3g} a second on average: frames are missing, "
                f"or stamped unevenly. {harm}"
            )
        header_fps = self._header_fps
        # Some files state the field rate, and some the mean rate including their gaps.
        whole_fps = self._steps_s.total() / sum(step_s * count for step_s, count in self._steps_s.items())
        if header_fps and all(abs(one / header_fps - 1) > OTHER_RATE_SHARE for one in (fps, whole_fps)):
            return "stated rate", (
                f"{self._name} states a frame rate of {header_fps:.3g} a second, but its stamps give {fps:.3g}. "
                "The stamps are used. If they are wrong, give the true rate with --fps."
            )
        return None


class _Repeats:
    """Counts repeated frames. An empty road is still too, so only a still frame between two moving ones counts."""

    def __init__(self) -> None:
        self._sample: Bytes | None = None
        self._changed, self._changed_s, self._held, self._held_change = 0, 0.0, 0, 0
        self._moves = self._repeats = self._holds = 0
        self._holds_s = 0.0

    def note(self, bgr: Bytes, time_s: float) -> None:
        step = max(bgr.shape[1] // SAMPLE_WIDTH_PX, 1)
        before, sample = self._sample, np.ascontiguousarray(bgr[::step, ::step, 1])
        self._sample = sample
        if before is None or before.shape != sample.shape:
            return
        changed, held_s = int(np.count_nonzero(cv2.absdiff(sample, before) > CHANGE_LEVELS)), time_s - self._changed_s
        if changed < REPEAT_SHARE * self._changed and held_s < LONGEST_HOLD_S:
            self._held, self._held_change = self._held + 1, max(self._held_change, changed)
            return
        least = min(changed, self._changed)
        if least >= FEWEST_CHANGED and self._held_change < REPEAT_SHARE * least:
            if held_s < LONGEST_REPEAT_S or not self._held:
                self._moves, self._repeats = self._moves + 1, self._repeats + self._held
            elif least > MOVED_SHARE * sample.size:
                self._holds, self._holds_s = self._holds + 1, self._holds_s + held_s
            if self._held and SLOW_STEP_S < held_s < LONGEST_REPEAT_S:
                self._holds, self._holds_s = self._holds + 1, self._holds_s + held_s
        self._changed, self._changed_s, self._held, self._held_change = changed, time_s, 0, 0

    def finding(self, name: str) -> str | None:
        if self._holds >= max(FEWEST_STEPS, 0.8 * self._moves):
            fps = self._holds / self._holds_s
            return f"{name} repeats its frames, and its true frame rate is only {fps:.2g} a second. {_TOO_LOW}"
        share = self._repeats / max(self._repeats + self._moves, 1)
        if self._repeats >= FEWEST_REPEATS and share >= REPEATED_SHARE:
            return (
                f"{100 * share:.0f} % of the frames of {name} repeat the one before, so its true frame rate is lower "
                "than it states. The repeats are not used for tracking."
            )
        return None
