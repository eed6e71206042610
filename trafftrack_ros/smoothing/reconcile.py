"""One vehicle, one story: join fragments, drop doubles, and cut backward runs that strayed onto a neighbour."""

from collections.abc import Sequence

import numpy as np

from trafftrack_ros.arrays import Flags, Floats, kernel
from trafftrack_ros.fitting.contest import rung_of
from trafftrack_ros.geometry.boxes import box_overlap
from trafftrack_ros.geometry.vehicle.footprints import SHARED_GROUND_M, separation
from trafftrack_ros.smoothing.smoothing import with_shape_of
from trafftrack_ros.smoothing.story import Story
from trafftrack_ros.tracking.state import SHAPE

SAME_BOX, INSIDE_BOX = 0.55, 0.75
APART_S = 0.6
"""Two stories that were both seen apart for this long are two vehicles."""
MOSTLY_INSIDE, NEVER_APART = 0.55, 0.85
"""What spends nearly its whole life on another vehicle's picture is a part of that, however well it was seen."""
MOSTLY_AROUND, LONG_AROUND_S = 0.7, 2.0
"""A backward run that keeps around a better, smaller track for so long has settled on that one's vehicle."""
FEWEST_SHARED = 2
TIME, SEEN = 0, 1
"""Columns of a story's table. The five of its footprint follow, and then the four of its box."""


@kernel
def _coincide(strong: Floats, weak: Floats) -> tuple[Flags, Flags, Floats, Flags]:
    """For each picture: they share ground; they have one box; the share of the weak one's box that lies within the
    strong one's; the weak one's lies around the strong one's."""
    around = np.zeros(len(weak), np.bool_)
    ground, alike, inside = np.zeros(len(weak), np.bool_), np.zeros(len(weak), np.bool_), np.zeros(len(weak))
    for k in range(len(weak)):
        of_union, of_weak = box_overlap(strong[k, 7:11], weak[k, 7:11])
        if of_weak > 0:
            ground[k] = -separation(strong[k, 2:7], weak[k, 2:7])[0] > SHARED_GROUND_M
            alike[k], inside[k] = of_union > SAME_BOX, of_weak
            around[k] = box_overlap(weak[k, 7:11], strong[k, 7:11])[1] > INSIDE_BOX
    return ground, alike, inside, around


class _Table:
    def __init__(self, story: Story) -> None:
        self.indices = np.array(sorted(story.estimates))
        estimates = [story.estimates[index] for index in self.indices.tolist()]
        states, boxes = np.array([e.state for e in estimates]), [e.visibility.box for e in estimates]
        footprints = states[:, :3], states[:, SHAPE][:, :2]
        self.rows = np.hstack([[(e.time_s, e.seen) for e in estimates], *footprints, boxes])


def reconcile(stories: Sequence[Story], last: bool = False) -> None:
    """Before the `last` time, a story whose vehicle is still tracked is never dropped, nor joined to another such."""
    ranked = sorted(
        (story for story in stories if story.estimates), key=lambda story: (story.life.ended or last, -story.merit)
    )
    tables = {story: _Table(story) for story in ranked}
    for rank, strong in enumerate(ranked):
        for weak in ranked[rank + 1 :]:
            if (
                strong.estimates
                and weak.estimates
                and _settle(strong, weak, tables[strong], tables[weak], last or weak.life.ended)
            ):
                tables |= {story: _Table(story) for story in (strong, weak) if story.estimates}


def _settle(strong: Story, weak: Story, strong_table: _Table, weak_table: _Table, over: bool) -> bool:
    """True if either has changed. `over` says that the weak one gets no more estimates."""
    if strong_table.indices[0] > weak_table.indices[-1] or weak_table.indices[0] > strong_table.indices[-1]:
        return False
    shared, in_strong, in_weak = np.intersect1d(strong_table.indices, weak_table.indices, True, True)
    ours, theirs = strong_table.rows[in_strong], weak_table.rows[in_weak]
    if len(shared) < FEWEST_SHARED:
        return False
    ground, alike, inside, around = _coincide(ours, theirs)
    if strong.life.proven and around.mean() > MOSTLY_AROUND and np.ptp(ours[:, TIME]) > LONG_AROUND_S:
        ground |= around & (shared < weak.born)
    together = ground | alike | (inside > INSIDE_BOX) & (not weak.life.proven)
    if over and (inside > MOSTLY_INSIDE).sum() > NEVER_APART * len(weak.estimates):
        _join(strong, weak, same_place=bool((ground | alike).mean() > 0.5))
        return True
    if together.sum() < FEWEST_SHARED:
        return False
    step_s = np.ptp(ours[:, TIME]) / (len(ours) - 1)
    apart_s = step_s * (~together & (ours[:, SEEN] > 0) & (theirs[:, SEEN] > 0)).sum()
    if over and together.mean() > 0.6 and (apart_s < APART_S or not weak.life.proven):
        _join(strong, weak, same_place=bool((ground | alike).mean() > 0.5))
        return True
    strayed = shared[ground].tolist()
    _cut(weak, [index for index in strayed if index < weak.born])
    _cut(strong, [index for index in strayed if weak.born <= index < strong.born])
    return bool(strayed)


def _cut(story: Story, strayed: list[int]) -> None:
    """Take pictures out of a backward run. What little it found beyond them is still the other vehicle."""
    beyond = [index for index in story.estimates if strayed and index < strayed[-1]]
    for index in beyond + strayed[-1:] if len(beyond) < 2 * len(strayed) else strayed:
        del story.estimates[index]


def _join(strong: Story, weak: Story, same_place: bool) -> None:
    model = strong.estimates[min(strong.estimates)]
    for index, estimate in weak.estimates.items():
        fits = same_place and abs(rung_of(estimate.prototype) - rung_of(model.prototype)) <= 1
        if fits and index not in strong.estimates and (strong.life.ended or index < strong.last):
            strong.estimates[index] = with_shape_of(model, estimate)
    strong.id = strong.id or (weak.id if same_place else None)
    weak.estimates = {}
