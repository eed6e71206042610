import pytest
from drawn_traffic import GATE, lane, snapshots_of, stream, write_run

from trafftrack_ros.runs.reporting import report_again


def test_no_headway_is_measured_across_a_gap(tmp_path):
    trips = [*stream(lane(0), count=2, headway_s=3), *stream(lane(0), count=2, headway_s=3, start_s=100)]
    seen = [each for each in snapshots_of(trips) if not 40 < each.time_s < 90]
    crossings = report_again(write_run(tmp_path, seen, GATE), None, None, None, ()).crossings
    assert crossings.headway_s.fillna(-1).tolist() == pytest.approx([-1, 3, -1, 3])
