import json
import math
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest
from pyproj import Transformer
from stored_runs import ESTIMATED, LASER_ONLY, SITE, START, START_S, Drive, exported, snapshot_of, store

from trafftrack_ros.traffic.following import NONE, SameLane, find_following

FOOT_M = 0.3048


def test_geojson_has_a_line_for_each_vehicle_where_the_tangent_plane_puts_it(tmp_path):
    drives = [Drive(1, (300, -200), 90), Drive(2, frames=range(5, 6), prototype="bus")]
    features = json.loads(exported(store(tmp_path, drives), "geojson").read_text())["features"]
    car, bus = sorted(features, key=lambda feature: feature["id"])
    to_plane = Transformer.from_pipeline(
        "+proj=pipeline +step +proj=cart +ellps=WGS84 +step +proj=topocentric +ellps=WGS84 +lat_0=49 +lon_0=8.4"
    )
    line = car["geometry"]["coordinates"]
    assert (car["geometry"]["type"], len(line)) == ("LineString", 26)
    assert to_plane.transform(*line[0], 0)[:2] == pytest.approx((300, -200), abs=0.005)
    assert to_plane.transform(*line[-1], 0)[:2] == pytest.approx((300, -190), abs=0.005)
    wanted = {"class": "car", "distance_m": 10, "mean_speed_mps": 10, "last_time": "2025-06-03T10:30:01.000+02:00"}
    assert wanted.items() <= car["properties"].items()
    assert bus["geometry"]["coordinates"] == [[8.4, 49.0]] * 2


def test_parquet_holds_the_table_with_nulls_and_the_clock(tmp_path):
    run = store(tmp_path, [Drive(1, metres_from=2), Drive(2, sensors=(), box_px=None)], ESTIMATED)
    table = pq.read_table(exported(run, "parquet"))
    pd.testing.assert_frame_equal(
        table.drop(["time", "sensors"]).to_pandas(), pd.read_csv(run / "tracks.csv").drop(columns="sensors")
    )
    assert [table[name].null_count for name in ("x_m", "left_px", "sensors")] == [2, 26, 26]
    assert (table["time"][-1].as_py() - START).total_seconds() == 1
    about = json.loads(table.schema.metadata[b"trafftrack"])
    assert (about["speeds"], about["origin"], about["finished"]) == ("estimated", None, True)


@pytest.mark.parametrize(
    ("yaw_deg", "angle_deg", "front_m"),
    [(0, 90, (2.3, 0)), (90, 0, (0, 2.3)), (180, 270, (-2.3, 0)), (-90, 180, (0, -2.3))],
)
def test_sumo_gives_the_front_bumper_and_a_compass_angle(tmp_path, yaw_deg, angle_deg, front_m):
    run = store(tmp_path, [Drive(7, yaw_deg=yaw_deg, speed_mps=-2, box_px=None)], LASER_ONLY)
    steps = ElementTree.parse(exported(run, "sumo")).getroot()
    first, last = steps[0][0].attrib, steps[-1][0].attrib
    assert [float(first[name]) for name in ("x", "y", "angle", "speed")] == pytest.approx(
        [*front_m, angle_deg, 2], abs=0.005
    )
    assert (last["id"], last["type"], float(last["pos"]), float(steps[-1].get("time"))) == ("7", "car", 2, 1)


def test_sumo_has_empty_steps_for_an_empty_road_but_not_for_a_lost_image(tmp_path):
    drives = [Drive(1, frames=range(2, 5)), Drive(2, frames=range(7, 9))]
    run = store(tmp_path, snapshots=[snapshot_of(drives, frame) for frame in range(12) if frame != 3])
    steps = ElementTree.parse(exported(run, "sumo")).getroot()
    assert [25 * float(step.get("time")) for step in steps] == pytest.approx([0, 1, 2, 4, 5, 6, 7, 8, 9, 10])
    assert [len(step) for step in steps] == [0, 0, 1, 1, 0, 0, 1, 1, 0, 0]


def test_ngsim_gives_the_front_in_feet_ten_times_a_second(tmp_path):
    table = pd.read_csv(exported(store(tmp_path, [Drive(1, (5, 0), 90, frames=range(3, 26))]), "ngsim"))
    assert table.shape == (9, 18)
    assert table.Frame_ID.tolist() == list(range(3, 12))
    assert table.Global_Time.tolist() == [1000 * START_S + 100 * tick for tick in range(2, 11)]
    assert (table.Global_Y * FOOT_M).tolist() == pytest.approx([2.3 + 0.8 + step for step in range(9)], abs=0.002)
    first = table.iloc[0]
    feet = first[["Global_X", "v_Length", "v_Width", "v_Vel", "v_Acc"]]
    assert (feet * FOOT_M).tolist() == pytest.approx([5, 4.6, 1.79, 10, 0.5], abs=0.02)
    assert (first.Total_Frames, first.v_Class) == (9, 2)


def test_ngsim_measures_along_the_main_flow_and_finds_leaders_in_the_lane(tmp_path):
    southwards = [Drive(1, (0, 0), -90), Drive(2, (0, -20), -90), Drive(3, (0.5, 30), -90, 0)]
    others = [Drive(4, (-3.5, -10), -90, prototype="lorry"), Drive(5, (0, -12), 90, 1)]
    table = pd.read_csv(exported(store(tmp_path, southwards + others, replace(SITE, start_time=None)), "ngsim"))
    assert table.Vehicle_ID.tolist() == np.repeat([1, 2, 3, 4, 5], 11).tolist()
    first = table[table.Global_Time == 0]
    assert (first.Local_Y * FOOT_M).tolist()[:3] == pytest.approx([30, 50, 0], abs=0.01)
    assert (first.Local_X * FOOT_M).tolist()[1:4] == pytest.approx([1.395, 0.895, 4.895], abs=0.01)
    assert (first.Preceding.tolist(), first.Following.tolist()) == ([2, 0, 1, 0, 0], [3, 1, 0, 0, 0])
    assert (first.Space_Headway * FOOT_M).tolist() == pytest.approx([20, 0, 30, 0, 0], abs=0.01)
    assert first.Time_Headway.tolist() == [2, 0, 9999.99, 0, 0]
    assert first.v_Class.tolist() == [2, 2, 2, 3, 2]


def test_ngsim_turns_the_short_way_through_west(tmp_path):
    swaying = [snapshot_of([Drive(1, yaw_deg=179.9 * (-1) ** frame, speed_mps=0)], frame) for frame in range(11)]
    table = pd.read_csv(exported(store(tmp_path, snapshots=swaying), "ngsim"))
    assert (table.Global_X * FOOT_M).tolist() == pytest.approx([-2.3] * 5, abs=0.002)


def test_a_leader_is_found_round_a_bend():
    angles, radii_m = np.array([0, 0.6, 0.3]), np.array([50, 50, 53.5])
    places_m = radii_m[:, None] * np.column_stack([np.cos(angles), np.sin(angles)])
    near = find_following(np.zeros(3, int), places_m, angles + math.pi / 2, SameLane(1.75, math.pi / 4, 100))
    assert (near.ahead.tolist(), near.behind.tolist()) == ([1, NONE, NONE], [NONE, 0, NONE])


def test_a_run_with_no_vehicles_gives_valid_empty_files(tmp_path):
    run = store(tmp_path)
    assert json.loads(exported(run, "geojson").read_text())["features"] == []
    assert pq.read_table(exported(run, "parquet")).shape == (0, 25)
    assert len(ElementTree.parse(exported(run, "sumo")).getroot()) == 0
    assert pd.read_csv(exported(run, "ngsim")).shape == (0, 18)
