"""Checks that footage is usable: it must show something, and the camera must be fixed."""

import math
from collections import Counter, deque
from collections.abc import Callable, Iterable
from enum import Enum, auto

import cv2
import numpy as np

from trafftrack_ros.arrays import Bytes, Floats
from trafftrack_ros.data import Picture, no_sway
from trafftrack_ros.errors import InputError
from trafftrack_ros.segmentation.footage.stretches import Stretches
from trafftrack_ros.segmentation.stabilization.reference_frame import ReferenceFrame

BLIND_SIGMA, FLAT_SIGMA = 3.0, 0.5
BLACK_LEVEL, WHITE_LEVEL = 24, 245
LIGHT_LEVELS = 20
"""In a dark frame, a spot that stands out by this much is a light rather than noise."""
CAPTION_SHARE = 0.12
"""This share of the top and bottom is ignored, because recorders print a clock there even on a black frame."""


class Blankness(Enum):
    NONE = "none"
    LOW_CONTRAST = "low contrast"
    """Too little contrast to be used: a plain road, fog, or a night with a few lights."""
    FLAT = "flat"
    """One grey all over. A plain road may look so after compression."""
    BLANK = "blank"
    """Black or white, with nothing in it but noise."""


def blankness(bgr: Bytes) -> Blankness:
    mean, sigma = (value.item() for value in cv2.meanStdDev(np.ascontiguousarray(bgr[::16, ::16, 1])))
    if not BLACK_LEVEL < mean < WHITE_LEVEL and _is_featureless(bgr):
        return Blankness.BLANK
    return Blankness.FLAT if sigma < FLAT_SIGMA else Blankness.LOW_CONTRAST if sigma < BLIND_SIGMA else Blankness.NONE


def _is_featureless(bgr: Bytes) -> bool:
    margin, step = int(CAPTION_SHARE * len(bgr)), max(bgr.shape[1] // 320, 1)
    sample = np.ascontiguousarray(bgr[margin : len(bgr) - margin : step, ::step, 1])
    # Noise averages out over a few pixels, and the glow under a lens cap is much wider than a light.
    return bool(cv2.absdiff(cv2.blur(sample, (5, 5)), cv2.blur(sample, (41, 41))).max() < LIGHT_LEVELS / 2)


SHORTEST_SIDE_PX = 32
SHAKE_MOVES, SHAKE_S, CALM_S = 3, 3.0, 2.0
"""This many moves within SHAKE_S are shaking rather than a knock or drift. It ends after CALM_S without a move."""
SETTLED_S, BRIEF_S = 3.0, 1.0
WARN_BLANK_S, FADE_IN_S, PASSING_LORRY_S = 2.0, 5.0, 4.0
"""Shorter stretches get no warning."""


class Fault(Enum):
    BLANK, FLAT, SHAKING, AWAY = auto(), auto(), auto(), auto()


CAUSES = {
    Fault.BLANK: "The image is black or blank",
    Fault.FLAT: "The image is one flat grey",
    **dict.fromkeys((Fault.SHAKING, Fault.AWAY), "The camera shakes, pans, zooms, looks elsewhere or is blocked"),
}


class UnfitFootageError(InputError):
    pass


class FootageWatch:
    """Classifies each frame. The caller decides whether to refuse the footage: a live node must keep running."""

    def __init__(self, steady: bool = True, tell: Callable[[str], object] = lambda _: None) -> None:
        """Without `steady`, the camera is assumed to be fixed. `tell` is called when an unusable stretch starts."""
        self._reference = ReferenceFrame() if steady else None
        self._next: ReferenceFrame | None = None
        """A candidate to replace a first reference frame that was seen only briefly."""
        self.stretches = Stretches(tell)
        self.fault: Fault | None = None
        self.views = 1
        self._motion: Fault | None = None
        self._moves: deque[tuple[float, int]] = deque(maxlen=SHAKE_MOVES)
        """The time and frame count of each recent camera move."""
        self._spent_ms: Counter[Fault | None] = Counter()
        self._frames = 0
        self._first_s = self._time_s = self._calm_s = self._next_s = math.nan
        self._longest_calm_s = 0.0

    def shows_something(self, picture: Picture) -> bool:
        """Whether the frame has content. Call this for every frame, in order."""
        if math.isnan(self._first_s):
            self._first_s = self._time_s = picture.time_s
        kind = blankness(picture.bgr)
        fault = {Blankness.BLANK: Fault.BLANK, Blankness.FLAT: Fault.FLAT}.get(kind, self._motion)
        self._spent_ms[fault] += round(1000 * abs(picture.time_s - self._time_s))
        if fault:
            start_s = self._time_s if self.fault else picture.time_s
            self.stretches.add(CAUSES[fault], start_s, picture.time_s, self._least_warned_s(fault, picture.time_s))
        self.fault, self._time_s = fault, picture.time_s
        return kind is Blankness.NONE

    def jitter_of(self, bgr: Bytes) -> Floats | None:
        """The camera jitter of a frame that has content. None while the camera moves or points elsewhere."""
        if self._reference is None:
            return no_sway()
        reference, time_s = self._reference, self._time_s
        self._frames += 1
        reference.follow(bgr, time_s)
        if reference.moved:
            self._moves.append((time_s, self._frames))
        if reference.moved or reference.away or math.isnan(self._calm_s):
            self._calm_s = time_s
        self._longest_calm_s = max(self._longest_calm_s, time_s - self._calm_s)
        if reference.away and self._longest_calm_s < BRIEF_S:
            reference = self._reference = self._better_reference(reference, bgr)
        self.fault = self._motion = Fault.AWAY if reference.away else Fault.SHAKING if self._shakes() else None
        return None if self._motion else reference.jitter

    def serves(self, picture: Picture) -> bool:
        return self.shows_something(picture) and self.jitter_of(picture.bgr) is not None

    @property
    def span_s(self) -> float:
        return self._spent_ms.total() / 1000

    def refuse_if_unfit(self, blank_too: bool = True) -> None:
        """Raise UnfitFootageError if almost none of the footage so far was usable."""
        spent_s = {fault: self._spent_ms[fault] / 1000 for fault in (*Fault, None)}
        span_s, seen = self.span_s, f"in the {self.span_s:.1f} s that were checked"
        if blank_too and spent_s[Fault.BLANK] > max(0.8 * span_s, span_s - BRIEF_S):
            raise UnfitFootageError(
                f"The image is black or blank {seen}, so there is nothing to measure. Check the lens cap, the "
                "exposure and the camera's signal, or start where the road can be seen."
            )
        restless = spent_s[Fault.SHAKING] + spent_s[Fault.AWAY] > span_s / 4
        if spent_s[Fault.SHAKING] > span_s / 2 or (restless and self._longest_calm_s < min(SETTLED_S, span_s / 3)):
            raise UnfitFootageError(
                f"The camera is not fixed: {seen} it moves as a hand-held, panning or zooming one does, or "
                "shows only static. Film from a mast or tripod, or start where the camera stands still."
            )

    def _shakes(self) -> bool:
        if len(self._moves) < SHAKE_MOVES:
            return False
        (first_s, first_frame), (last_s, last_frame) = self._moves[0], self._moves[-1]
        # Sampled frames are far apart in time, so moves in consecutive frames count as well.
        quick = abs(last_s - first_s) < SHAKE_S or last_frame - first_frame < SHAKE_MOVES
        return (quick or self._motion is Fault.SHAKING) and abs(self._time_s - last_s) < CALM_S

    def _better_reference(self, first: ReferenceFrame, bgr: Bytes) -> ReferenceFrame:
        """Replace the first reference frame if it vanished at once and shares nothing with a stable later view.

        It then showed something like a passing lorry.
        """
        if self._next is None or self._next.moved or self._next.away:
            self._next, self._next_s = ReferenceFrame(), self._time_s
        self._next.follow(bgr, self._time_s)
        if abs(self._time_s - self._next_s) < CALM_S or self._next.moved or self._next.away or first.overlaps(bgr):
            return first
        stable, self._next = self._next, None
        self.views += 1
        self._moves.clear()
        return stable

    def _least_warned_s(self, fault: Fault, time_s: float) -> float:
        if fault in (Fault.BLANK, Fault.FLAT):
            return WARN_BLANK_S if abs(time_s - self._first_s) > FADE_IN_S else math.inf
        just_moved = bool(self._moves) and abs(time_s - self._moves[-1][0]) < CALM_S
        return 0.0 if just_moved else PASSING_LORRY_S


def large_enough(picture: Picture) -> Picture:
    height, width = picture.bgr.shape[:2]
    if min(height, width) < SHORTEST_SIDE_PX:
        raise UnfitFootageError(
            f"The frames are {width}x{height} px, too small to show a vehicle. "
            f"Give footage of at least {SHORTEST_SIDE_PX} px a side."
        )
    return picture


def check_footage(pictures: Iterable[Picture], steady: bool) -> Picture | None:
    """Refuse unusable footage. Returns the first frame that has content, which skips a fade-in."""
    watch, first = FootageWatch(steady), None
    for picture in pictures:
        if watch.serves(large_enough(picture)):
            first = first or picture
    watch.refuse_if_unfit()
    return first
