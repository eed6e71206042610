"""Crossings, lanes, intervals and measures, against drawn trajectories."""

from dataclasses import replace
from datetime import datetime

import numpy as np
import pandas as pd
import pytest
from drawn_traffic import GATE, Trip, lane, rows_of, stopping, stream, studied
from hypothesis import given, settings
from hypothesis import strategies as st
from page_user import CAMERA, pixels_of

from trafftrack_ros.geometry.camera import Camera
from trafftrack_ros.geometry.site import Calibration, Site
from trafftrack_ros.settings import TrafficSettings
from trafftrack_ros.traffic import samples
from trafftrack_ros.traffic.crossings import find_crossings
from trafftrack_ros.traffic.ground import lines_of
from trafftrack_ros.traffic.samples import Sampler
from trafftrack_ros.traffic.study import study_traffic
from trafftrack_ros.traffic.visibility import blind_lines

SEEN = Site(CAMERA.lens, CAMERA.pose)
FAR_SEEING = Site(CAMERA.lens, Camera.looking_at(CAMERA.lens, np.array([0.0, 0, 8]), np.array([0.0, 60, 0])).pose)


def test_a_crossing_has_its_time_class_direction_and_speed():
    crossings = studied([Trip(lane(-2), 14.0, kind="bus"), Trip(lane(2, False), 9.0, 1)]).crossings
    assert crossings[["id", "class", "direction"]].to_numpy().tolist() == [
        [1, "bus", "eastbound"],
        [2, "car", "westbound"],
    ]
    assert crossings.time_s.tolist() == pytest.approx([60 / 14, 1 + 60 / 9])
    assert crossings.speed_mps.tolist() == [14, 9]


@pytest.mark.parametrize("until_s", [400, 50], ids=["drives on", "stays"])
def test_a_car_that_jitters_on_the_line_for_a_minute_counts_at_most_once_and_never_in_reverse(until_s):
    directions = studied([stopping(lane(0), 60, 60, jitter_m=0.2, until_s=until_s)]).crossings.direction.tolist()
    assert directions == ["eastbound"] or (until_s < 60 and not directions)


def test_a_car_parked_on_the_line_is_not_counted():
    assert studied([Trip(((-0.1, 0), (9, 0)), 0.0, until_s=60, jitter_m=0.2)]).crossings.empty


def test_a_track_that_ends_just_past_the_line_counts():
    assert len(studied([Trip(((-30, 0), (0.6, 0)), 3.0)]).crossings) == 1


def test_a_short_line_counts_only_its_own_lane():
    site = Site(lines={"kerb": ((0, -3.5), (0, 0))})
    assert studied([Trip(lane(y_m), 15.0) for y_m in (-5.2, -1.7, 1.7)], site).crossings.id.tolist() == [2]


def test_a_bent_line_and_a_ring_count_each_passage_once():
    bent, ring = ((-5, -8), (0, 0), (-5, 8)), ((20, -5), (30, -5), (30, 5), (20, 5), (20, -5))
    crossings = studied([Trip(lane(y_m), 15.0) for y_m in (-3, 0, 3)], Site(lines={"v": bent, "o": ring})).crossings
    counts = crossings.groupby(["line", "direction"]).size().to_dict()
    assert counts == {("v", "eastbound"): 3, ("o", "in"): 3, ("o", "out"): 3}


@given(st.lists(st.tuples(st.floats(-30, 30), st.floats(-7, 7)), min_size=1, max_size=6), st.booleans())
@settings(derandomize=True, max_examples=25, deadline=None)
def test_however_a_vehicle_wanders_its_crossings_alternate_and_add_up(detour, reversed_line):
    site = Site(lines={"gate": GATE.lines["gate"][:: -1 if reversed_line else 1]})
    samples = Sampler().sample_all([rows_of([Trip(((-40, 0), *detour, (40, 0)), 8.0)])])
    directions = find_crossings(samples, lines_of(site), site).direction.tolist()
    assert directions == ["eastbound", "westbound"] * (len(directions) // 2) + ["eastbound"]


def in_pixels(rows):
    feet = pixels_of(rows[["x_m", "y_m"]].to_numpy())
    boxes = {"left_px": feet[:, 0] - 30, "top_px": feet[:, 1] - 30, "width_px": 60, "height_px": 30}
    return rows.assign(**boxes, x_m=np.nan, y_m=np.nan, yaw_rad=np.nan, speed_mps=np.nan)


@pytest.mark.parametrize("calibrated", [False, True])
def test_a_line_in_pixels_counts_with_and_without_a_calibration(calibrated):
    rows = rows_of([Trip(lane(-2, half_m=12), 10.0), Trip(lane(2, False, 12), 10.0, 3), Trip(lane(9, half_m=12), 10.0)])
    lines_px = {"px": tuple(map(tuple, pixels_of(np.array([(0, -5), (0, 5)]))))}
    study = studied(rows if calibrated else in_pixels(rows), replace(SEEN if calibrated else Site(), lines_px=lines_px))
    assert study.crossings[["id", "direction"]].to_numpy().tolist() == [[1, "right"], [2, "left"]]
    assert study.crossings.time_s.tolist() == pytest.approx([1.2, 4.2], abs=0.02)
    assert study.crossings.speed_mps.notna().all() == calibrated


def test_at_an_estimated_site_directions_are_the_images_and_not_the_compasss():
    site = replace(SEEN, lines=GATE.lines, calibration=Calibration("traffic"))
    assert studied([Trip(lane(0), 10.0)], site).crossings.direction.tolist() == ["right"]


def test_lanes_count_from_the_drivers_right_and_headways_lie_within_a_lane():
    crossings = studied([*stream(lane(-5), headway_s=2), *stream(lane(-1.5), headway_s=3, start_s=0.5)]).crossings
    assert crossings.groupby("lane").id.max().to_dict() == {1: 8, 2: 16}
    assert crossings.groupby("lane").headway_s.mean().tolist() == pytest.approx([2, 3])


def test_intervals_follow_the_clock_and_hold_their_zeros():
    start = datetime.fromisoformat("2025-06-03T10:29:30+02:00")
    trips = [Trip(lane(0), 12.0, start_s, kind=kind) for start_s, kind in ((0, "car"), (26, "car"), (160, "van"))]
    counts = studied(trips, start_time=start, interval_min=1).counts
    table = counts[counts.direction == "eastbound"].pivot(index="start_time", columns="class", values="count")
    assert [clock[11:] for clock in table.index] == [f"10:{at}+02:00" for at in ("29:30", "30:00", "31:00", "32:00")]
    assert table.to_dict("list") == {"car": [1, 1, 0, 0], "van": [0, 0, 0, 1]}


def test_flow_density_and_speeds_are_those_of_the_time_observed():
    speeds = np.array([10.0, 20.0, 10.0, 20.0, 15.0])
    study = studied([Trip(lane(0), speed, 15 * k) for k, speed in enumerate(speeds)], gaps_s=[(40, 44)])
    row, observed_s = study.measures.set_index("direction").loc["eastbound"], 68 - 4
    assert row.flow_per_h == pytest.approx(5 * 3600 / observed_s, rel=0.01)
    assert (row.mean_speed_mps, row.p85_speed_mps) == (15, 20)
    assert row.density_per_km == pytest.approx(1000 * np.sum(1 / speeds) / observed_s, rel=0.01)


def test_a_queue_and_its_waits_belong_to_the_line_that_it_waits_for():
    trips = [stopping(lane(0), 54 - 7 * k, 20, start_s=1.5 * k) for k in range(4)]
    measures = studied(trips).measures.set_index("direction")
    assert measures.max_queue_m.to_dict() == pytest.approx({"eastbound": 3 * 7 + 4.5, "westbound": 0}, abs=1)
    assert measures.mean_waiting_s["eastbound"] == pytest.approx(21, abs=0.4)


def test_a_zone_has_its_vehicles_their_stay_and_their_speed():
    site = Site(zones={"bay": ((-10, -3), (10, -3), (10, 0), (-10, 0))})
    row = studied([*stream(lane(-1.5), 10.0, 4), *stream(lane(2), 20.0)], site).zones.iloc[0]
    assert (row.zone, row.vehicles, row.mean_speed_mps) == ("bay", 4, pytest.approx(10))
    assert row.mean_stay_s == pytest.approx(2, abs=0.2)


@pytest.mark.parametrize("most_samples", [10**6, 300], ids=["whole", "thinned"])
def test_counts_do_not_depend_on_the_pieces_or_the_sampling(monkeypatch, most_samples):
    rows = rows_of([*stream(lane(-2), 13.0, 12), *stream(lane(2, False), 17.0, 12)])
    whole = studied(rows)
    monkeypatch.setattr(samples, "MOST_SAMPLES", most_samples)
    pieced = study_traffic((rows[k : k + 97] for k in range(0, len(rows), 97)), GATE, TrafficSettings())
    pd.testing.assert_frame_equal(pieced.crossings, whole.crossings)
    assert len(pieced.samples) <= min(most_samples, len(whole.samples))
    assert (len(pieced.samples) == len(whole.samples)) == (most_samples > len(rows))


@pytest.mark.parametrize(
    ("site", "sensors", "cause"),
    [
        (replace(SEEN, lines={"a": ((0, -4), (0, 4))}, lines_px={"b": ((-50, 9), (9, 9))}), ["camera"], None),
        (replace(SEEN, lines={"a": ((0, -40), (5, -40))}), ["camera"], "does not look"),
        (replace(SEEN, lines={"a": ((0, -40), (5, -40))}), ["camera", "laser"], None),
        (replace(FAR_SEEING, lines={"a": ((0, 380), (9, 380))}), ["camera"], "px wide"),
        (replace(SEEN, lines={"a": ((1, 1), (1, 1))}), ["camera"], "no length"),
        (replace(SEEN, lines_px={"a": ((700, 9), (800, 9))}), ["camera"], "outside the image"),
        (Site(lines={"a": ((0, -4), (0, 4))}), ["camera"], "not calibrated"),
        (Site(lines={"a": ((90, -4), (90, 4))}), ["laser"], "from the laser"),
    ],
)
def test_a_line_that_can_count_nothing_is_named_with_the_cause(site, sensors, cause):
    assert [cause in warning and "'a'" in warning for warning in blind_lines(site, sensors)] == [True] * bool(cause)
