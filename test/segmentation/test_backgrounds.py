import cv2
import numpy as np
import pytest
from stills import SIZE, texture

from trafftrack_ros.data import PLAIN_ROAD_NATS, STEPS_PER_NAT
from trafftrack_ros.segmentation.background.exposure import CELL_PX, TO_PLANES, Exposure, _lit
from trafftrack_ros.segmentation.background.ghosts import edge_strength, ghosts
from trafftrack_ros.segmentation.background.histogram import BIN_LEVELS, BINS, FLOOR, LOWEST, HistogramBackground
from trafftrack_ros.segmentation.background.initial import initial_background, take_median
from trafftrack_ros.segmentation.background.kalman import KalmanBackground
from trafftrack_ros.segmentation.background.model import MOST_SURPRISE, VEHICLE_COST, Combined
from trafftrack_ros.segmentation.shadows.likelihood import _judge, shadow_steps

ROAD = cv2.cvtColor(texture(0, SIZE, 90, 140, blur_px=3), cv2.COLOR_GRAY2BGR)
CAR, INSIDE_CAR, AWAY = np.s_[30:55, 40:85], np.s_[33:52, 43:82], np.s_[2:25, 2:-2]
EVERYWHERE = np.ones(SIZE, bool)
RED = (30, 30, 200)


def colours(bgr):
    return np.ascontiguousarray(np.moveaxis(bgr, 2, 0))


def planes(bgr):
    return colours(bgr @ TO_PLANES.T).round().astype(np.int16)


def rates(rate):
    return np.full(SIZE, rate, np.float32)


def with_car(colour=RED):
    picture = ROAD.copy()
    picture[CAR] = colour
    return picture


def noisy(bgr, seed, sigma=2.0):
    return (bgr + np.random.default_rng(seed).normal(0, sigma, bgr.shape)).round().clip(0, 255).astype(np.uint8)


def kalman():
    return KalmanBackground(planes(ROAD).astype(np.float32), rates(0))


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
    assert np.array_equal(background.planes, background.mean.round())
    assert np.array_equal(background.grey, background.planes[0])


def test_the_kalman_background_learns_how_noisy_a_pixel_is():
    background = kalman()
    for seed in range(150):
        background.learn(planes(ROAD + np.random.default_rng(seed).normal(0, 6, (*SIZE, 1))), rates(0.05))
    assert np.sqrt(np.median(background.variance)) == pytest.approx(6, rel=0.1)


def test_the_histograms_follow_equation_3():
    """Goyat, Chateau and Trassoudaine 2008: q' = (q + alpha delta) / (1 + alpha), and the ratio goes as 1 / q."""
    alpha, bins = 0.1, [7, *np.random.default_rng(0).choice([5, 7, 9], 40).tolist()]

    def pixel(k):
        return (LOWEST + BIN_LEVELS * (k, 7, 7)).astype(np.int16).reshape(3, 1, 1)

    background, shares = HistogramBackground(pixel(bins[0])), np.eye(BINS)[bins[0]]
    for k in bins[1:]:
        background.learn(pixel(k), np.full((1, 1), alpha / (1 + alpha), np.float32))
        shares = (shares + alpha * np.eye(BINS)[k]) / (1 + alpha)
    # A colour that the pixel has only half shown lifts the ratio off its lower bound.
    tint = np.array([0, 5, 5], np.int16).reshape(3, 1, 1)
    llr = np.array([background.vehicle_llr(pixel(k) + tint).item() for k in (5, 7, 9)])
    assert np.ptp(llr) > 0.1
    assert np.diff(llr) == pytest.approx(-np.diff(np.log(shares[[5, 7, 9]] + FLOOR)), abs=1e-3)


@pytest.mark.parametrize("count", [1, 2, 7, 48])
def test_a_wanted_pixel_takes_the_counted_sample_whose_green_is_the_median(count):
    random = np.random.default_rng(count)
    samples = random.integers(1, 256, (count, 3, 5, 40), np.uint8)
    counted, wanted = random.random((count, 5, 40)) < 0.7, random.random((5, 40)) < 0.7
    counted[-1], wanted[2] = True, False
    median = np.zeros_like(samples[0])
    take_median(samples, counted, wanted, median)
    assert not median[:, ~wanted].any()
    for y, x in np.argwhere(wanted):
        candidates = samples[counted[:, y, x], :, y, x]
        assert median[1, y, x] == np.sort(candidates[:, 1])[(len(candidates) - 1) // 2]
        assert median[:, y, x].tolist() in candidates.tolist()


@pytest.mark.parametrize("standing", [range(6), range(14), range(6, 20)], ids=["30 %", "first 70 %", "last 70 %"])
def test_the_first_background_is_the_road_though_a_car_stood_on_it(standing):
    pictures = [colours(noisy(with_car() if k in standing else ROAD, k)) for k in range(20)]
    mean, variance = initial_background(pictures, [EVERYWHERE] * 20)
    assert np.abs(mean - planes(ROAD)).max() < 5
    assert np.sqrt(np.median(variance)) == pytest.approx(2, rel=0.2)


def test_the_first_background_is_in_the_first_frames_light():
    pictures = [colours(noisy(ROAD * gain, k)) for k, gain in enumerate([1.0, *[1.3] * 9])]
    assert np.abs(initial_background(pictures, [EVERYWHERE] * 10)[0] - planes(ROAD)).mean() < 1


def test_the_strength_of_an_edge_is_the_morphological_gradient():
    grey, judged = texture(1, (9, 12), 0, 255), np.random.default_rng(0).random((9, 12)) < 0.7
    gradient = cv2.morphologyEx(grey, cv2.MORPH_GRADIENT, cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (5, 5)))
    everywhere = np.array(list(np.ndindex(12, 9)), np.int32)
    assert edge_strength(grey, everywhere, judged) == (judged.sum(), gradient[judged].sum())


def test_the_planes_are_the_colours_times_their_cells_gains_mixed():
    random = np.random.default_rng(0)
    picture, gain = random.integers(0, 256, (20, 41, 3), np.uint8), 2 * random.random((2, 4, 3), np.float32)
    lit = np.empty((3, 20, 41), np.int16)
    _lit(colours(picture), gain, TO_PLANES, lit)
    gains = gain.repeat(CELL_PX, 0).repeat(CELL_PX, 1)[:20, :41]
    assert lit == pytest.approx(colours(picture * gains @ TO_PLANES.T), abs=0.501)


@pytest.mark.parametrize("car_in_background", [True, False])
def test_a_difference_is_a_ghost_only_if_the_background_shows_its_border(car_in_background):
    road, car = (picture[..., 1].copy() for picture in (ROAD, with_car()))
    differs = (with_car() != ROAD).any(axis=2)
    found = ghosts(differs, *((road, car) if car_in_background else (car, road)), EVERYWHERE, 1.3)
    assert (found[CAR] == car_in_background).all()
    assert not found[AWAY].any()


@pytest.mark.parametrize("gain", [0.6, 1.5, (1.2, 1.0, 0.85)])
def test_a_change_of_exposure_is_undone_also_with_an_unknown_car_in_view(gain):
    exposure, picture = Exposure(*SIZE), (with_car((20, 60, 150)) * np.array(gain)).round().astype(np.uint8)
    exposure.adapt(colours(picture), kalman().mean, EVERYWHERE)
    assert np.abs(exposure.planes(colours(picture)) - planes(with_car((20, 60, 150)))).max() <= 2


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
    as_shadow = shadow_steps(planes(picture), planes(ROAD), as_vehicle, 0.55) / STEPS_PER_NAT
    assert ((as_shadow > as_vehicle)[INSIDE_CAR] == is_shadow).all()
    assert (as_shadow[AWAY] < 0).all()


def test_every_pixel_that_is_not_plain_road_is_judged_as_a_shadow():
    seen, road = planes(noisy(ROAD * 0.6, 0)), planes(ROAD)
    llr = np.where(np.random.default_rng(0).random(SIZE) < 0.02, PLAIN_ROAD_NATS + 0.1, -2.5).astype(np.float32)
    whole, differs = np.zeros(SIZE, np.int8), llr[1:-1, 1:-1] > PLAIN_ROAD_NATS
    for y in range(1, SIZE[0] - 1):
        _judge(seen, road, y, 1, llr[y, 1:-1], np.float32(0.55), whole[y, 1:-1])
    steps = shadow_steps(seen, road, llr, 0.55)
    assert steps[1:-1, 1:-1][differs] == pytest.approx(whole[1:-1, 1:-1][differs], abs=1)
