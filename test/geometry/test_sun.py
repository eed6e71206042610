from datetime import datetime

import numpy as np
import pytest

from trafftrack_ros.geometry.site import Origin
from trafftrack_ros.geometry.sun import shadow_cast, sun_direction

TILT_DEG = 23.44


def towards(azimuth_deg, elevation_deg):
    azimuth, elevation = np.radians([azimuth_deg, elevation_deg])
    return np.array([np.cos(elevation) * np.sin(azimuth), np.cos(elevation) * np.cos(azimuth), np.sin(elevation)])


@pytest.mark.parametrize(
    ("origin", "when", "azimuth_deg", "elevation_deg"),
    [
        pytest.param(Origin(39.742476, -105.1786), "2003-10-17T12:30:30-07:00", 194.34, 39.89, id="NREL's example"),
        pytest.param(Origin(51.48, 0), "2025-06-21T12:02:00+00:00", 180, 90 - 51.48 + TILT_DEG, id="summer noon"),
        pytest.param(Origin(-33.87, 151.21), "2025-06-21T11:57:00+10:00", 0, 90 - 33.87 - TILT_DEG, id="southern noon"),
        pytest.param(Origin(0, 0), "2025-03-20T09:07:30+00:00", 90, 45, id="equinox on the equator"),
    ],
)
def test_the_sun_stands_where_the_almanac_has_it(origin, when, azimuth_deg, elevation_deg):
    sun = sun_direction(origin, datetime.fromisoformat(when))
    assert sun == pytest.approx(towards(azimuth_deg, elevation_deg), abs=np.radians(0.15))


@pytest.mark.parametrize(
    "when", ["2025-06-03T17:30:00+09:00", "2025-06-02T22:30:00-10:00", "2025-06-03T14:00:00+05:30"]
)
def test_the_time_zone_does_not_move_the_sun(when):
    expected = sun_direction(Origin(49, 8.4), datetime.fromisoformat("2025-06-03T08:30:00+00:00"))
    assert sun_direction(Origin(49, 8.4), datetime.fromisoformat(when)) == pytest.approx(expected, abs=1e-3)


def test_a_shadow_falls_away_from_the_sun_by_the_cotangent_of_its_elevation():
    assert shadow_cast(towards(90, 30)) == pytest.approx([-(3**0.5), 0])


@pytest.mark.parametrize("elevation_deg", [2, -20])
def test_there_is_no_shadow_at_dusk_or_night(elevation_deg):
    assert not shadow_cast(towards(270, elevation_deg)).any()
