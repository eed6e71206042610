"""Every cue, update and background model that a setting chooses, in small simulated scenes with exact truth."""

import pytest
from scene_runs import (
    ONE_CAR,
    pictures_of,
    tracked,
)

CHOICES = [
    *(("tracking", cue, False) for cue in ("silhouette", "shadow", "edges", "flow")),
    *(("tracking", "update", method) for method in ("ekf", "lm")),
    *(("segmentation", "background", model) for model in ("histogram", "both")),
    ("tracking", "segments", True),
    ("segmentation", "steady", False),
    ("hindsight", "backward", False),
]


@pytest.mark.parametrize(("section", "key", "value"), CHOICES)
def test_a_car_is_tracked_with_the_setting(section, key, value):
    run = tracked(ONE_CAR, pictures_of(ONE_CAR), **{section: {key: value}})
    run.assert_one_track_each(1, least_held=0.8)
    assert run.on(1).off_kmh.median() < 1.5
