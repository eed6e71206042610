"""The parts of Goyat, Chateau and Trassoudaine 2008, against the paper's statements."""

from dataclasses import replace

import cv2
import numpy as np
import pytest
from scipy.spatial.distance import cdist
from small_inputs import CAMERA

from trafftrack_ros.data import Foreground, no_sway
from trafftrack_ros.fusion.particles.sampling import log_confidences, multi_source_sample
from trafftrack_ros.fusion.particles.telemetry import modified_hausdorff_m
from trafftrack_ros.fusion.particles.vision import Sight, colour_histogram, parzen_density, vision_weights
from trafftrack_ros.geometry.vehicle.prototypes import PROTOTYPES
from trafftrack_ros.geometry.vehicle.shape import placed, vertices

PLACES = np.linspace(-5, 5, 2000)
SHAPE = PROTOTYPES["hatchback"].shape
RED, BLUE = (20, 20, 220), (220, 90, 60)


def bump(centre, height=1.0):
    return height * np.exp(-(((PLACES - centre) / 0.3) ** 2) / 2)


def drawn(*weights):
    return PLACES[multi_source_sample(np.array(weights), np.random.default_rng(0))]


@pytest.mark.parametrize("blind", [1.0, 0.0], ids=["constant", "all zero"])
def test_a_blind_source_changes_nothing(blind):
    assert np.array_equal(drawn(np.full(len(PLACES), blind), bump(2)), drawn(bump(2)))
    assert (drawn(bump(2)).mean(), drawn(bump(2)).std()) == pytest.approx((2, 0.3), abs=0.03)


def test_sources_that_disagree_keep_both_modes_until_one_wins():
    torn = drawn(bump(-2), bump(2))
    assert ((abs(torn + 2) < 1).mean(), (abs(torn - 2) < 1).mean()) == pytest.approx((0.5, 0.5), abs=0.05)
    assert (drawn(bump(-2) + bump(2), bump(2)) > 0).mean() > 0.99


def test_confidence_is_the_product_of_a_sources_own_ratios():
    weights = np.array([[8.0, 2.0, 1.0], [1.0, 3.0, 6.0], [5.0, 5.0, 5.0]])
    confidences = np.exp(log_confidences(weights, np.array([[0], [1], [2]])))
    assert confidences.ravel() == pytest.approx([8 / 2 * 8 / 1, 3 / 1 * 3 / 6, 1])


@pytest.mark.parametrize("seed", range(3))
def test_the_modified_hausdorff_distance_is_the_larger_mean_of_nearest_distances(seed):
    a, b = np.split(np.random.default_rng(seed).normal(size=(20, 2)), [7])
    distances = cdist(a, b)
    assert modified_hausdorff_m(a, b) == pytest.approx(max(distances.min(0).mean(), distances.min(1).mean()))


def sight_of(*cars):
    colours = np.full((CAMERA.lens.height, CAMERA.lens.width, 3), 128, np.uint8)
    for x_m, colour in cars:
        pixels = CAMERA.project(placed(vertices(SHAPE), np.array([x_m, 0, 0]))).round().astype(np.int32)
        cv2.fillConvexPoly(colours, cv2.convexHull(pixels), colour)
    llr, grey = np.where(colours[..., 1] == 128, -60, 20).astype(np.int8), colours[..., 1].copy()
    shadow = np.full_like(llr, -100)
    return Sight(Foreground(0, 0, 0, True, CAMERA, CAMERA, no_sway(), np.zeros(2), grey, grey, llr, shadow), colours)


POSES = np.column_stack([np.linspace(-2, 2, 21), np.zeros(21), np.zeros(21)])


def test_the_parzen_density_and_the_hulls_weight_peak_on_the_vehicle():
    sight = sight_of((0.6, RED))
    for weights in (parzen_density(sight, POSES, SHAPE), vision_weights(sight, POSES, SHAPE, None)):
        assert POSES[weights.argmax(), 0] == pytest.approx(0.6, abs=0.45)


def test_a_vehicles_own_colours_tell_it_from_its_neighbour():
    histogram = colour_histogram(sight_of((0, RED)), np.zeros(3), SHAPE)
    sight = sight_of((-2, BLUE), (2, RED))
    weights = vision_weights(sight, POSES, SHAPE, histogram)
    assert (weights[0], POSES[weights.argmax(), 0]) == pytest.approx((0, 2), abs=0.45)
    empty = replace(sight, foreground=sight_of().foreground)
    assert colour_histogram(empty, np.zeros(3), SHAPE) is None
