import cv2
import numpy as np
import pytest

from trafftrack_ros.optical_flow import Search, track_both_ways, track_in_pyramids

RANDOM = np.random.default_rng(0)
TEXTURE = sum(cv2.GaussianBlur(RANDOM.normal(0, 35 * blur, (160, 240)), (0, 0), blur) for blur in (1.5, 8)) + 128
POINTS = RANDOM.uniform((50, 50), (190, 110), (40, 2))
ALL = np.ones(len(POINTS), bool)


def pyramid(image, shift=(0, 0)):
    moved = cv2.warpAffine(image, np.column_stack([np.eye(2), shift]), image.shape[::-1], flags=cv2.INTER_CUBIC)
    levels = [moved.clip(0, 255).round().astype(np.uint8)]
    for _ in range(3):
        levels.append(cv2.pyrDown(levels[-1]))
    return levels


@pytest.mark.parametrize("shift", [(0.3, -0.6), (4.5, 2.25), (-11, 6)])
def test_points_are_found_to_a_fraction_of_a_pixel_with_no_guess(shift):
    found, errors = track_in_pyramids(pyramid(TEXTURE), pyramid(TEXTURE, shift), POINTS, POINTS, ALL)
    assert np.quantile(np.linalg.norm(found - POINTS - shift, axis=1), 0.9) < 0.15
    assert np.median(errors) < 2


def test_a_good_guess_carries_a_point_further_than_the_pyramid_reaches():
    found, _ = track_in_pyramids(
        pyramid(TEXTURE), pyramid(TEXTURE, (40, 0)), POINTS, POINTS + np.array([38.5, 1]), ~ALL
    )
    assert np.median(np.linalg.norm(found - POINTS - (40, 0), axis=1)) < 0.1


def test_a_point_on_plain_ground_or_far_outside_the_image_is_lost():
    plain = pyramid(np.full_like(TEXTURE, 90))
    assert np.isinf(track_in_pyramids(plain, plain, POINTS, POINTS, ALL)[1]).all()
    for away in (1e9, -1e9, np.nan):
        assert np.isinf(track_in_pyramids(pyramid(TEXTURE), pyramid(TEXTURE), POINTS, POINTS + away, ALL)[1]).all()


def test_the_forward_backward_check_keeps_moved_points_and_drops_those_that_were_covered():
    before, after = pyramid(TEXTURE)[0], pyramid(TEXTURE, (3, -2))[0]
    after[:, 120:] = 90
    ends, kept = track_both_ways(before, after, POINTS, POINTS, Search(window_px=9, levels=1))
    in_the_open = POINTS[:, 0] < 100
    assert kept[in_the_open].all()
    assert ends[in_the_open] == pytest.approx(POINTS[in_the_open] + (3, -2), abs=0.2)
    assert not kept[POINTS[:, 0] > 135].any()
