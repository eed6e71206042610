"""Tracks that their whole story shows to be no vehicle."""

import numpy as np

from trafftrack_ros.smoothing.story import Story
from trafftrack_ros.tracking.life import CONFIRMING_SCORE, PROVING_HITS
from trafftrack_ros.tracking.visibility import shift_between

LEAST_SHIFT = 0.3
SHORTEST_S, SHORTEST_UNPROVEN_S = 0.4, 1.5
LONGEST_PART_S = 3.0
"""A track that lived longer before a larger one took it over may have been a neighbour after all."""
LEAST_OWN_UNPROVEN, CLEARLY_SEEN = 0.3, 0.4
SHADOW_SOLID, SHADOW_THROUGH = 0.35, 0.25


def is_false(story: Story) -> bool:
    """Too short, rooted to one place, a shadow, or a scrap of or beside a vehicle. What has been released stays."""
    if story.id is not None or not story.estimates:
        return False
    estimates = story.estimates.values()
    support = next(iter(estimates)).support
    if support.refuted or (support.hits >= PROVING_HITS and support.mean_score > CONFIRMING_SCORE):
        return support.refuted
    lasted_s = max(e.time_s for e in estimates) - min(e.time_s for e in estimates)
    if story.life.was_part and story.life.age_s < LONGEST_PART_S:
        return True
    first = next(iter(estimates)).visibility
    if max(shift_between(first, e.visibility) for e in estimates) < LEAST_SHIFT or _is_shadow(story):
        return True
    if story.life.proven or np.mean([e.visibility.edged * e.visibility.own for e in estimates]) > CLEARLY_SEEN:
        return lasted_s < SHORTEST_S
    return lasted_s < SHORTEST_UNPROVEN_S or sum(e.visibility.own for e in estimates) < LEAST_OWN_UNPROVEN * len(
        estimates
    )


def _is_shadow(story: Story) -> bool:
    """Little of it is more than darkened ground, and the road's texture shows through. Near looks tell the most."""
    seen = [e.visibility for e in story.estimates.values() if e.seen]
    if story.life.proven or not seen:
        return False
    solid, through = np.average([(v.solid, v.through) for v in seen], 0, [v.size_px**2 + 1 for v in seen])
    return bool(solid < SHADOW_SOLID and through > SHADOW_THROUGH)
