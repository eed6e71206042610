"""The revision of the foreground by its context, against the truth of scenes that it was not fitted on."""

from dataclasses import replace

import cv2
import numpy as np
import pytest
from scene_runs import ALONG_VIEW, ONCOMING, scene_of

from benchmarks.fitting.descent import descended
from benchmarks.fitting.surroundings import vehicle_pixels
from trafftrack_ros.fitting.evidence import evidence_of
from trafftrack_ros.segmentation.context.scaling import Scaling
from trafftrack_ros.segmentation.segmenter import Segmenter
from trafftrack_ros.settings import SegmentationSettings
from trafftrack_ros.simulation.drive import Drive
from trafftrack_ros.simulation.rendering.night import Night

NIGHT = {"sunshine": 0, "night": Night(ambient=(0.15, 0.15, 0.15))}


def overlaps(prototype="sedan", paint="red", **light):
    """Of the foreground with the true vehicle: without the context, and with it."""
    drive = Drive(prototype, ONCOMING, 10, start_m=0, paint=paint)
    scene = scene_of([drive], 0.05, camera=ALONG_VIEW, **light)
    found = []
    for revised in (False, True):
        segmenter = Segmenter(scene.site, SegmentationSettings())
        segmenter.context = segmenter.context if revised else None
        segmenter.prime(replace(scene, drives=(), duration_s=0.3).pictures())
        foreground = segmenter.step(next(scene.pictures()), ())
        true = vehicle_pixels(scene.truth, foreground.view)
        shown = evidence_of(foreground).body > 0 if revised else foreground.vehicle_llr > 0
        near = cv2.dilate(true.view(np.uint8), np.ones((3, 3), np.uint8)).view(bool)
        found.append((shown & true).sum() / (true | shown & ~near).sum())
    return found


@pytest.mark.parametrize("wetness", [0, 1], ids=["dry", "wet"])
def test_the_light_of_headlamps_on_the_road_is_no_vehicle(wetness):
    alone, revised = overlaps(wetness=wetness, **NIGHT)
    assert alone < 0.35
    assert revised > 0.65


def test_a_black_car_is_told_from_its_shadow():
    alone, revised = overlaps(paint="black")
    assert revised > max(alone, 0.85)


def test_a_cyclist_is_kept():
    assert overlaps("bicycle", sunshine=0)[1] > 0.5


def test_the_descent_learns_each_output_only_from_the_examples_that_count_for_it():
    random = np.random.default_rng(0)
    rows = random.normal(5, 3, (8000, 4)).astype(np.float32)
    wanted = np.column_stack([rows[:, 0] > rows[:, 1], np.abs(rows[:, 2] - 5) > 2])
    counts = (random.random(wanted.shape) < 0.4).astype(np.float32)
    perceptron = descended(rows, counts, counts * wanted, epochs=30)
    assert ((perceptron(rows) > 0) == wanted).mean(axis=0) == pytest.approx(1, abs=0.05)


def test_a_scaled_ramp_has_the_levels_of_its_pixels_middles():
    rows, columns = np.indices((30, 50))
    scaled = Scaling((30, 50), (12, 20)).bilinear((4 * columns - 8 * rows)[None].astype(np.int16))
    y, x = (np.indices((12, 20)) + 0.5) * 2.5 - 0.5
    assert (scaled[0] == 4 * x - 8 * y).all()
