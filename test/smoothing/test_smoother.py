import gc
from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import block_diag
from stills import (
    SEDAN,
    SIZE,
    SUN,
    VIEW,
    coverage,
    estimate_of,
    evidence_showing,
    foreground_showing,
    texture,
    track_at,
)

from trafftrack_ros.data import UNSEEN, Hypothesis, Picture
from trafftrack_ros.geometry.site import Site
from trafftrack_ros.segmentation.segmenter import Segmenter
from trafftrack_ros.settings import HindsightSettings, SegmentationSettings, TrackingSettings
from trafftrack_ros.smoothing.archive import Packed, Packer
from trafftrack_ros.smoothing.rts import Link, smoothed
from trafftrack_ros.smoothing.smoother import Smoother
from trafftrack_ros.tracking.filter.state import SHAPE, STATE_SIZE
from trafftrack_ros.tracking.filter.table import Step
from trafftrack_ros.tracking.report import Estimate
from trafftrack_ros.tracking.road_map import RoadMap
from trafftrack_ros.tracking.tracker import Tracker

PLANES = ("grey", "background", "body", "shade")


def alive(kind):
    gc.collect()
    return [thing for thing in gc.get_objects() if type(thing) is kind]


@pytest.mark.parametrize("seed", range(3))
def test_the_smoother_gives_the_batch_solution(seed):
    """Of a linear system with a constant shape, by conditioning the joint Gaussian of all states at once."""
    random, size, count, moving = np.random.default_rng(seed), STATE_SIZE, 7, SHAPE.start
    transition, noise = np.eye(size), np.diag((np.arange(size) < moving) * 0.1)
    transition[:moving] += random.normal(0, 0.1, (moving, size))
    sensor, readings = random.normal(size=(5, size)), random.normal(size=(count, 5))

    template = estimate_of(track_at((0, 0, 0)))
    state, covariance, estimates, links = np.zeros(size), np.eye(size), [], []
    for reading in readings:
        gain = covariance @ sensor.T @ np.linalg.inv(sensor @ covariance @ sensor.T + np.eye(5))
        state, covariance = state + gain @ (reading - sensor @ state), covariance - gain @ sensor @ covariance
        estimates.append(replace(template, state=state))
        step = Step(covariance, transition @ state, transition @ covariance @ transition.T + noise, transition)
        links.append(Link.of(step))
        state, covariance = step.after, step.covariance_after

    carry = np.linalg.inv(np.eye(count * size) - np.kron(np.eye(count, k=-1), transition))
    joint, sensors = carry @ block_diag(np.eye(size), *[noise] * (count - 1)) @ carry.T, np.kron(np.eye(count), sensor)
    batch = joint @ sensors.T @ np.linalg.solve(sensors @ joint @ sensors.T + np.eye(5 * count), readings.ravel())
    assert np.concatenate([e.state for e in smoothed(estimates, links)]) == pytest.approx(batch, abs=1e-5)


@pytest.mark.parametrize("size", [SIZE, (101, 173)], ids=["whole tiles", "cut tiles"])
def test_the_archive_gives_back_every_vehicle_and_shadow_with_a_margin(size):
    whole = replace(evidence_showing(((0, 0, 0.3), SEDAN.shape), cast=SUN, time_s=3.0), grey=texture(0))
    evidence = replace(whole, **{name: getattr(whole, name)[: size[0], : size[1]].copy() for name in PLANES})
    unpacked = Packer()(evidence).unpacked()
    rows, columns = np.nonzero(evidence.body > 0)
    for dy, dx in ((0, 0), (-2, -2), (2, 2), (-2, 2), (2, -2)):
        near = np.minimum(rows + dy, size[0] - 1), np.minimum(columns + dx, size[1] - 1)
        for name in PLANES:
            assert np.array_equal(getattr(unpacked, name)[near], getattr(evidence, name)[near])
    assert np.array_equal(unpacked.body > 0, evidence.body > 0)
    assert (unpacked.time_s, unpacked.view, unpacked.cast.tolist()) == (3.0, evidence.view, SUN.tolist())


def test_the_archive_keeps_what_is_unseen_and_little_of_the_empty_road():
    pack, evidence = Packer(), evidence_showing(((0, 0, 0.3), SEDAN.shape))
    evidence.body[:, 20:30] = UNSEEN
    pack(evidence)
    packed = pack(replace(evidence, time_s=0.04))
    assert np.array_equal(packed.unpacked().body == UNSEEN, evidence.body == UNSEEN)
    assert packed.size_bytes < 0.15 * sum(getattr(evidence, name).nbytes for name in PLANES)


@pytest.fixture(scope="module")
def passage():
    """Two seconds in which a car crosses the picture, and one with none."""
    places_m = np.arange(-11, 20, 1.0)
    return [(x_m, foreground_showing(((x_m, 0, 0), SEDAN.shape))) for x_m in places_m]


def endless_traffic(passage, cars, **settings):
    tracker, frame = Tracker(TrackingSettings()), 0
    smoother = Smoother(HindsightSettings(**settings), TrackingSettings(), tracker.road)
    for _ in range(cars):
        released = []
        for x_m, still in passage:
            foreground = replace(still, frame=frame, time_s=frame / 10, exposed_s=frame / 10)
            found = Hypothesis(frame / 10, "sedan", np.array([x_m, 0, 0, 10, 0, 0]), 0.01 * np.eye(6), 1.0)
            tracker.step(foreground, [found] * int(x_m == -2))
            released += smoother.step(foreground, tracker.tracks)
            frame += 1
        yield released
    yield smoother.finish()


def test_a_vehicle_is_traced_back_to_before_its_track_began(passage):
    snapshots = [snapshot for released in endless_traffic(passage, 1) for snapshot in released]
    for snapshot, (x_m, _) in zip(snapshots, passage, strict=True):
        if -7 <= x_m <= 7:
            assert [(v.id, v.x_m, v.speed_mps) for v in snapshot.vehicles] == [pytest.approx((1, x_m, 10), abs=0.3)]


def test_in_endless_traffic_hindsight_holds_no_more_than_its_window(passage):
    before, ids = len(alive(Estimate)), set()
    for car, released in enumerate(endless_traffic(passage, 12, window_s=4)):
        ids |= {vehicle.id for snapshot in released for vehicle in snapshot.vehicles}
        if car == 11:
            assert len(alive(Estimate)) - before <= 2 * 41
            assert 0 < len(alive(Packed)) <= 41
    assert ids == set(range(1, 13))


def test_hindsight_keeps_within_its_megabytes():
    smoother, crowded = Smoother(HindsightSettings(megabytes=10), TrackingSettings(), RoadMap()), foreground_showing()
    crowded.vehicle_llr[:] = 60
    for frame in range(150):
        smoother.step(replace(crowded, frame=frame, time_s=frame / 25, exposed_s=frame / 25), [])
    assert 5e6 < sum(packed.tiles.nbytes for packed in alive(Packed)) < 10e6


def tracked(stills, starts, **settings):
    """The vehicles in each frame, causal and offline. `starts` gives a frame's hypotheses as (prototype, motion)."""
    tracker, causal, offline = Tracker(TrackingSettings(**settings)), [], []
    smoother = Smoother(HindsightSettings(), TrackingSettings(**settings), tracker.road)
    for frame, still in enumerate(stills):
        foreground = replace(still, frame=frame, time_s=frame / 10, exposed_s=frame / 10)
        found = [
            Hypothesis(frame / 10, name, np.array([*motion, 0, 0], float), 0.01 * np.eye(6), 1.0)
            for name, motion in starts.get(frame, ())
        ]
        causal.append(tracker.step(foreground, found).vehicles)
        offline += smoother.step(foreground, tracker.tracks)
    return causal, [snapshot.vehicles for snapshot in offline + smoother.finish()]


def ids_in(frames):
    return {vehicle.id for vehicles in frames for vehicle in vehicles}


def test_the_confidence_is_a_probability_and_high_for_a_clear_car(passage):
    for frames in tracked([still for _, still in passage], {3: [("sedan", (-8, 0, 0, 10))]}):
        assert all(0 < vehicle.confidence < 1 for vehicles in frames for vehicle in vehicles)
        assert all(vehicle.confidence > 0.9 for (vehicle,) in frames[10:17])


def test_a_vehicle_that_is_lost_and_found_has_one_id_and_no_gap():
    places_m = -9 + 0.4 * np.arange(46)
    stills = [foreground_showing(((x_m, 0, 0), SEDAN.shape)) for x_m in places_m]
    for still in stills[15:30]:
        still.vehicle_llr[:] = UNSEEN
    starts = {frame: [("sedan", (places_m[frame], 0, 0, 4))] for frame in (0, 30)}
    causal, offline = tracked(stills, starts, coast_s=0.3)
    assert not any(causal[24:30])
    assert ids_in(offline) == {1}
    assert [v.x_m for vehicles in offline[3:-3] for v in vehicles] == pytest.approx(places_m[3:-3], abs=0.3)


@pytest.mark.parametrize("thing", ["shadow", "dark car", "bright car"])
def test_a_dark_thing_through_which_the_road_shows_is_a_shadow(passage, thing):
    road, stills, segmenter = texture(7), [], Segmenter(Site(VIEW.lens, VIEW.pose), SegmentationSettings(steady=False))
    segmenter.prime([Picture(0, 0.0, np.dstack([road] * 3))])
    for x_m, still in passage:
        covered = coverage((x_m, 0, 0), SEDAN.shape) > 0.5
        paint = {"shadow": 0.55 * road, "dark car": 45 + 0.2 * still.grey, "bright car": still.grey}[thing]
        grey = np.where(covered, paint, road).astype(np.uint8)
        stills.append(segmenter.step(Picture(len(stills), len(stills) / 10, np.dstack([grey] * 3)), ()))
    _, offline = tracked(stills, {3: [("sedan", (-8, 0, 0, 10))]})
    assert len(ids_in(offline)) == (thing != "shadow")


@pytest.mark.parametrize(
    "starts",
    [
        {3: [("sedan", (-8, 0, 0, 10))], 6: [("two_wheeler", (-5, 2.0, 0, 11))]},
        {3: [("two_wheeler", (-6.8, 0, 0, 10)), ("two_wheeler", (-9.2, 0, 0, 10))]},
    ],
    ids=["a scrap on its roof", "two halves"],
)
def test_the_tracks_on_parts_of_a_car_give_one_car(passage, starts):
    _, offline = tracked([still for _, still in passage], starts)
    assert ids_in(offline) == {1}
    for (x_m, _), (vehicle,) in zip(passage[5:18], offline[5:18], strict=True):
        assert vehicle.vehicle_class == "car"
        assert (vehicle.x_m, vehicle.y_m) == pytest.approx((x_m, 0), abs=0.4)
