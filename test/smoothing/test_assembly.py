"""Selecting, linking and parting. The tracklets' scores are given here, so that no fitted number matters."""

from itertools import combinations, product

import numpy as np
import pytest
from histories import FPS, driving, history_of

from trafftrack_ros.geometry.vehicle.prototypes import PROTOTYPES
from trafftrack_ros.smoothing import selection, tracklets
from trafftrack_ros.smoothing.assembly import assemble, scored_tracklets
from trafftrack_ros.smoothing.candidates import problem_of
from trafftrack_ros.tracking.road_map import RoadMap

WINDOW = range(60)


@pytest.fixture(autouse=True)
def given_scores(monkeypatch):
    monkeypatch.setattr(tracklets, "TREES", lambda rows: rows[:, list(tracklets.FEATURES).index("score")])


def reported(*histories):
    assemble(histories, {k: k / FPS for k in WINDOW}, RoadMap())
    return [sorted(history.chances) for history in histories]


def test_an_unlikely_track_is_dropped_unless_it_has_been_released():
    likely, unlikely, released = (
        history_of(driving(WINDOW, y, log_odds=odds)) for y, odds in ((0, 2), (5, -2), (9, -2))
    )
    released.id = 7
    assert reported(likely, unlikely, released) == [[*WINDOW], [], [*WINDOW]]
    assert likely.chances[30] == pytest.approx(1 / (1 + np.exp(-2)))


def test_the_unlikely_ends_of_a_track_are_cut():
    assert reported(history_of(driving(WINDOW, log_odds=-3) | driving(range(10, 50)))) == [[*range(10, 50)]]


@pytest.mark.parametrize(("frames_apart", "stays"), [(0, False), (8, True)])
def test_a_sure_track_is_dropped_if_it_never_leaves_a_better_one(frames_apart, stays):
    better = history_of(driving(WINDOW, log_odds=5))
    double = history_of(driving(WINDOW, np.where(np.arange(60) < frames_apart, 8, 0.5), log_odds=3))
    assert reported(better, double) == [[*WINDOW], [*WINDOW] * stays]


@pytest.mark.parametrize("second", [range(35, 60), range(20, 60)], ids=["a gap", "an overlap"])
def test_two_pieces_of_one_drive_become_one_with_the_released_id(second):
    earlier, later = history_of(driving(range(25))), history_of(driving(second))
    earlier.id = 7
    assert reported(earlier, later) == [[], [*WINDOW]]
    assert later.id == 7
    assert [later.estimates[k].state[0] for k in WINDOW] == pytest.approx(-9 + 0.3 * np.arange(60))
    assert [k for k in WINDOW if not later.estimates[k].seen] == [*range(25, second.start)]


def test_pieces_in_two_lanes_stay_two_vehicles():
    pieces = history_of(driving(range(25))), history_of(driving(range(30, 60), 3.5))
    assert reported(*pieces) == [[*range(25)], [*range(30, 60)]]


@pytest.mark.parametrize(("strayed", "first"), [(range(2, 20), 20), (range(16, 20), 0)])
def test_a_backward_run_that_strayed_onto_a_neighbour_keeps_no_stub_beyond_it(strayed, first):
    neighbour = history_of(driving(WINDOW, log_odds=5))
    retraced = history_of(driving(WINDOW, np.where(np.isin(WINDOW, strayed), 0, 10), log_odds=3), born=40)
    assert reported(neighbour, retraced) == [[*WINDOW], [k for k in range(first, 60) if k not in strayed]]


def test_a_car_that_was_tracked_back_around_a_motorcycle_is_cut():
    rider = history_of(driving(WINDOW, prototype=PROTOTYPES["two_wheeler"], log_odds=5))
    car = history_of(driving(WINDOW, np.where(np.arange(60) < 50, 1.0, 10), log_odds=2), born=50)
    assert reported(rider, car) == [[*WINDOW], [*range(50, 60)]]


def subsets(things):
    return ([thing for thing, on in zip(things, ons, strict=True) if on] for ons in product((0, 1), repeat=len(things)))


@pytest.mark.parametrize("seed", range(12))
def test_the_selection_is_the_best_of_all_that_are_allowed(seed):
    random = np.random.default_rng(seed)
    histories = [
        history_of(driving(range(first, first + random.integers(6, 20)), random.choice([0, 0.4, 6]), log_odds=odds))
        for first, odds in zip(random.integers(1, 35, 6), random.uniform(-1, 3, 6), strict=True)
    ]
    candidates, conflicts, handovers = problem_of(*scored_tracklets(histories, (0, 59), RoadMap()))
    gains, doubles = selection.link_gains(candidates, handovers), list(map(set, conflicts))
    assert gains

    def worth(chosen, links):
        forks = any(a[0] == b[0] or a[1] == b[1] for a, b in combinations(links, 2))
        twice = any(pair <= set(chosen) and pair not in map(set, links) for pair in doubles)
        if forks or twice or any(end not in chosen for link in links for end in link):
            return -np.inf
        return sum(candidates[k].support_s - selection.TRACK_PRICE_S for k in chosen) + sum(map(gains.get, links))

    best = max(
        worth(chosen, links)
        for chosen in subsets(range(len(candidates)))
        for links in subsets([link for link in gains if set(link) <= set(chosen)])
    )
    found = selection.select(candidates, conflicts, handovers)
    assert worth(found.chosen, found.links) == pytest.approx(best)
