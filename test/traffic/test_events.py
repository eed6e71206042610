"""Each kind of event beside what only looks like it, offline and as it happens."""

import numpy as np
import pytest
from drawn_traffic import GATE, LENGTH_M, WIDTH_M, Trip, lane, rows_of, snapshots_of, stopping, stream, studied

from trafftrack_ros.settings import TrafficSettings
from trafftrack_ros.traffic import watch
from trafftrack_ros.traffic.watch import Watch

CROSS_ROAD = (0, -60), (0, 60)
FLOW = stream(lane(0), count=16)
STALL = [stopping(lane(-3.5), 70, 30), *FLOW]


def events_of(trips, kind=None, **settings):
    return [event for event in studied(trips, **settings).events if kind in (None, event.kind)]


def bend(radius_m, anticlockwise=True):
    angles = np.linspace(0, np.pi, 200)[:: 1 if anticlockwise else -1]
    return tuple(radius_m * np.column_stack([np.cos(angles), np.sin(angles)]))


def test_ordinary_traffic_has_no_event_on_a_straight_or_in_a_bend():
    assert events_of([*stream(lane(-1.7)), *stream(lane(-5), 20.0), *stream(lane(1.7, False))]) == []
    assert events_of([*stream(bend(43.4), 12.0), *stream(bend(40, False), 12.0, headway_s=2.3)]) == []


def test_a_car_that_stands_beside_flowing_traffic_has_stalled():
    [event] = events_of(STALL)
    assert (event.kind, event.id) == ("stalled", 1)
    assert (event.start_s, event.end_s, event.x_m, event.y_m) == pytest.approx((9, 39, 10, -3.5), abs=0.3)


def test_those_that_queue_behind_it_have_not():
    behind = [stopping(lane(-3.5), 70 - 7 * k, 30, 1.5 * k) for k in (1, 2, 3)]
    assert [event.id for event in events_of([*STALL, *behind], "stalled")] == [1]
    [queue] = events_of([*STALL, *behind], "queue")
    assert (queue.id, queue.others, queue.value) == (1, (18, 19, 20), pytest.approx(21 + LENGTH_M, abs=1))


def test_a_red_light_is_no_stall_and_no_wave_though_the_next_lane_flows():
    waiting = [stopping(lane(-3.5), 48 - 7 * k, 40, 1.5 * k) for k in range(4)]
    kinds = {event.kind for event in events_of([*waiting, *FLOW, *stream(CROSS_ROAD, count=16, start_s=1.5)])}
    assert kinds - {"conflict"} == {"queue"}


def test_nor_is_a_stop_where_others_stop_too():
    assert events_of([*(stopping(lane(-3.5), 70, 20, 40 * k) for k in range(3)), *stream(lane(0), count=40)]) == []


@pytest.mark.parametrize(("wait_s", "stalls"), [(100, 0), (200, 1)])
def test_on_an_empty_road_it_takes_longer_than_any_red_light(wait_s, stalls):
    assert len(events_of([*stream(lane(0)), stopping(lane(0), 70, wait_s, 30)], "stalled")) == stalls


def test_a_car_that_was_parked_from_the_start_has_not_stalled():
    assert events_of([Trip(((10, -3.5), (60, -3.5)), ((40, 0), (45, 10))), *FLOW]) == []


def test_a_stop_that_is_handed_on_is_a_wave():
    [wave] = events_of([stopping(lane(0, half_m=90), 130 - 12 * k, 3, 3 * k) for k in range(5)], "stop_and_go")
    assert (wave.id, wave.others, wave.value) == (1, (2, 3, 4, 5), 5)


def test_one_against_the_traffic_drives_the_wrong_way_and_the_oncoming_lane_does_not():
    trips = [Trip(lane(-1.7, False), 12.0, 40), *stream(lane(-1.7), 12.0), *stream(lane(1.7, False), 12.0)]
    [event] = events_of(trips)
    assert (event.kind, event.id) == ("wrong_way", 1)
    assert event.value > 100


@pytest.mark.parametrize(("eastwards", "side"), [(True, 1), (False, -1)])
def test_a_lane_change_has_its_side_and_a_weave_within_the_lane_is_none(eastwards, side):
    change, weave = ((-60, 0), (-25, 0), (25, 3.5), (60, 3.5)), ((-60, 0), (-20, 0.7), (10, -0.7), (60, 0))
    trips = [Trip(path[::side], 15.0, 60 + 20 * k) for k, path in enumerate((change, weave))]
    [event] = events_of([*trips, *stream(lane(0, eastwards)), *stream(lane(3.5, eastwards))])
    # Westwards, from the north lane to the south one, is to the left as well.
    assert (event.kind, event.id, event.value) == ("lane_change", 1, pytest.approx(3.5, abs=0.4))


@pytest.mark.parametrize(("braking_mps2", "expected"), [(3, []), (6, [6]), (25, [])], ids=["firm", "hard", "a glitch"])
def test_hard_braking(braking_mps2, expected):
    events = events_of([Trip(lane(0), ((2, 22), (2 + 18 / braking_mps2, 4)))], "hard_braking")
    assert [event.value for event in events] == pytest.approx(expected)


def test_speeding_needs_a_limit_and_a_vehicle_that_is_well_seen():
    trips = [Trip(lane(0), 13.0), Trip(lane(4), 17.0)]
    assert [(e.id, e.value) for e in events_of(trips, speed_limit_kmh=50)] == [(2, 17)]
    assert events_of(trips) == events_of(rows_of(trips).assign(sigma_speed_mps=2), speed_limit_kmh=50) == []


def test_the_time_to_collision_is_between_the_bumpers():
    """The follower closes at 10 m/s until the gap is 11 m, and then brakes at 7 m/s²."""
    leader = Trip(((-60 + 41 + LENGTH_M, 0), (60, 0)), 5.0)
    [event] = events_of([leader, Trip(lane(0), ((3, 15), (3 + 10 / 7, 5)))], "conflict")
    braked_s = np.linspace(0, 1.3, 100)
    least_s = np.min((11 - 10 * braked_s + 3.5 * braked_s**2) / (10 - 7 * braked_s))
    assert (event.id, event.others, event.measure) == (2, (1,), "ttc_s")
    assert event.value == pytest.approx(least_s, abs=0.07)


@pytest.mark.parametrize("aside_m", [WIDTH_M + 0.3, WIDTH_M - 0.3, 0], ids=["passes", "grazes", "drives through"])
def test_tracks_that_meet_with_no_reaction_are_no_conflict(aside_m):
    assert events_of([Trip(((-20, 0), (60, 0)), 5.0), Trip(lane(aside_m), 15.0)], "conflict") == []


@pytest.mark.parametrize("lag_s", [1.1, 1.4, 1.9])
def test_the_post_encroachment_time_is_from_one_leaving_the_common_ground_to_the_other_entering(lag_s):
    events = events_of([Trip(lane(0), 10.0), Trip(CROSS_ROAD, 10.0, lag_s)], "conflict")
    pet_s = lag_s - (LENGTH_M + WIDTH_M) / 10
    expected = [(2, (1,), "pet_s", pytest.approx(pet_s, abs=0.1))] * (pet_s < 1)
    assert [(event.id, event.others, event.measure, event.value) for event in events] == expected


def test_live_each_crossing_and_event_is_told_once_as_offline_and_the_past_is_forgotten(monkeypatch):
    monkeypatch.setattr(watch, "LOOK_S", 1.0)
    monkeypatch.setattr(watch, "EVENTS_S", 2.0)
    trips = [stopping(lane(-3.5), 60, 130, jitter_m=0.1), *stream(lane(0), 12.0, 9), Trip(lane(0, False), 12.0, 120)]
    watching, study = Watch(GATE, TrafficSettings()), studied(trips)
    news = [watching.add(snapshot) for snapshot in snapshots_of(trips)]
    crossings = sorted((row["id"], row["direction"]) for each in news for row in each.crossings)
    assert crossings == sorted(zip(study.crossings.id, study.crossings.direction, strict=True))
    told = [(event, ongoing) for each in news for event, ongoing in each.events]
    assert [(event.kind, ongoing) for event, ongoing in told] == [
        *(("stalled", True), ("wrong_way", True), ("wrong_way", False), ("stalled", False))
    ]
    for offline, (live, _) in zip(study.events, reversed(told[2:]), strict=True):
        assert (live.id, live.start_s, live.end_s) == pytest.approx((offline.id, offline.start_s, offline.end_s), abs=1)
    assert set(watching._samples.id) == {1, 11}
    assert len(watching._samples) < 0.6 * len(study.samples)


def test_live_a_stop_line_is_remembered_from_vehicles_that_stayed_long_in_view_after_it(monkeypatch):
    monkeypatch.setattr(watch, "LOOK_S", 5.0)
    monkeypatch.setattr(watch, "EVENTS_S", 10.0)
    at_line = [stopping(((-20, -3.5), (280, -3.5)), 30, 3, start_s) for start_s in (0, 10)]
    trips = [*at_line, stopping(lane(-3.5), 70, 30, 125), *stream(lane(0), count=10, start_s=130)]
    assert [event.kind for event in events_of(trips[2:])] == ["stalled"]
    watching = Watch(GATE, TrafficSettings())
    assert [told for snapshot in snapshots_of(trips) for told in watching.add(snapshot).events] == []
