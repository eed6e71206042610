"""A track is lost as its car halts at the origin, or begins as the car sets off from there."""

from dataclasses import replace

import numpy as np
import pytest
from histories import CLEAR, estimate_at, history_of, with_box
from stills import SEDAN, foreground_showing

from trafftrack_ros.fitting.evidence import evidence_of
from trafftrack_ros.smoothing.archive import Packer
from trafftrack_ros.smoothing.resting import drop_scenery, extend_resting

FPS, FRAMES, TRACKED = 4, 40, 12
EACH_END = pytest.mark.parametrize("way", [1, -1], ids=["halts", "sets off"])


@pytest.fixture(scope="module")
def views():
    car, road = evidence_of(foreground_showing(((0, 0, 0), SEDAN.shape))), evidence_of(foreground_showing())
    return {"car": car, "road": road, "learned": replace(road, grey=car.grey, background=car.grey)}


def extended(views, shown, way, speed_mps=0.0, others=()):
    """The estimates gained, by frames from the track's far end. `shown` names the view in each of those frames."""
    frames, pack = range(FRAMES)[::way], Packer()
    archive = {k: pack(replace(views[name], time_s=k / FPS)) for k, name in sorted(zip(frames, shown, strict=True))}
    left_s = np.arange(TRACKED)[::-1] / FPS
    own = {
        k: estimate_at(k / FPS, (-way * 1.5 * s**2, 0, 0), 3 * s + speed_mps)
        for k, s in zip(frames, left_s, strict=False)
    }
    histories = [history_of(dict(sorted(own.items())))]
    histories += [history_of({frames[n]: estimate_at(frames[n] / FPS, (0, 0, 0), 0) for n in span}) for span in others]
    for history in histories:
        history.chances = dict.fromkeys(history.estimates, 0.9)
    extend_resting(histories, archive)
    return {frames.index(k): histories[0].estimates[k] for k in histories[0].chances.keys() - own.keys()}


ARRIVAL = ["road"] * (TRACKED - 1) + ["car"]


@EACH_END
def test_a_car_is_held_for_as_long_as_its_image_stays(views, way):
    gained = extended(views, ARRIVAL + ["car"] * 18 + ["road"] * 10, way)
    assert sorted(gained) == [*range(TRACKED, 30)]
    for n, estimate in gained.items():
        assert estimate.state[:4] == pytest.approx(0)
        assert estimate.time_s == range(FRAMES)[::way][n] / FPS


@EACH_END
def test_it_is_held_while_it_lies_in_the_background(views, way):
    assert sorted(extended(views, ARRIVAL + ["learned"] * 28, way)) == [*range(TRACKED, FRAMES)]


@EACH_END
def test_it_is_held_while_passing_traffic_hides_it(views, way):
    gained = extended(views, ARRIVAL + ["car"] * 8 + ["road"] * 8 + ["car"] * 12, way)
    assert sorted(gained) == [*range(TRACKED, FRAMES)]


@EACH_END
def test_scenery_that_was_there_all_along_is_not_held(views, way):
    assert not extended(views, ["learned"] * FRAMES, way)


@EACH_END
def test_a_fast_track_is_not_held(views, way):
    assert not extended(views, ARRIVAL + ["car"] * 28, way, speed_mps=8)


@EACH_END
def test_it_is_held_only_until_another_track_has_its_place(views, way):
    gained = extended(views, ARRIVAL + ["car"] * 28, way, others=[range(24, FRAMES)])
    assert sorted(gained) == [*range(TRACKED, 24)]


@pytest.mark.parametrize(("before", "kept"), [("road", FRAMES), ("learned", TRACKED - 3), ("car", TRACKED - 3)])
def test_a_stay_is_dropped_if_the_place_looked_the_same_before_the_track_came(views, before, kept):
    pack, shown = Packer(), [before] * TRACKED + ["car"] * (FRAMES - TRACKED)
    archive = {k: pack(replace(views[name], time_s=k / FPS)) for k, name in enumerate(shown)}
    ways_m = [-6 * (k < TRACKED - 3) for k in range(FRAMES)]
    history = history_of({k: estimate_at(k / FPS, (way_m, 0, 0), 0) for k, way_m in enumerate(ways_m)})
    history.id, history.chances = 1, dict.fromkeys(history.estimates, 0.9)
    drop_scenery(history, archive)
    assert sorted(history.chances) == [*range(kept)]


@pytest.mark.parametrize("way", [1, -1], ids=["leaves", "enters"])
def test_a_track_with_an_end_outside_the_image_keeps_its_rows(views, way):
    pack, frames = Packer(), range(TRACKED)
    archive = {k: pack(replace(views["road"], time_s=k / FPS)) for k in frames}
    estimates = {k: estimate_at(k / FPS, (k, 0, 0), FPS) for k in frames}
    end, width = frames[::way][-1], views["road"].grey.shape[1]
    # A box is cut at the border, which leaves this one no area.
    estimates[end] = replace(estimates[end], visibility=with_box(CLEAR, width + 5, 40, width, 70))
    history = history_of(estimates)
    history.chances = dict.fromkeys(estimates, 0.9)
    drop_scenery(history, archive)
    assert sorted(history.chances) == [*frames]
