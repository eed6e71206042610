import cv2
import numpy as np
import pytest

from trafftrack_ros.segmentation.background.borders import outer_borders


@pytest.mark.parametrize("fewest", [1, 12])
def test_the_borders_are_those_that_opencv_finds(fewest):
    random = np.random.default_rng(0)
    for _ in range(300):
        noise = cv2.blur(random.random(random.integers(1, 40, 2)), [int(random.integers(1, 4))] * 2)
        mask = (noise > np.quantile(noise, random.random()) - 1e-9).view(np.uint8)
        contours = cv2.findContours(mask, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_NONE)[0]
        points, starts = outer_borders(mask, fewest)
        borders = [border.tolist() for border in np.split(points, starts)[1:-1]]
        assert sorted(borders) == sorted(each[:, 0].tolist() for each in contours if len(each) >= fewest)
