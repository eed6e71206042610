import pytest
from small_inputs import car

from trafftrack_ros.data import Snapshot
from trafftrack_ros.views.markers.timing import VehicleMarkers


@pytest.mark.parametrize(("heartbeat", "empty"), [(False, [7]), (True, [0, 7, 10])])
def test_markers_come_at_their_rate_and_at_once_when_a_vehicle_comes_or_goes(heartbeat, empty):
    present = [(), (1,), (1,), (1,), (1,), (1, 2), (2, 1), (), (), (), (), ()]
    markers, shown = VehicleMarkers(rate_hz=10, heartbeat=heartbeat), {}
    for frame, ids in enumerate(present):
        if (marks := markers.renewed(Snapshot(frame, frame / 30, tuple(map(car, ids))))) is not None:
            shown[frame] = {mark.number for mark in marks}
    assert shown == {1: {1}, 4: {1}, 5: {1, 2}} | {frame: set() for frame in empty}
