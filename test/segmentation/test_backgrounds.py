import cv2
import numpy as np
import pytest
from stills import SIZE, texture

from trafftrack_ros.segmentation.background import MOST_SURPRISE, VEHICLE_COST, Combined
from trafftrack_ros.segmentation.exposure import TO_PLANES, Exposure
from trafftrack_ros.segmentation.first_background import first_background, weighted_median
from trafftrack_ros.segmentation.ghosts import edge_strength, ghosts
from trafftrack_ros.segmentation.histogram import BIN_LEVELS, BINS, FLOOR, LOWEST, HistogramBackground
from trafftrack_ros.segmentation.kalman import KalmanBackground
from trafftrack_ros.segmentation.shadows import shadow_llr

ROAD = cv2.cvtColor(texture(0, SIZE, 90, 140, blur_px=3), cv2.COLOR_GRAY2BGR)
CAR, INSIDE_CAR, AWAY = np.s_[30:55, 40:85], np.s_[33:52, 43:82], np.s_[2:25, 2:-2]
EVERYWHERE = np.ones(SIZE, bool)
RED = (30, 30, 200)


def planes(bgr):
    return np.ascontiguousarray(np.moveaxis(bgr.astype(np.float32) @ TO_PLANES.T, 2, 0))


def rates(rate):
    return np.full(SIZE, rate, np.float32)


def with_car(colour=RED):
    picture = ROAD.copy()
    picture[CAR] = colour
    return picture


def noisy(bgr, seed, sigma=2.0):
    return (bgr + np.random.default_rng(seed).normal(0, sigma, bgr.shape)).round().clip(0, 255).astype(np.uint8)


def kalman():
    return KalmanBackground(planes(ROAD), rates(0))


def histogram():
    return HistogramBackground(planes(ROAD))


@pytest.fixture(
    params=[kalman, histogram, lambda: Combined([kalman(), histogram()])], ids=["kalman", "histogram", "both"]
)
def model(request):
    return request.param()


@pytest.mark.parametrize("colour", [RED, (240, 240, 240), (20, 20, 20)])
def test_a_car_is_foreground_and_the_noisy_road_is_not(model, colour):
    llr = model.vehicle_llr(planes(noisy(with_car(colour), 1)))
    assert (llr[INSIDE_CAR] > 0).all()
    assert (llr[AWAY] < 0).mean() > 0.99
    assert -VEHICLE_COST <= llr.min() <= llr.max() <= MOST_SURPRISE - VEHICLE_COST


def test_a_rate_of_0_keeps_a_pixel_and_a_rate_of_1_replaces_it(model):
    rate = rates(0)
    rate[:, 60:] = 1
    model.learn(planes(with_car()), rate)
    llr = model.vehicle_llr(planes(with_car()))
    assert (llr[33:52, 43:57] > 0).all()
    assert (llr[33:52, 63:82] < 0).all()


def test_the_kalman_mean_follows_equation_1():
    """Koller, Weber and Malik 1994: B' = B + gain (I - B)."""
    background, gain = kalman(), np.random.default_rng(0).random(SIZE, np.float32)
    background.learn(planes(with_car()), gain)
    assert background.mean == pytest.approx(planes(ROAD) + gain * (planes(with_car()) - planes(ROAD)), abs=1e-3)


def test_the_kalman_background_learns_how_noisy_a_pixel_is():
    background = kalman()
    for seed in range(150):
        background.learn(planes(ROAD + np.random.default_rng(seed).normal(0, 6, (*SIZE, 1))), rates(0.05))
    assert np.sqrt(np.median(background.variance)) == pytest.approx(6, rel=0.1)


def test_the_histograms_follow_equation_3():
    """Goyat, Chateau and Trassoudaine 2008: q' = (q + alpha delta) / (1 + alpha), and the ratio goes as 1 / q."""
    alpha, bins = 0.1, [7, *np.random.default_rng(0).choice([5, 7, 9], 40).tolist()]

    def pixel(k):
        return (LOWEST + BIN_LEVELS * (k, 7, 7)).astype(np.float32).reshape(3, 1, 1)

    background, shares = HistogramBackground(pixel(bins[0])), np.eye(BINS)[bins[0]]
    for k in bins[1:]:
        background.learn(pixel(k), np.full((1, 1), alpha / (1 + alpha), np.float32))
        shares = (shares + alpha * np.eye(BINS)[k]) / (1 + alpha)
    # A colour that the pixel has only half shown lifts the ratio off its lower bound.
    tint = np.array([0, 0.9, 0.9] * BIN_LEVELS, np.float32).reshape(3, 1, 1)
    llr = np.array([background.vehicle_llr(pixel(k) + tint).item() for k in (5, 7, 9)])
    assert np.ptp(llr) > 0.1
    assert np.diff(llr) == pytest.approx(-np.diff(np.log(shares[[5, 7, 9]] + FLOOR)), abs=1e-3)


@pytest.mark.parametrize("count", [1, 2, 7, 48])
def test_the_weighted_median_is_the_median_of_the_repeated_samples(count):
    random = np.random.default_rng(count)
    samples, weights = (
        random.integers(0, 256, (count, 5, 9, 3), np.uint8),
        random.integers(0, 4, (count, 5, 9), np.uint8),
    )
    weights[-1] |= 1
    median = weighted_median(samples, weights)
    for y, x in np.ndindex(5, 9):
        repeated = np.repeat(samples[:, y, x], weights[:, y, x], axis=0)
        assert median[y, x, 1] == np.sort(repeated[:, 1])[(len(repeated) - 1) // 2]
        assert median[y, x].tolist() in repeated.tolist()


@pytest.mark.parametrize("standing", [range(6), range(14), range(6, 20)], ids=["30 %", "first 70 %", "last 70 %"])
def test_the_first_background_is_the_road_though_a_car_stood_on_it(standing):
    pictures = [noisy(with_car() if k in standing else ROAD, k) for k in range(20)]
    mean, variance = first_background(pictures, [EVERYWHERE] * 20)
    assert np.abs(mean - planes(ROAD)).max() < 5
    assert np.sqrt(np.median(variance)) == pytest.approx(2, rel=0.2)


def test_the_first_background_is_in_the_first_pictures_light():
    pictures = [noisy(ROAD * gain, k) for k, gain in enumerate([1.0, *[1.3] * 9])]
    assert np.abs(first_background(pictures, [EVERYWHERE] * 10)[0] - planes(ROAD)).mean() < 1


@pytest.mark.parametrize("car_in_background", [True, False])
def test_a_difference_is_a_ghost_only_if_the_background_shows_its_rim(car_in_background):
    road, car = (edge_strength(picture[..., 1].copy()) for picture in (ROAD, with_car()))
    differs = (with_car() != ROAD).any(axis=2)
    found = ghosts(differs, *((road, car) if car_in_background else (car, road)), EVERYWHERE, 1.3)
    assert (found[CAR] == car_in_background).all()
    assert not found[AWAY].any()


@pytest.mark.parametrize("gain", [0.6, 1.5, (1.2, 1.0, 0.85)])
def test_a_change_of_exposure_is_undone_also_with_an_unknown_car_in_view(gain):
    exposure, picture = Exposure(*SIZE), (with_car((20, 60, 150)) * np.array(gain)).round().astype(np.uint8)
    exposure.adapt(picture, planes(ROAD), EVERYWHERE)
    assert np.abs(exposure.planes(picture) - planes(with_car((20, 60, 150)))).max() < 2.5


@pytest.mark.parametrize(
    ("picture", "is_shadow"),
    [
        (with_car(ROAD[CAR] * (0.62, 0.55, 0.5)), True),
        (with_car(ROAD[CAR] * (0.72, 0.55, 0.45)), True),
        (with_car(ROAD[CAR] * (0.38, 0.55, 0.65)), False),
        (with_car(), False),
        (with_car((15, 15, 15)), False),
    ],
    ids=["shadow", "shadow under a blue sky", "brown paint", "red paint", "black paint"],
)
def test_only_the_dimmed_road_is_likelier_shadow_than_vehicle(picture, is_shadow):
    as_vehicle = kalman().vehicle_llr(planes(picture))
    as_shadow = shadow_llr(planes(picture), planes(ROAD), as_vehicle, 0.55)
    assert ((as_shadow > as_vehicle)[INSIDE_CAR] == is_shadow).all()
    assert (as_shadow[AWAY] < 0).all()
