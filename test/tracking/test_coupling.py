import numpy as np
import pytest
from stills import vehicle_at

from trafftrack_ros.geometry.prototypes import PROTOTYPES, class_of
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


@pytest.mark.parametrize("prototype", PROTOTYPES.values(), ids=PROTOTYPES)
def test_a_vehicle_of_a_prototypes_size_has_its_class(prototype):
    tracked_as = prototype if prototype.two_wheeled else PROTOTYPES["van"]
    assert class_of(tracked_as, prototype.shape) == prototype.vehicle_class
