"""The laser's measurement model, against geometry and finite differences."""

import numpy as np
import pytest

from trafftrack_ros.data import Scan
from trafftrack_ros.fusion.laser.section import gap_m, overhang_m, simulated_ranges_m
from trafftrack_ros.fusion.laser.sweep import sweep_of
from trafftrack_ros.fusion.state import SECTION_SIZE
from trafftrack_ros.io.messages.scan import OWN_FRAME

EYE = np.zeros(2)
CROSSING = np.array([10.0, 0, np.pi / 2, 20, 0, 0, 4, 2, 0.3])


def test_beams_meet_the_near_side_where_the_vehicle_is_when_each_is_fired():
    angles = np.array([-0.1, 0.0, 0.1, 0.3])
    sweep = sweep_of(Scan(0, 0.0, OWN_FRAME, angles, np.ones(4), np.array([0.1, 0, 0, 0.1])))
    ranges = simulated_ranges_m(CROSSING, 0.0, sweep, np.arange(4))
    assert ranges == pytest.approx([np.inf, 9, 9 / np.cos(0.1), 9 / np.cos(0.3)])


def test_an_echo_deep_inside_is_measured_from_the_side_that_the_laser_sees():
    assert gap_m(CROSSING, 10.8, 0.0, EYE, 0.0, np.zeros(SECTION_SIZE)) == pytest.approx(-1.8)


@pytest.mark.parametrize("seed", range(20))
def test_the_slopes_are_those_of_finite_differences(seed):
    random = np.random.default_rng(seed)
    state = np.array([10, 5, random.uniform(-3, 3), 10, 0, 0, 4.5, 1.8, 0.4])
    (x, y), bearing, side = random.normal(state[:2], 1.5), random.uniform(0.2, 0.7), int(random.choice([-1, 1]))
    for measure in (
        lambda at, slopes: gap_m(at, x, y, EYE, 0.0, slopes),
        lambda at, slopes: overhang_m(at, EYE, bearing, side, 0.0, slopes)[0],
    ):
        slopes, unused = np.zeros((2, SECTION_SIZE))
        here = measure(state, slopes)
        differences = [(measure(state + 1e-6 * step, unused) - here) / 1e-6 for step in np.eye(SECTION_SIZE)]
        assert slopes == pytest.approx(differences, abs=1e-3)
