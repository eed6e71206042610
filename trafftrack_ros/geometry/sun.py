"""Where the sun is, and where it throws shadows."""

from datetime import datetime

import numpy as np
from astral import Observer
from astral.sun import zenith_and_azimuth

from trafftrack_ros.arrays import Floats
from trafftrack_ros.geometry.site import Origin

LOWEST_SUN_RAD = np.radians(6)


def sun_direction(origin: Origin, when: datetime) -> Floats:
    """The unit vector towards the sun, in east, north, up."""
    zenith, azimuth = np.radians(zenith_and_azimuth(Observer(origin.latitude, origin.longitude), when))
    return np.array([np.sin(zenith) * np.sin(azimuth), np.sin(zenith) * np.cos(azimuth), np.cos(zenith)])


def shadow_cast(sun: Floats) -> Floats:
    """How far east and north a point's shadow falls per metre of its height. Zero where the sun is too low to matter.

    Koller, Daniilidis and Nagel 1993, equation 17.
    """
    return -sun[:2] / sun[2] if sun[2] > np.sin(LOWEST_SUN_RAD) else np.zeros(2)
