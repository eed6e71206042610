from dataclasses import replace

import numpy as np
import pytest
from stills import track_at
from trafftrack_ros.smoothing.false_tracks import is_false
from trafftrack_ros.smoothing.reconcile import reconcile

from trafftrack_ros.geometry.vehicle.prototypes import PROTOTYPES
from trafftrack_ros.smoothing.history import History
from trafftrack_ros.tracking.existence.score import Existence
from trafftrack_ros.tracking.filter.visibility import NOT_YET_SEEN
from trafftrack_ros.tracking.tracker import Track

CLEAR = NOT_YET_SEEN._replace(framed=1, visible=1, fill=1, own=1, edged=0.9, texture=0.9, solid=0.8)


def story_of(*parts):
    """Each part is a restart, and then 20 pictures of (prototype, visibility)."""
    history, index = None, 0
    for name, shown in parts:
        ekf = track_at((index, 0, 0), 10, PROTOTYPES[name])
        ekf.time_s = index / 10
        history = history or History(Existence(ekf, 3), 0)
        for k in range(20):
            step = ekf.predict(index / 10)
            ekf.visibility = shown._replace(box=(5.0 * index, 0.0, 5.0 * index + 40, 30.0))
            history.add(index, Track(ekf, history.existence, step=step if k else None))
            index += 1
    return history


@pytest.mark.parametrize(("first_px", "later_px", "anchors"), [(80, 30, range(20)), (30, 80, range(20, 40))])
def test_the_part_that_was_seen_better_is_the_one_to_track_backwards_from(first_px, later_px, anchors):
    history = story_of(("van", CLEAR._replace(size_px=first_px)), ("lorry", CLEAR._replace(size_px=later_px)))
    assert history.revise() in anchors


def test_a_lost_backward_run_keeps_the_earlier_estimates_of_its_class():
    history = story_of(("sedan", CLEAR), ("lorry", CLEAR))
    history.rewrite(39, [replace(history.estimates[k]) for k in range(39, 30, -1)])
    assert np.array_equal(sorted(history.estimates), np.arange(20, 40))


@pytest.mark.parametrize(("solid", "through", "false"), [(0.2, 0.4, True), (0.2, 0.05, False), (0.8, 0.3, False)])
def test_a_dark_thing_through_which_the_road_shows_is_a_shadow(solid, through, false):
    assert is_false(story_of(("sedan", CLEAR._replace(size_px=40, solid=solid, through=through)))) == false


def test_a_short_track_that_a_larger_one_took_over_is_false():
    history = story_of(("sedan", CLEAR._replace(size_px=40)))
    assert not is_false(history)
    history.existence.end_as_part()
    assert is_false(history)


@pytest.mark.parametrize(("pictures_apart", "stays"), [(0, False), (8, True)])
def test_a_proven_track_is_dropped_if_it_never_leaves_the_box_of_a_better_one(pictures_apart, stays):
    bus, double = story_of(("bus", CLEAR._replace(size_px=80))), story_of(("van", CLEAR._replace(size_px=30)))
    double.existence = Existence(track_at((0, 0, 0)), 3, confirmed=True)
    for index, estimate in double.estimates.items():
        left, top = 5.0 * index + 10, -8.0 - 40 * (index < pictures_apart)
        shown = estimate.visibility._replace(box=(left, top, left + 20, top + 24))
        behind = estimate.state + 15 * np.eye(len(estimate.state))[1]
        double.estimates[index] = replace(estimate, state=behind, visibility=shown)
    reconcile([bus, double], last=True)
    assert bus.estimates
    assert bool(double.estimates) == stays


def moved(history, indices, aside_m, box):
    for index in indices:
        estimate = history.estimates[index]
        state, shown = estimate.state + aside_m * np.eye(len(estimate.state))[1], estimate.visibility._replace(box=box)
        history.estimates[index] = replace(estimate, state=state, visibility=shown)


def proven_story(name, size_px, born=0):
    history = story_of(*[(name, CLEAR._replace(size_px=size_px))] * 3)
    history.existence, history.born = Existence(track_at((0, 0, 0)), 3, confirmed=True), born
    return history


@pytest.mark.parametrize(("strayed", "first"), [(range(2, 20), 20), (range(16, 20), 0)])
def test_a_backward_run_that_strayed_onto_a_neighbour_keeps_no_stub_beyond_it(strayed, first):
    neighbour, retraced = proven_story("sedan", 80), proven_story("sedan", 20, born=40)
    moved(retraced, set(range(60)) - set(strayed), 10, (0.0, 100.0, 40.0, 130.0))
    reconcile([neighbour, retraced], last=True)
    assert len(neighbour.estimates) == 60
    assert min(retraced.estimates) == first
    assert not set(strayed) & retraced.estimates.keys()


def test_a_car_that_was_tracked_back_around_a_motorcycle_is_cut():
    rider, car = proven_story("two_wheeler", 40), proven_story("sedan", 10, born=50)
    moved(rider, range(60), 0, (20.0, 10.0, 30.0, 30.0))
    moved(car, range(50), 1.0, (0.0, 0.0, 40.0, 35.0))
    moved(car, range(50, 60), 10, (100.0, 0.0, 110.0, 10.0))
    reconcile([rider, car], last=True)
    assert (len(rider.estimates), min(car.estimates)) == (60, 50)
