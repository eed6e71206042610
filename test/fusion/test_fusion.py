"""The fusion stage on simulated scans, against their truth."""

from dataclasses import replace

import numpy as np
import pytest
from laser_scenes import FAR, LASER, NEAR, by_stamp, camera_snapshots, fused, ids_in, outcomes, scene_of

from trafftrack_ros.data import Snapshot
from trafftrack_ros.errors import InputError
from trafftrack_ros.geometry.pose import Pose
from trafftrack_ros.simulation.drive import Drive
from trafftrack_ros.simulation.furniture import Mast
from trafftrack_ros.simulation.laser import Laser

PASSING = scene_of(Drive("sedan", NEAR, 12, -40), Drive("van", FAR, 14, -45), furniture=(Mast(3, -5), Mast(-6, 6)))
SCANS, VIEWS = list(PASSING.scans()), camera_snapshots(PASSING)
BOTH_WAYS = pytest.mark.parametrize("window_s", [None, 40.0], ids=["causal", "offline"])


def assert_tracked(scene, snapshots, within_m=0.15, share=0.95):
    for outcome in outcomes(scene, snapshots):
        assert len(outcome.ids) == 1
        assert outcome.found_share >= share
        assert outcome.error_m < within_m
    assert len(ids_in(snapshots)) == len(scene.drives)


@BOTH_WAYS
def test_the_laser_alone_tracks_and_measures_vehicles_that_hide_one_another(window_s):
    snapshots, warnings = fused(PASSING, SCANS, window_s)
    assert_tracked(PASSING, snapshots)
    assert max(outcome.length_error_m for outcome in outcomes(PASSING, snapshots)) < 0.25
    assert [snapshot.frame for snapshot in snapshots] == [scan.frame for scan in SCANS]
    assert not warnings


@BOTH_WAYS
def test_the_lasers_echoes_outweigh_a_lasting_error_of_the_camera(window_s):
    snapshots, warnings = fused(PASSING, by_stamp(SCANS, VIEWS), window_s)
    assert_tracked(PASSING, snapshots, within_m=0.12)
    assert [snapshot.time_s for snapshot in snapshots] == [view.time_s for view in VIEWS]
    assert ("camera", "laser") in {vehicle.sensors for snapshot in snapshots for vehicle in snapshot.vehicles}
    assert not warnings


def test_a_short_window_gives_the_same_vehicles():
    assert_tracked(PASSING, fused(PASSING, by_stamp(SCANS, VIEWS), window_s=2.0)[0])


def test_with_no_scan_the_results_are_exactly_the_cameras():
    for result, given in zip(fused(PASSING, VIEWS)[0], VIEWS, strict=True):
        for got, wanted in zip(result.vehicles, given.vehicles, strict=True):
            assert (got.id, got.sensors) == (wanted.id, wanted.sensors)
            assert np.array_equal(got.motion, wanted.motion)
            assert np.array_equal(got.covariance, wanted.covariance)


@pytest.mark.parametrize("seed", range(6))
def test_any_laser_tracks_any_vehicle(seed):
    random = np.random.default_rng(seed)
    laser = Laser(
        (random.uniform(-3, 3), random.uniform(-10, -6), random.uniform(0.5, 0.65)),
        heading_deg=-90 if seed % 2 else 90,
        field_deg=359 if seed % 2 else 190,
        beams=int(random.integers(360, 720)),
        rate_hz=random.uniform(10, 30),
        lost_share=random.uniform(0, 0.3),
        sweep_s=0.03,
        upside_down=seed % 3 == 0,
    )
    kind, speed_mps = ("hatchback", "pickup", "lorry", "bus", "van", "suv")[seed], random.uniform(12, 25)
    scene = scene_of(
        Drive(kind, (NEAR, FAR)[seed % 2], speed_mps, -45), duration_s=75 / speed_mps, laser=laser, seed=seed
    )
    assert_tracked(scene, fused(scene, scene.scans(), 40.0)[0], within_m=0.25)


@BOTH_WAYS
def test_cars_in_a_close_queue_are_no_bus_and_stay_while_they_stand(window_s):
    speeds = ((0, 8), (3, 8), (7, 0), (17, 0), (20, 8))
    scene = scene_of(Drive("sedan", NEAR, speeds, -35), Drive("van", NEAR, speeds, -42), duration_s=19)
    snapshots = fused(scene, scene.scans(), window_s, memory_s=5)[0]
    for outcome in outcomes(scene, [snapshot for snapshot in snapshots if snapshot.time_s > 6]):
        assert (len(outcome.ids), outcome.found_share) == (1, 1.0)
        assert outcome.error_m < 0.2


def test_a_vehicle_in_the_very_first_scan_is_not_learned_as_background():
    scene = scene_of(Drive("sedan", NEAR, 5, -5), duration_s=3)
    assert outcomes(scene, fused(scene, scene.scans())[0])[0].found_share > 0.8


def test_walkers_a_runner_and_a_wall_that_they_uncover_are_no_vehicles():
    def sections_at(time_s):
        ring = 0.25 * np.exp(2j * np.pi * np.arange(9) / 8)
        people = [-6 + 1.4 * time_s + gap - 3j for gap in (0, 0.6, 1.2)] + [12 - 4.5 * time_s - 1j]
        lines = [ring + centre for centre in people] + [np.array([-15 + 2j, 15 + 2j])]
        return [np.stack([line[:-1], line[1:]], axis=1)[..., None].view(float) for line in lines]

    random, laser = np.random.default_rng(0), Laser(rate_hz=20)
    scans = [laser.scan(frame, frame / 20, sections_at, random) for frame in range(140)]
    assert ids_in(fused(PASSING, scans)[0]) == set()


@BOTH_WAYS
@pytest.mark.parametrize("blind", ["laser", "covered laser", "camera", "silent camera"])
def test_either_sensor_may_drop_out_for_a_second(window_s, blind):
    def dark(item):
        return 2.8 < item.time_s < 3.8

    scans, views = SCANS, VIEWS
    if blind == "laser":
        scans = [scan for scan in SCANS if not dark(scan)]
    elif blind == "covered laser":
        scans = [replace(scan, ranges_m=np.full(LASER.beams, -np.inf)) if dark(scan) else scan for scan in SCANS]
    elif blind == "camera":
        views = [replace(view, vehicles=()) if dark(view) else view for view in VIEWS]
    else:
        views = [view for view in VIEWS if not dark(view)]
    snapshots = fused(PASSING, by_stamp(scans, views), window_s)[0]
    assert_tracked(PASSING, snapshots, within_m=0.2)
    assert any(not snapshot.pictured for snapshot in snapshots) == (blind == "silent camera")


@BOTH_WAYS
@pytest.mark.parametrize("stretch_m", [(-60, -30), (28, 60)], ids=["camera first", "laser first"])
def test_an_id_crosses_the_gap_between_the_two_fields(window_s, stretch_m):
    scene = scene_of(Drive("sedan", NEAR, 15, -50), duration_s=6.5, laser=replace(LASER, reach_m=18))
    snapshots = fused(scene, by_stamp(scene.scans(), camera_snapshots(scene, *stretch_m)), window_s)[0]
    assert ids_in(snapshots) == {1}
    assert {("camera",), ("laser",)} <= {vehicle.sensors for each in snapshots for vehicle in each.vehicles}


def test_a_camera_track_that_passes_to_an_oncoming_vehicle_does_not_join_the_two():
    scene = scene_of(Drive("sedan", NEAR, 15, -25), Drive("suv", FAR, 15, -110), duration_s=9)
    views = [
        replace(view, vehicles=(replace(view.vehicles[view.time_s > 4.5], id=1),))
        for view in camera_snapshots(scene, -200, 200)
    ]
    first, second = outcomes(scene, fused(scene, by_stamp(scene.scans(), views), 40.0)[0])
    assert first.ids.isdisjoint(second.ids)
    assert min(first.found_share, second.found_share) > 0.95


@pytest.mark.parametrize("seed", range(3))
def test_messages_may_arrive_late_and_out_of_order(seed):
    random = np.random.default_rng(seed)
    arrived = sorted([*SCANS, *VIEWS], key=lambda item: item.time_s + random.uniform(0, 0.15))
    snapshots = fused(PASSING, arrived)[0]
    assert_tracked(PASSING, snapshots, within_m=0.15)
    assert (np.diff([snapshot.time_s for snapshot in snapshots]) > 0).all()


def test_the_number_of_beams_may_change():
    finer = replace(PASSING, laser=replace(LASER, beams=541)).scans()
    scans = [fine if scan.frame // 30 % 2 else scan for scan, fine in zip(SCANS, finer, strict=True)]
    assert_tracked(PASSING, fused(PASSING, scans)[0])


@pytest.mark.parametrize(("stamp", "told"), [(lambda t: 0.0, "zero"), (lambda t: t + 37, r"s ahead of")])
def test_with_a_wrong_laser_clock_the_camera_goes_on_and_the_offset_is_told(stamp, told):
    arrived = [
        item if isinstance(item, Snapshot) else replace(item, time_s=stamp(item.time_s))
        for item in by_stamp(SCANS, VIEWS)
    ]
    snapshots, warnings = fused(PASSING, arrived)
    assert told in warnings["clock"]
    assert [v.x_m for each in snapshots for v in each.vehicles] == [v.x_m for each in VIEWS for v in each.vehicles]


@pytest.mark.parametrize(("shift_m", "told"), [(0.0, False), (1.2, True), (6.0, True)])
def test_a_wrong_mounting_pose_is_told(shift_m, told):
    scene = scene_of(*(Drive("sedan", NEAR, 20, -25 - 20 * k) for k in range(4)))
    pose = replace(LASER, position=(0.0, -8.0 - shift_m, 0.6)).pose
    scans = [replace(scan, pose=pose) for scan in scene.scans()]
    assert ("mounting" in fused(scene, by_stamp(scans, camera_snapshots(scene)))[1]) == told


CONVOY = scene_of(*(Drive("sedan", NEAR, 20, -25 - 20 * k) for k in range(12)), duration_s=13.5)


def convoy(shift_m, until_s=np.inf):
    """The camera's snapshots, and all messages, with a pose that is wrong by `shift_m` until a time."""
    pose, views = replace(LASER, position=(0.0, -8.0 - shift_m, 0.6)).pose, camera_snapshots(CONVOY, -30, 30)
    return views, by_stamp([replace(s, pose=pose) if s.time_s < until_s else s for s in CONVOY.scans()], views)


@pytest.mark.parametrize(("window_s", "from_s"), [(None, 6), (40.0, 0)], ids=["causal", "offline"])
def test_with_a_wrong_mounting_pose_the_camera_goes_on_and_nothing_appears_twice(window_s, from_s):
    views, messages = convoy(6.0)
    for result, view in zip(fused(CONVOY, messages, window_s)[0], views, strict=True):
        if view.time_s >= from_s:
            assert sorted(v.x_m for v in result.vehicles) == sorted(v.x_m for v in view.vehicles)


@BOTH_WAYS
def test_a_laser_that_agrees_again_is_used_again(window_s):
    snapshots, warnings = fused(CONVOY, convoy(6.0, until_s=3.5)[1], window_s)
    assert "mounting" in warnings
    assert ("camera", "laser") in {vehicle.sensors for vehicle in snapshots[-1].vehicles}


@BOTH_WAYS
def test_the_class_follows_the_size_that_the_laser_finds(window_s):
    scene = scene_of(Drive("lorry", NEAR, 12, -40))

    def too_short(vehicle):
        return replace(vehicle, vehicle_class="van", shape=np.array([0.76 * vehicle.length_m, *vehicle.shape[1:]]))

    views = [replace(view, vehicles=tuple(map(too_short, view.vehicles))) for view in camera_snapshots(scene)]
    abreast = next(each for each in fused(scene, by_stamp(scene.scans(), views), window_s)[0] if each.time_s > 3.5)
    assert [vehicle.vehicle_class for vehicle in abreast.vehicles] == ["truck"]


def test_a_laser_that_scans_upright_is_refused():
    with pytest.raises(InputError, match="tilted by 90°"):
        fused(PASSING, [replace(SCANS[0], pose=Pose((0, 0, 5), (0.7071, 0, 0, 0.7071)))])


def test_the_papers_particle_filter_meets_its_own_table_with_the_laser():
    assert_tracked(PASSING, fused(PASSING, SCANS, estimator="particles")[0], within_m=0.33)


@BOTH_WAYS
def test_the_surer_sensor_gives_the_confidence(window_s):
    views = [replace(v, vehicles=tuple(replace(e, confidence=0.7) for e in v.vehicles if e.id == 1)) for v in VIEWS]
    vehicles = [each for snapshot in fused(PASSING, by_stamp(SCANS, views), window_s)[0] for each in snapshot.vehicles]
    assert {each.confidence for each in vehicles if each.sensors == ("camera",)} == {0.7}
    for sensors in (("camera", "laser"), ("laser",)):
        assert 0.95 < np.median([each.confidence for each in vehicles if each.sensors == sensors]) < 1


def test_confidence_falls_and_the_track_ends_when_beams_pass_through_it():
    scene, empty = scene_of(Drive("sedan", NEAR, 10, -30), duration_s=4), scene_of(duration_s=4)
    scans = [one if one.time_s < 2.8 else none for one, none in zip(scene.scans(), empty.scans(), strict=True)]
    after = [[v.confidence for v in each.vehicles] for each in fused(scene, scans)[0] if each.time_s > 2.75]
    falling = [confidences[0] for confidences in after if confidences]
    assert (np.diff(falling) < 0).all()
    assert falling[0] > 0.95 > 0.5 > falling[-1]
    assert len(falling) < 0.6 * LASER.rate_hz


@pytest.mark.parametrize(("window_s", "count"), [(None, 2), (40.0, 1), (4.0, 1)])
def test_a_track_that_breaks_where_the_echoes_fail_is_linked_offline(window_s, count):
    scene, empty = scene_of(Drive("sedan", NEAR, 8, -30), duration_s=7), scene_of(duration_s=7)
    scans = [none if 3 < one.time_s < 4.2 else one for one, none in zip(scene.scans(), empty.scans(), strict=True)]
    snapshots = fused(scene, scans, window_s)[0]
    assert len(ids_in(snapshots)) == count
    if window_s:
        assert_tracked(scene, snapshots)
