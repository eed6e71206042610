"""A vehicle keeps its model while it leaves the image."""

import pytest
from histories import CLEAR
from stills import track_at

from trafftrack_ros.tracking.model_selection.rivals import Trials


@pytest.mark.parametrize(
    ("framed", "asked"),
    [((1, 0.8, 0.6, 0.4), [True, True, False, False]), ((0.3, 0.5, 0.4, 1), [True] * 4)],
    ids=["leaves", "enters"],
)
def test_a_rival_is_sought_unless_the_vehicle_leaves_after_it_was_seen_whole(framed, asked):
    ekf, trials, answers = track_at((0, 0, 0), 10), Trials(), []
    for age_s, share in enumerate(framed, 1):
        ekf.visibility = CLEAR._replace(framed=share, visible=share)
        answers.append(trials.is_due(ekf, age_s))
    assert answers == asked
