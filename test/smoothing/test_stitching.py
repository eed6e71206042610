import math

import numpy as np
import pytest

from trafftrack_ros.data import StoredSighting
from trafftrack_ros.io.run.coverage import uncovered_s
from trafftrack_ros.smoothing.stitching import LONGEST_WAIT_S, Stitcher

NAN = math.nan
BEFORE_S = np.arange(0, 10, 0.2)


def on_ground(key, time_s, x_m, y_m=0.0, speed_mps=10.0):
    return StoredSighting(0, time_s, key, "car", x_m, y_m, 0, speed_mps, 4.5, 1.8, 1.5, *[NAN] * 4)


def in_pixels(key, time_s, left_px):
    return StoredSighting(0, time_s, key, "vehicle", *[NAN] * 7, left_px, 10, 40, 30)


def seam_of(earlier, later=lambda time_s: [], previous=None):
    seam = Stitcher(previous)
    for time_s in BEFORE_S:
        seam.earlier(earlier(time_s))
    for time_s in BEFORE_S:
        seam.overlapping(later(time_s))
    return seam


@pytest.mark.parametrize("seed", range(10))
def test_dense_traffic_keeps_its_ids_through_noise(seed):
    random = np.random.default_rng(seed)
    places = [(7.0 * k, 3.2 * lane) for k in range(6) for lane in range(3)]
    olds, news = random.permutation(100)[:18] + 1, random.permutation(18) + 1

    def traffic(ids, time_s):
        noise = random.normal(0, (0.6, 0.25), (18, 2))
        return [
            on_ground(key, time_s, x + 10 * time_s + dx, y + dy)
            for key, (x, y), (dx, dy) in zip(ids, places, noise, strict=True)
        ]

    seam = seam_of(lambda time_s: traffic(olds, time_s), lambda time_s: traffic(news, time_s))
    assert seam.ids([*traffic(news, 10), on_ground(19, 10, 0)]) == [*olds, olds.max() + 1]


def test_contours_are_matched_by_their_boxes():
    seam = seam_of(
        lambda t: [in_pixels(7, t, 5 * t), in_pixels(8, t, 5 * t + 35)],
        lambda t: [in_pixels(1, t, 5 * t + 38), in_pixels(2, t, 5 * t - 2)],
    )
    assert seam.ids([in_pixels(1, 10, 88), in_pixels(2, 10, 48), in_pixels(3, 10, 300)]) == [8, 7, 9]


def test_one_earlier_vehicle_gives_its_id_only_once():
    seam = seam_of(
        lambda t: [on_ground(4, t, 10 * t)], lambda t: [on_ground(1, t, 10 * t + 2), on_ground(2, t, 10 * t)]
    )
    assert seam.ids([on_ground(1, 10, 102), on_ground(2, 10, 100)]) == [5, 4]


@pytest.mark.parametrize(
    ("speed_mps", "comer", "same"),
    [
        (0, on_ground(1, 100, 0.5, speed_mps=1), True),
        (0, on_ground(1, 100, 0.5, speed_mps=15), False),
        (0, on_ground(1, 100, 0.5, 3, speed_mps=1), False),
        (0, on_ground(1, 11 + LONGEST_WAIT_S, 0, speed_mps=1), False),
        (10, on_ground(1, 11, 110), True),
        (10, on_ground(1, 11, 98), False),
        (10, on_ground(1, 20, 200), False),
    ],
)
def test_a_vehicle_that_the_later_part_finds_late_is_awaited(speed_mps, comer, same):
    seam = seam_of(lambda t: [on_ground(4, t, speed_mps * t, speed_mps=speed_mps)])
    assert seam.ids([comer]) == [4 if same else 5]


def test_ids_and_waiting_vehicles_outlast_an_empty_piece():
    first = seam_of(lambda t: [on_ground(4, t, 0, speed_mps=0), on_ground(9, t, 10 * t, 5)])
    assert Stitcher(first).ids([on_ground(1, 200, 50), on_ground(2, 200, 0, speed_mps=1)]) == [10, 4]


def test_a_gap_of_the_whole_is_what_no_piece_covers():
    pieces = [([(20, 25)], 95), ([(0, 240)], 0), ([(0, 240), (300, 310)], 330), ([(0, 280), (300, 310)], 400)]
    assert uncovered_s(pieces) == [(20, 25), (95, 240), (300, 310)]
