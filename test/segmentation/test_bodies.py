from dataclasses import replace

import numpy as np
import pytest
from stills import SEDAN, SUN, coverage, foreground_showing, vehicle_at

from trafftrack_ros.data import STEPS_PER_NAT
from trafftrack_ros.segmentation.shadows.bodies import on_its_body


def body_of(vehicle, cast=SUN, black=False):
    """The true car is at the origin, and the foreground holds its shadow too."""
    body, shadow = (coverage((0, 0, 0), SEDAN.shape, light) > 0.5 for light in (None, cast))
    llr = (STEPS_PER_NAT * np.where(body | shadow, 4, -2.5)).astype(np.int8)
    shadow_llr = (STEPS_PER_NAT * np.where(np.where(body, black, shadow), 6, -5)).astype(np.int8)
    return on_its_body(0, [vehicle], replace(foreground_showing(), vehicle_llr=llr, shadow_llr=shadow_llr))


@pytest.mark.parametrize("cast", [SUN, SUN * (-1, 1)])
def test_a_model_that_has_swollen_over_its_shadow_goes_back_to_the_car(cast):
    reach_m, swollen = cast * SEDAN.shape[2], SEDAN.shape.copy()
    swollen[:2] += np.abs(reach_m)
    found = body_of(vehicle_at((*reach_m / 2, 0), swollen, speed_mps=9), cast)
    assert found.motion[:4] == pytest.approx((0, 0, 0, 9), abs=0.25)
    assert found.shape[:2] == pytest.approx(SEDAN.shape[:2], abs=0.3)


def test_a_model_that_fits_stays():
    found = body_of(vehicle_at((0, 0, 0)))
    assert found.motion[:3] == pytest.approx((0, 0, 0), abs=0.2)
    assert found.shape == pytest.approx(SEDAN.shape)


def test_a_car_as_dark_as_its_shadow_tells_nothing():
    assert body_of(vehicle_at((0, 0, 0)), black=True) is None
