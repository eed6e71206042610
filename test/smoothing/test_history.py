from dataclasses import replace

import numpy as np
import pytest
from histories import CLEAR, with_box
from stills import track_at

from trafftrack_ros.geometry.vehicle.prototypes import PROTOTYPES
from trafftrack_ros.smoothing.history import History
from trafftrack_ros.tracking.existence.score import Existence
from trafftrack_ros.tracking.filter.table import Table
from trafftrack_ros.tracking.track import Track


def restarted(*parts):
    """Each part is a restart, and then 20 pictures of (prototype, visibility)."""
    history, index = None, 0
    for name, shown in parts:
        ekf = track_at((index, 0, 0), 10, PROTOTYPES[name])
        ekf.time_s = index / 10
        history = history or History(Existence(ekf, 3), 0)
        for k in range(20):
            (step,) = Table([ekf]).predict(index / 10)
            ekf.visibility = with_box(shown, 5.0 * index, 0.0, 5.0 * index + 40, 30.0)
            history.add(index, Track(ekf, history.existence, step=step if k else None))
            index += 1
    return history


@pytest.mark.parametrize(("first_px", "later_px", "anchors"), [(80, 30, range(20)), (30, 80, range(20, 40))])
def test_the_part_that_was_seen_better_is_the_one_to_track_backwards_from(first_px, later_px, anchors):
    history = restarted(("van", CLEAR._replace(size_px=first_px)), ("lorry", CLEAR._replace(size_px=later_px)))
    assert history.revise() in anchors


def test_a_lost_backward_run_keeps_the_earlier_estimates_of_its_class():
    history = restarted(("sedan", CLEAR), ("lorry", CLEAR))
    history.rewrite(39, [replace(history.estimates[k]) for k in range(39, 30, -1)])
    assert np.array_equal(sorted(history.estimates), np.arange(20, 40))
