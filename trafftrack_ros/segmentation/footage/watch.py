"""Whether footage can be served: it must show something, from a camera that stays where it is."""

import math
from collections import Counter, deque
from collections.abc import Callable, Iterable
from enum import Enum, auto

from trafftrack_ros.arrays import Bytes, Floats
from trafftrack_ros.data import Picture, no_sway
from trafftrack_ros.errors import InputError
from trafftrack_ros.segmentation.footage.blankness import Blankness, blankness
from trafftrack_ros.segmentation.footage.stretches import Stretches
from trafftrack_ros.segmentation.stabilization.reference_frame import Mooring

SHORTEST_SIDE_PX = 32
SHAKE_MOVES, SHAKE_S, CALM_S = 3, 3.0, 2.0
"""So many moves within so long are no knock and no drift. The camera then has to be calm for a while."""
SETTLED_S, GLIMPSE_S = 3.0, 1.0
TOLD_BLANK_S, FADE_IN_S, PASSING_LORRY_S = 2.0, 5.0, 4.0
"""Shorter stretches get no warning."""


class Fault(Enum):
    BLANK, FLAT, SHAKING, AWAY = auto(), auto(), auto(), auto()


CAUSES = {
    Fault.BLANK: "The picture is black or blank",
    Fault.FLAT: "The picture is one flat grey",
    **dict.fromkeys((Fault.SHAKING, Fault.AWAY), "The camera shakes, pans, zooms, looks elsewhere or is blocked"),
}


class UnfitFootageError(InputError):
    pass


class FootageWatch:
    """It only judges. To refuse footage is left to its user, as a live node has to go on."""

    def __init__(self, steady: bool = True, tell: Callable[[str], object] = lambda _: None) -> None:
        """Without `steady`, the camera is taken to be fixed. The start of a bad stretch is told."""
        self._mooring = Mooring() if steady else None
        self._next: Mooring | None = None
        """A view that may take the place of a first one that was only glimpsed."""
        self.stretches = Stretches(tell)
        self.fault: Fault | None = None
        self.views = 1
        self._motion: Fault | None = None
        self._moves: deque[tuple[float, int]] = deque(maxlen=SHAKE_MOVES)
        """The time of each, and the number of its picture."""
        self._spent_ms: Counter[Fault | None] = Counter()
        self._looks = 0
        self._first_s = self._time_s = self._calm_s = self._next_s = math.nan
        self._longest_calm_s = 0.0

    def shows_something(self, picture: Picture) -> bool:
        """For every picture, in order."""
        if math.isnan(self._first_s):
            self._first_s = self._time_s = picture.time_s
        kind = blankness(picture.bgr)
        fault = {Blankness.BLANK: Fault.BLANK, Blankness.FLAT: Fault.FLAT}.get(kind, self._motion)
        self._spent_ms[fault] += round(1000 * abs(picture.time_s - self._time_s))
        if fault:
            start_s = self._time_s if self.fault else picture.time_s
            self.stretches.add(CAUSES[fault], start_s, picture.time_s, self._least_told_s(fault, picture.time_s))
        self.fault, self._time_s = fault, picture.time_s
        return kind is Blankness.NONE

    def sway_of(self, bgr: Bytes) -> Floats | None:
        """For any of the pictures that show something. None while the camera moves or looks elsewhere."""
        if self._mooring is None:
            return no_sway()
        mooring, time_s = self._mooring, self._time_s
        self._looks += 1
        mooring.follow(bgr, time_s)
        if mooring.moved:
            self._moves.append((time_s, self._looks))
        if mooring.moved or mooring.away or math.isnan(self._calm_s):
            self._calm_s = time_s
        self._longest_calm_s = max(self._longest_calm_s, time_s - self._calm_s)
        if mooring.away and self._longest_calm_s < GLIMPSE_S:
            mooring = self._mooring = self._steadier_view(mooring, bgr)
        self.fault = self._motion = Fault.AWAY if mooring.away else Fault.SHAKING if self._shakes() else None
        return None if self._motion else mooring.sway

    def serves(self, picture: Picture) -> bool:
        return self.shows_something(picture) and self.sway_of(picture.bgr) is not None

    @property
    def span_s(self) -> float:
        return self._spent_ms.total() / 1000

    def refuse_if_unfit(self, blank_too: bool = True) -> None:
        """For footage of which next to nothing could be served so far."""
        spent_s = {fault: self._spent_ms[fault] / 1000 for fault in (*Fault, None)}
        span_s, seen = self.span_s, f"in the {self.span_s:.1f} s that were looked at"
        if blank_too and spent_s[Fault.BLANK] > max(0.8 * span_s, span_s - GLIMPSE_S):
            raise UnfitFootageError(
                f"The picture is black or blank {seen}, so there is nothing to measure. Check the lens cap, the "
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
        (first_s, first_look), (last_s, last_look) = self._moves[0], self._moves[-1]
        # Where pictures are far apart, as samples are, moves in a row count.
        quick = abs(last_s - first_s) < SHAKE_S or last_look - first_look < SHAKE_MOVES
        return (quick or self._motion is Fault.SHAKING) and abs(self._time_s - last_s) < CALM_S

    def _steadier_view(self, first: Mooring, bgr: Bytes) -> Mooring:
        """A first view that was gone at once, and has nothing in common with a steady one, was a passing lorry."""
        if self._next is None or self._next.moved or self._next.away:
            self._next, self._next_s = Mooring(), self._time_s
        self._next.follow(bgr, self._time_s)
        if abs(self._time_s - self._next_s) < CALM_S or self._next.moved or self._next.away or first.overlaps(bgr):
            return first
        steady, self._next = self._next, None
        self.views += 1
        self._moves.clear()
        return steady

    def _least_told_s(self, fault: Fault, time_s: float) -> float:
        if fault in (Fault.BLANK, Fault.FLAT):
            return TOLD_BLANK_S if abs(time_s - self._first_s) > FADE_IN_S else math.inf
        just_moved = bool(self._moves) and abs(time_s - self._moves[-1][0]) < CALM_S
        return 0.0 if just_moved else PASSING_LORRY_S


def large_enough(picture: Picture) -> Picture:
    height, width = picture.bgr.shape[:2]
    if min(height, width) < SHORTEST_SIDE_PX:
        raise UnfitFootageError(
            f"The pictures are {width}x{height} px, too small to show a vehicle. "
            f"Give footage of at least {SHORTEST_SIDE_PX} px a side."
        )
    return picture


def check_footage(pictures: Iterable[Picture], steady: bool) -> Picture | None:
    """Refuses unfit footage. Returns the first picture that shows something, as one of a fade-in does not."""
    watch, first = FootageWatch(steady), None
    for picture in pictures:
        if watch.serves(large_enough(picture)):
            first = first or picture
    watch.refuse_if_unfit()
    return first
