import numpy as np
import pytest
from stills import SEDAN, evidence_showing, track_at

from trafftrack_ros.fitting.crowd import Crowd
from trafftrack_ros.tracking.life import Life
from trafftrack_ros.tracking.rivals import Rivals


@pytest.mark.parametrize("off_m", [-1.2, 1.2])
def test_a_standing_car_that_was_dragged_off_its_place_is_moved_back(off_m):
    """As by a mast that it crept past. Its filter is sure of the wrong place, so looking does not help."""
    evidence, track = evidence_showing(((0, 0, 0), SEDAN.shape)), track_at((off_m, 0, 0))
    track.resume(track.state, 1e-6 * track.covariance)
    crowd, nobody = Crowd(evidence, []), np.zeros(0, bool)
    track.look(evidence, crowd, nobody)
    assert track.state[0] == pytest.approx(off_m, abs=0.1)
    Rivals().judge(track, Life(track, 2.0, confirmed=True), evidence, crowd, nobody)
    assert track.distance_m(np.zeros(2)) < 0.3
