from dataclasses import replace

import numpy as np
import pytest
from stills import vehicle_at

from trafftrack_ros.geometry.vehicle.prototypes import PROTOTYPES, class_of
from trafftrack_ros.tracking.coupling import Couplings

LORRY = PROTOTYPES["lorry"].shape


def convoy(count=2, gap_m=0.5, speed_mps=10.0, aside_m=0.0, name="lorry"):
    """The vehicles after 3 s, and how they are reported. The first one's middle starts at the origin."""
    couplings, prototype = Couplings(), PROTOTYPES[name]
    spacing = np.array([-prototype.shape[0] - gap_m, aside_m, 0])
    start = [vehicle_at(k * spacing, prototype.shape, speed_mps, k + 1, prototype.vehicle_class) for k in range(count)]
    for time_s in np.linspace(0, 3, 31):
        vehicles = [vehicle.predicted(time_s) for vehicle in start]
        couplings.watch(vehicles)
    return vehicles, couplings


def test_a_lorry_and_its_trailer_are_one_vehicle_from_nose_to_tail():
    vehicles, couplings = convoy()
    (whole,) = couplings.joined(vehicles)
    middle_m = 30 - (LORRY[0] + 0.5) / 2
    assert (whole.id, whole.x_m, whole.yaw_rad, whole.length_m) == pytest.approx((1, middle_m, 0, 2 * LORRY[0] + 0.5))


def test_a_trailer_keeps_the_id_when_its_tractor_has_left_the_picture():
    (_, trailer), couplings = convoy()
    couplings.forget_all_but([trailer])
    assert [vehicle.id for vehicle in couplings.joined([trailer])] == [1]


def test_a_lorry_with_two_trailers_is_one_vehicle():
    vehicles, couplings = convoy(count=3)
    assert len(couplings.joined(vehicles)) == 1


@pytest.mark.parametrize(
    "case",
    [{"gap_m": 5}, {"speed_mps": 1}, {"aside_m": 3.5}, {"name": "sedan"}],
    ids=["keep their distance", "creep in a queue", "use two lanes", "are cars"],
)
def test_two_vehicles_stay_two_if_they(case):
    vehicles, couplings = convoy(**case)
    assert couplings.joined(vehicles) == tuple(vehicles)


def is_coupled(front, rear, front_pose, speed_mps=8.0, front_gains_mps=0.0, visible=0.5):
    """After 3 s in which the two, named by their prototypes, keep their places. The rear one lies at the origin."""
    couplings = Couplings()
    pair = [
        vehicle_at(pose, PROTOTYPES[name].shape, speed, number, PROTOTYPES[name].vehicle_class)
        for number, name, pose, speed in (
            (1, front, front_pose, speed_mps + front_gains_mps),
            (2, rear, (0, 0, 0), speed_mps),
        )
    ]
    for time_s in np.linspace(0, 3, 31):
        couplings.watch([replace(vehicle, time_s=time_s, visible=visible) for vehicle in pair])
    return len(couplings.joined(pair)) == 1


def ahead(front, rear, gap_m, aside_m=0.0):
    return (PROTOTYPES[front].shape[0] + PROTOTYPES[rear].shape[0]) / 2 + gap_m, aside_m, 0


@pytest.mark.parametrize("bend_rad", [-0.5, 0.3, 0.6])
@pytest.mark.parametrize("axle_share", [0, 0.5], ids=["semi-trailer", "in the tractor's tracks"])
def test_a_trailer_is_coupled_in_a_turn(axle_share, bend_rad):
    """The tractor's rear axle lies 8 m from the trailer's, in a direction that is this share of the bend."""
    trailer_axle, tractor_overhang = -0.3 * PROTOTYPES["bus"].shape[0], 0.3 * PROTOTYPES["box_van"].shape[0]
    middle = trailer_axle + 8 * np.exp(1j * axle_share * bend_rad) + tractor_overhang * np.exp(1j * bend_rad)
    assert is_coupled("box_van", "bus", (middle.real, middle.imag, bend_rad))


@pytest.mark.parametrize("speed_mps", [1, 3, 8, 25])
@pytest.mark.parametrize("gap_m", [0.3, 1.5, 3])
@pytest.mark.parametrize(("front", "rear"), [("lorry", "sedan"), ("bus", "suv"), ("bus", "bicycle")])
def test_a_car_or_rider_behind_a_large_vehicle_is_never_coupled(front, rear, gap_m, speed_mps):
    assert not is_coupled(front, rear, ahead(front, rear, gap_m), speed_mps)


@pytest.mark.parametrize(("front", "rear"), [("sedan", "bus"), ("bus", "van"), ("lorry", "lorry")])
def test_a_slow_queue_is_not_coupled(front, rear):
    assert not is_coupled(front, rear, ahead(front, rear, 1.5), speed_mps=4)


@pytest.mark.parametrize("gap_m", [-6, -2, 1])
def test_a_car_that_keeps_pace_in_the_next_lane_is_no_tractor(gap_m):
    assert not is_coupled("sedan", "bus", ahead("sedan", "bus", gap_m, aside_m=2.8))


@pytest.mark.parametrize(("visible", "coupled"), [(0.5, True), (1.0, False)])
def test_what_looks_like_a_car_may_be_a_tractor_only_if_it_is_partly_hidden(visible, coupled):
    assert is_coupled("sedan", "bus", ahead("sedan", "bus", 1), visible=visible) == coupled


def test_a_car_that_pulls_away_is_no_tractor():
    assert not is_coupled("sedan", "bus", ahead("sedan", "bus", 1), front_gains_mps=4)


@pytest.mark.parametrize("prototype", PROTOTYPES.values(), ids=PROTOTYPES)
def test_a_vehicle_of_a_prototypes_size_has_its_class(prototype):
    tracked_as = prototype if prototype.two_wheeled else PROTOTYPES["van"]
    assert class_of(tracked_as, prototype.shape) == prototype.vehicle_class
