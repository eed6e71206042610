from dataclasses import replace

import pytest
from drawn_traffic import GATE, Trip, lane, rows_of, stopping, stream

from trafftrack_ros.geometry.lens import Lens
from trafftrack_ros.settings import TrafficSettings
from trafftrack_ros.traffic.study import study_traffic

SITE = replace(GATE, lens=Lens(640, 240, 600, 600, 320, 120))


def reasons(trips, size_px=40, **lost):
    """Seen from the side, at 5 pixels a metre."""
    rows = rows_of(trips).assign(top_px=100, width_px=size_px, height_px=size_px, confidence=0.98)
    study = study_traffic([rows.assign(left_px=5 * (rows.x_m + 60))], SITE, TrafficSettings(), **lost)
    return [reason for doubt in study.doubts for reason in doubt.reasons]


def test_tracks_that_break_off_anywhere_are_doubtful_but_not_those_that_end_at_one_place():
    whole = stream(lane(0))
    assert reasons(whole) == []
    pieces = [Trip(((x - 20, 3), (x, 3)), 15, 3 + k) for k, x in enumerate(range(-30, 60, 15))]
    assert reasons(whole + pieces) == ["broken"]
    assert reasons(whole + stream(((-60, 3), (10, 3)), count=12, headway_s=2)) == []


def test_small_vehicles_and_a_standing_queue_are_doubtful():
    assert reasons(stream(lane(0)), size_px=14) == ["small"]
    assert reasons([stopping(lane(0), 90 - 7 * k, 100, k) for k in range(8)]) == ["standing"]


@pytest.mark.parametrize("kind", ["gaps_s", "unusable_s"])
def test_lost_footage_is_doubtful_unless_it_is_brief(kind):
    assert reasons(stream(lane(0)), **{kind: [(5, 15)]}) == ["lost"]
    assert reasons(stream(lane(0)), **{kind: [(5, 6)]}) == []
