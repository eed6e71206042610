import numpy as np
import pytest
from stills import SEDAN, evidence_showing, track_at

from trafftrack_ros.fitting.occlusion import OcclusionMap
from trafftrack_ros.geometry.vehicle.prototypes import PROTOTYPES
from trafftrack_ros.tracking.existence.score import Existence
from trafftrack_ros.tracking.model_selection.rivals import Rivals


@pytest.mark.parametrize("off_m", [-1.2, 1.2])
def test_a_standing_car_that_was_dragged_off_its_place_is_moved_back(off_m):
    """As by a mast that it crept past. Its filter is sure of the wrong place, so looking does not help."""
    evidence, ekf = evidence_showing(((0, 0, 0), SEDAN.shape)), track_at((off_m, 0, 0))
    ekf.resume(ekf.state, 1e-6 * ekf.covariance)
    occlusion, nobody = OcclusionMap(evidence, []), np.zeros(0, bool)
    ekf.measure(evidence, occlusion, nobody)
    assert ekf.state[0] == pytest.approx(off_m, abs=0.1)
    Rivals().judge(ekf, Existence(ekf, 2.0, confirmed=True), evidence, occlusion, nobody)
    assert ekf.distance_m(np.zeros(2)) < 0.3


@pytest.mark.parametrize(("shown", "expected"), [("pickup", "pickup"), ("suv", "suv")])
def test_a_tall_car_becomes_a_pickup_only_where_a_bed_sticks_out_behind_it(shown, expected):
    suv, true = PROTOTYPES["suv"], PROTOTYPES[shown]
    evidence = evidence_showing(((0, 0, 0), true.shape))
    ekf = track_at(((true.shape[0] - suv.shape[0]) / 2, 0, 0), 10, suv)
    ekf.resume(ekf.state, 1e-6 * ekf.covariance)
    occlusion, nobody, rivals = OcclusionMap(evidence, []), np.zeros(0, bool), Rivals()
    for _ in range(2):
        ekf.measure(evidence, occlusion, nobody)
        rivals.judge(ekf, Existence(ekf, 2.0, confirmed=True), evidence, occlusion, nobody)
    assert ekf.prototype.name == expected


@pytest.mark.parametrize(("size", "expected"), [((7.6, 2.4, 3.0), "truck"), ((6.2, 2.2, 2.6), "van")])
def test_a_tall_van_becomes_a_lorry_only_where_its_outline_fails_to_hold_the_vehicle(size, expected):
    van = PROTOTYPES["box_van"]
    shape = (PROTOTYPES["lorry"] if expected == "truck" else van).shape.copy()
    shape[:3] = size
    evidence, ekf = evidence_showing(((0, 0, 0), shape)), track_at((0, 0, 0), 10, van)
    ekf.resume(ekf.state, 1e-6 * ekf.covariance)
    occlusion, nobody, rivals = OcclusionMap(evidence, []), np.zeros(0, bool), Rivals()
    for _ in range(4):
        ekf.measure(evidence, occlusion, nobody)
        rivals.judge(ekf, Existence(ekf, 2.0, confirmed=True), evidence, occlusion, nobody)
    assert ekf.prototype.vehicle_class == expected
