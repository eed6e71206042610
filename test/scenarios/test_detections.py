"""A detector's boxes as a cue. They are made of the truth, with a detector's noise."""

from dataclasses import replace

import numpy as np
import pytest
from scene_runs import NEAR_LANE, ONE_CAR, Run, both_modes, pictures_of, run_of, scene_of, snapshots_of

from trafftrack_ros.data import Detections
from trafftrack_ros.pipeline import Pipeline
from trafftrack_ros.settings import Settings
from trafftrack_ros.simulation.drive import Drive
from trafftrack_ros.simulation.scene import roadside_camera

EVERY, FAINT = 6, 0.04
LONG_LENS = roadside_camera((256, 192), (70, -3, 6), (0, -2, 0.5), 9)


def boxes_at(scene, picture, label=lambda frame: "car", unseen=()):
    rows = scene.truth.query("frame == @picture.frame and visible > 0.3 and id not in @unseen")
    corners, sizes = rows[["left_px", "top_px"]].to_numpy(float), rows[["width_px", "height_px"]].to_numpy(float)
    noise = np.random.default_rng(picture.frame).normal(0, 0.025, (len(rows), 4)) * np.tile(sizes, 2)
    boxes = np.hstack([corners, corners + sizes]) + noise
    return Detections(picture.time_s, boxes, np.full(len(rows), 0.8), (label(picture.frame),) * len(rows))


def with_boxes(scene, pictures=None, causal=False, late=0, **options):
    pictures = pictures or pictures_of(scene)
    given = [
        replace(picture, detections=boxes_at(scene, pictures[k - late], **options)) if k % EVERY == late else picture
        for k, picture in enumerate(pictures)
    ]
    return Run(snapshots_of(scene.site, given, causal), scene.truth)


PARKED = scene_of([Drive("sedan", NEAR_LANE, [(4, 0), (6, 7)], start_m=-3, paint="blue")], 6.5)


@both_modes
def test_a_vehicle_in_the_background_is_found_standing_and_keeps_its_id_when_it_leaves(causal):
    run = with_boxes(PARKED, causal=causal)
    assert run.held(1, from_s=1.2) > 0.95
    assert run.rows.id.nunique() == 1
    assert run.on(1, to_s=3.9).speed_mps.abs().max() < 0.2
    assert run.on(1).off_m.median() < 0.5
    assert run.on(1, from_s=4).off_m.mean() < 0.2
    if causal:  # Looking ahead finds the empty road.
        assert {v.sensors for s in run.snapshots if 2 < s.time_s < 3.9 for v in s.vehicles} == {("detector",)}
    assert run.on(1, from_s=6).off_kmh.median() < 3


def test_labels_that_flip_give_one_track_and_one_class_as_well_placed_as_without():
    run = with_boxes(ONE_CAR, label=lambda frame: ("car", "truck")[frame // EVERY % 2])
    run.assert_one_track_each(1)
    assert set(run.rows["class"]) == {"car"}
    assert run.on(1).off_m.mean() < run_of(ONE_CAR).on(1).off_m.mean() + 0.02


def test_a_detector_that_sees_nothing_ends_no_clear_vehicle():
    with_boxes(ONE_CAR, unseen=(1,)).assert_one_track_each(1)


SLOW_CAR = scene_of([Drive("sedan", NEAR_LANE, 6, start_m=-15, paint="red")], 4.6)


@pytest.mark.parametrize("late", [0, 4])
def test_a_car_that_hardly_differs_from_the_road_is_held_by_its_boxes_even_late_ones(late):
    scene = SLOW_CAR
    empty = next(iter(replace(scene, drives=(), noise=0).pictures())).bgr.astype(float)
    dim = [replace(p, bgr=(empty + FAINT * (p.bgr - empty)).round().astype(np.uint8)) for p in pictures_of(scene)]
    assert Run(snapshots_of(scene.site, dim, True), scene.truth).rows.empty
    run = with_boxes(scene, dim, causal=True, late=late)
    assert run.held(1, from_s=2) > 0.9
    assert run.rows.id.nunique() == 1
    assert run.on(1, from_s=2).off_m.median() < 0.7


def test_the_detector_runs_on_key_frames_and_more_often_while_the_tracker_is_in_doubt():
    def times_s(scene, **options):
        asked = []

        def detector(picture):
            asked.append(picture.time_s)
            return boxes_at(scene, picture, **options)

        pipeline = Pipeline(scene.site, Settings(), causal=True, detector=detector)
        for picture in pictures_of(scene):
            pipeline.step(picture)
        return np.diff(asked)

    settings = Settings().detection
    assert times_s(replace(ONE_CAR, drives=())) == pytest.approx(settings.period_s)
    assert times_s(ONE_CAR, unseen=(1,)).min() < settings.period_s


def test_head_on_traffic_is_held_on_fewer_pictures_unless_economy_is_off():
    scene = scene_of([Drive("sedan", NEAR_LANE, 6, start_m=-12, paint="red")], 4.5, camera=LONG_LENS)

    def examined(economy):
        settings = Settings(detection={"economy": economy})
        pipeline = Pipeline(scene.site, settings, detector=lambda picture: boxes_at(scene, picture))
        pipeline.prime(pictures_of(scene)[::4])
        fresh = []
        for picture in pictures_of(scene):
            pipeline.step(picture)
            fresh.append(pipeline._foreground.fresh)
        Run(pipeline.finish(), scene.truth).assert_one_track_each(1)
        return sum(fresh[len(fresh) // 2 :])

    assert examined(economy=True) < 0.75 * examined(economy=False)
