from dataclasses import replace

import pytest
from stills import vehicle_at

from trafftrack_ros.tracking.identities import Identities


def id_of_one_found(after_s=0.5, ahead_m=1.0, aside_m=0.0, speed_mps=10.0, taken=()):
    """Vehicle 1 was last reported at 10 m/s. The new one lies this far from where that would be."""
    identities, first = Identities(), vehicle_at((0, 0, 0), speed_mps=10)
    identities.note([replace(first, id=identities.number_for(first, set()))], 0.0)
    found = vehicle_at((10 * after_s + ahead_m, aside_m, 0), speed_mps=speed_mps)
    return identities.number_for(replace(found, time_s=after_s), set(taken))


def test_a_vehicle_that_is_found_again_gets_its_id_back():
    assert id_of_one_found() == 1


@pytest.mark.parametrize(
    "case",
    [{"after_s": 2}, {"ahead_m": -6}, {"aside_m": 3}, {"speed_mps": -10}, {"taken": [1]}],
    ids=["comes much later", "follows", "is in the next lane", "goes the other way", "lies on a living track"],
)
def test_a_vehicle_gets_a_new_id_if_it(case):
    assert id_of_one_found(**case) == 2
