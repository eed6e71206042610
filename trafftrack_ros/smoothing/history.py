"""All that is known of one track, by the number of the processed frame."""

import math

from trafftrack_ros.arrays import Floats
from trafftrack_ros.fitting.model_fits import size_class_of
from trafftrack_ros.smoothing.rts import Link, smoothed, with_shape_of
from trafftrack_ros.tracking.detected.box_offsets import BoxOffsets
from trafftrack_ros.tracking.existence.score import Existence
from trafftrack_ros.tracking.filter.state import SHAPE
from trafftrack_ros.tracking.report import Estimate
from trafftrack_ros.tracking.track import Track

SETTLING_S = 0.6
NEARLY_BEST = 0.7
SAME_SIZE, FAR_LONGER = 0.1, 2.0
BEST_UPDATES, CLEARLY_WORSE = 8, 0.75
"""A track that restarts rewrites its past, unless its best measurement updates are clearly worse than the past's."""


class History:
    def __init__(self, existence: Existence, born: int, key: int = 0) -> None:
        self.key = key
        self.existence, self.born, self.last = existence, born, born
        self.estimates: dict[int, Estimate] = {}
        self.chances: dict[int, float] = {}
        """For the estimates that are to be reported: the probability that each is right."""
        self.scenery: Floats | None = None
        """The box at which it was found to lie on no vehicle of its own."""
        self.id: int | None = None
        self.revised = False
        self._released: Estimate | None = None
        self.box_offsets = BoxOffsets()
        """Against its final estimates."""
        self.merit = 0.0
        """How well it was seen, summed over its frames."""
        self._span_s = (math.inf, -math.inf)
        self._links: list[Link] = []
        self._chain: list[Estimate] = []
        self._restarted, self._clearest = True, 0.0
        self._anchor: int | None = None

    @property
    def unsmoothed_from(self) -> int:
        return self.last + 1 - len(self._chain)

    def add(self, index: int, track: Track) -> None:
        if track.step is None:
            self._smooth()
            self._restarted = True
        elif self._chain:
            self._links.append(Link.of(track.step))
        self.estimates[index], self.last = Estimate.of(track.ekf, track.existence), index
        self._chain.append(self.estimates[index])
        self.merit += _merit(self.estimates[index])
        if track.existence.seen:
            self._span_s = (min(self._span_s[0], track.ekf.time_s), track.ekf.time_s)

    def overlap_s(self, other: "History") -> float:
        """How long the forward tracker saw both."""
        return min(self._span_s[1], other._span_s[1]) - max(self._span_s[0], other._span_s[0])

    def release(self, index: int) -> Estimate:
        """That frame's estimate for the output. A released size stands, unless the class of size changes."""
        estimate, before = self.estimates[index], self._released
        if (
            before
            and size_class_of(before.prototype) == size_class_of(estimate.prototype)
            and not _same_size(before, estimate)
        ):
            estimate = with_shape_of(before, estimate)
        self._released = estimate
        return estimate

    def rewrite(self, last: int, backwards: list[Estimate]) -> None:
        """Take a backward run. Where it got lost, earlier estimates stay as far back as they are of its class."""
        first, own_class = last + 1 - len(backwards), backwards[0].prototype.vehicle_class
        other = [k for k, e in self.estimates.items() if k < first and e.prototype.vehicle_class != own_class]
        latest_other = max(other, default=-1)
        self.estimates = {index: estimate for index, estimate in self.estimates.items() if index > latest_other}
        self.estimates |= zip(range(last, first - 1, -1), backwards, strict=True)

    def drop_unseen_end(self) -> None:
        """A track that coasted to its end was never confirmed to be where it went."""
        while self.estimates and not self.estimates.get(self.last, self.estimates[max(self.estimates)]).seen:
            self.estimates.pop(self.last, None)
            self._chain, self.last = self._chain[:-1], self.last - 1

    def revise(self) -> int | None:
        """Smooth what is new. Return the frame from which to track backwards, if that is due."""
        self._smooth()
        anchor, self._anchor, self.revised = self._anchor, None, True
        return anchor

    def _smooth(self) -> None:
        if not self._chain:
            return
        first, chain = self.unsmoothed_from, smoothed(self._chain, self._links)
        self._links, self._chain = [], []
        before = self.estimates.get(first - 1)
        clearness = sum(sorted(map(_merit, chain))[-BEST_UPDATES:])
        worse, self._clearest = clearness < CLEARLY_WORSE * self._clearest, max(clearness, self._clearest)
        # A model on a part of a long vehicle can look very clear, so a far larger one is never the worse.
        worse = worse and not (before and chain[0].state[SHAPE][0] > FAR_LONGER * before.state[SHAPE][0])
        if before and _same_size(before, chain[0]):
            # A size that has been released stands.
            model = chain[0] if self.id is None and not worse else before
            chain = [with_shape_of(model, estimate) for estimate in chain]
            self.estimates |= {k: with_shape_of(model, e) for k, e in self.estimates.items() if _same_size(model, e)}
        kept = {index: estimate for index, estimate in enumerate(chain, first) if index in self.estimates}
        self.estimates |= kept
        if self._restarted and not worse:
            self._anchor = _first_well_seen(kept, chain[0].time_s)
        self._restarted = False


def _first_well_seen(estimates: dict[int, Estimate], start_s: float) -> int | None:
    settled = [index for index, e in estimates.items() if e.time_s - start_s >= SETTLING_S] or list(estimates)[-1:]
    merits = {index: _merit(estimates[index]) for index in settled}
    enough = NEARLY_BEST * max(merits.values(), default=0)
    return next((index for index in settled if merits[index] >= enough), None)


def _same_size(a: Estimate, b: Estimate) -> bool:
    sizes_m = zip(a.state[SHAPE][:3].tolist(), b.state[SHAPE][:3].tolist(), strict=True)
    return all(abs(ours - theirs) < SAME_SIZE * ours for ours, theirs in sizes_m)


def _merit(estimate: Estimate) -> float:
    shown = estimate.visibility
    return min(shown.size_px, 80) * shown.visible**2 * (0.2 + shown.edged) * estimate.seen
