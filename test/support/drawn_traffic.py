"""Trajectories drawn from way points, with no tracker in between."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from trafftrack_ros.data import Snapshot, Vehicle
from trafftrack_ros.geometry.site import Site
from trafftrack_ros.geometry.vehicle.prototypes import PROTOTYPES
from trafftrack_ros.io.run.folder import RunFolder
from trafftrack_ros.settings import Settings, TrafficSettings
from trafftrack_ros.traffic.samples import COLUMNS
from trafftrack_ros.traffic.study import study_traffic

FPS, LENGTH_M, WIDTH_M = 10, 4.5, 1.8
GATE = Site(lines={"gate": ((0, -8), (0, 8))})


@dataclass(frozen=True)
class Trip:
    """Along the way points `path`. `pace` has pairs of a time since `start_s` and a speed, joined by straight lines."""

    path: tuple
    pace: tuple | float
    start_s: float = 0.0
    until_s: float = 400.0
    kind: str = "car"
    jitter_m: float = 0.0

    def rows(self, number):
        frames = np.arange(round(self.start_s * FPS), round(self.until_s * FPS))
        times, speeds = np.transpose(self.pace) if isinstance(self.pace, tuple) else ([0], [self.pace])
        speed = np.interp(frames / FPS - self.start_s, times, speeds)
        way = np.append(0, np.cumsum(speed[1:] + speed[:-1]) / 2 / FPS)
        marks = np.append(0, np.cumsum(np.hypot(*np.diff(self.path, axis=0).T)))

        def at(way_m):
            return np.array([np.interp(way_m, marks, axis) for axis in np.transpose(self.path)])

        x, y = at(way) + np.random.default_rng(number).normal(0, self.jitter_m, (2, len(way)))
        east, north = at(way + 1) - at(way - 1)
        table = {"frame": frames, "time_s": frames / FPS, "id": number, "class": self.kind, "x_m": x, "y_m": y}
        table |= {"yaw_rad": np.arctan2(north, east), "speed_mps": speed, "length_m": LENGTH_M, "width_m": WIDTH_M}
        return pd.DataFrame(table)[way <= marks[-1]]


def lane(y_m, eastwards=True, half_m=60):
    return ((-half_m, y_m), (half_m, y_m))[:: 1 if eastwards else -1]


def stream(path, speed_mps=15.0, count=8, headway_s=3.0, start_s=0.0):
    return [Trip(path, speed_mps, start_s + k * headway_s) for k in range(count)]


def stopping(path, after_m, wait_s, start_s=0.0, speed_mps=10.0, **more):
    """It brakes gently, and stands `after_m` along its path."""
    braking_s = speed_mps / 2.5
    at_s = after_m / speed_mps + braking_s / 2
    pace = (at_s - braking_s, speed_mps), (at_s, 0), (at_s + wait_s, 0), (at_s + wait_s + braking_s, speed_mps)
    return Trip(path, pace, start_s, **more)


def rows_of(trips):
    tables = [trip.rows(number) for number, trip in enumerate(trips, 1)]
    return pd.concat(tables).sort_values(["frame", "id"], ignore_index=True).reindex(columns=["frame", *COLUMNS])


def studied(trips, site=GATE, start_time=None, gaps_s=(), **settings):
    rows = trips if isinstance(trips, pd.DataFrame) else rows_of(trips)
    return study_traffic([rows], site, TrafficSettings(**settings), 0, start_time, gaps_s)


def snapshots_of(trips, epoch_s=0.0, more_s=5.0):
    rows, shape = rows_of(trips), PROTOTYPES["sedan"].shape.copy()
    shape[:2] = LENGTH_M, WIDTH_M
    by_frame = {}
    for row in rows.rename(columns={"class": "kind"}).itertuples():
        motion = np.array([row.x_m, row.y_m, row.yaw_rad, row.speed_mps, 0, 0])
        vehicle = Vehicle(row.id, epoch_s + row.time_s, row.kind, motion, 0.01 * np.eye(6), shape)
        by_frame.setdefault(row.frame, []).append(vehicle)
    frames = range(max(by_frame) + round(more_s * FPS))
    return [Snapshot(frame, epoch_s + frame / FPS, tuple(by_frame.get(frame, ()))) for frame in frames]


def write_run(path, snapshots, site):
    with RunFolder(path, site, Settings(), None, options={"sensors": ["laser"]}) as folder:
        for snapshot in snapshots:
            folder.write(snapshot)
    return path
