"""Simulated scenes through the pipeline, with each reported row set beside the true vehicle that it lies on."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
import pandas as pd
import pytest

from trafftrack_ros.data import Snapshot
from trafftrack_ros.pipeline import Pipeline
from trafftrack_ros.settings import Settings
from trafftrack_ros.simulation.drive import Drive
from trafftrack_ros.simulation.ground import Road
from trafftrack_ros.simulation.scene import Scene, roadside_camera

NEAR_LANE, FAR_LANE = Road().lane(0), Road().lane(1)
ONCOMING = FAR_LANE.opposite()
SIDE_VIEW = roadside_camera((384, 216), (-6, -22, 10), (0, 0, 0.5), 58)
"""Sees the road from about x = -13 m to 16 m, at 14 px a metre."""
ALONG_VIEW = roadside_camera((384, 216))
KMH = 3.6
ROW = ["frame", "time_s", "id", "class", "x_m", "y_m", "yaw_rad", "speed_mps", "length_m", "width_m", "height_m"]
both_modes = pytest.mark.parametrize("causal", [False, True], ids=["offline", "causal"])


def scene_of(drives, duration_s, **options):
    return Scene(drives, duration_s, **{"camera": SIDE_VIEW, "fps": 20, **options})


ONE_CAR = scene_of([Drive("sedan", NEAR_LANE, 10, start_m=-18, paint="red")], 3.6)


def snapshots_of(site, pictures, causal=False, **sections):
    pipeline = Pipeline(site, Settings(**sections), causal)
    if not causal:
        pipeline.prime(pictures[:: max(len(pictures) // 24, 1)])
    return [snapshot for picture in pictures for snapshot in pipeline.step(picture)] + pipeline.finish()


def tracked(scene, pictures=None, site=None, causal=False, **sections):
    pictures = list(scene.pictures()) if pictures is None else pictures
    return Run(snapshots_of(site or scene.site, pictures, causal, **sections), scene.truth)


@lru_cache(maxsize=2)
def pictures_of(scene):
    return list(scene.pictures())


@lru_cache(maxsize=4)
def run_of(scene, causal=False):
    return tracked(scene, pictures_of(scene), causal=causal)


@dataclass
class Run:
    snapshots: list[Snapshot]
    truth: pd.DataFrame

    @cached_property
    def rows(self):
        """`vehicle` is the id of the true vehicle whose footprint is within 1 m of the row's middle, or 0."""
        rows = pd.DataFrame(
            [
                (s.frame, s.time_s, v.id, v.vehicle_class, v.x_m, v.y_m, v.yaw_rad, v.speed_mps, *v.shape[:3])
                for s in self.snapshots
                for v in s.vehicles
            ],
            columns=ROW,
        ).astype({"frame": int, "id": int} | dict.fromkeys(ROW[4:], float))
        pairs = rows.merge(self.truth.rename(columns={"id": "vehicle"}), on="frame", suffixes=("", "_true"))
        offset = (pairs.x_m - pairs.x_m_true + 1j * (pairs.y_m - pairs.y_m_true)).to_numpy()
        offset = offset * np.exp(-1j * pairs.yaw_rad_true.to_numpy())
        pairs["off_m"] = np.abs(offset)
        pairs["outside_m"] = np.maximum(
            np.abs(offset.real) - pairs.length_m_true / 2, np.abs(offset.imag) - pairs.width_m_true / 2
        )
        pairs["off_kmh"] = KMH * (pairs.speed_mps - pairs.speed_mps_true).abs()
        pairs["off_deg"] = np.abs(np.angle(np.exp(1j * (pairs.yaw_rad - pairs.yaw_rad_true).to_numpy()), deg=True))
        nearest = pairs.sort_values("outside_m").drop_duplicates(["frame", "id"]).sort_values(["frame", "id"])
        return nearest.assign(vehicle=nearest.vehicle.where(nearest.outside_m < 1, 0))

    def on(self, vehicle, from_s=-np.inf, to_s=np.inf):
        rows = self.rows
        return rows[(rows.vehicle == vehicle) & rows.time_s_true.between(from_s, to_s)]

    def ids(self, vehicle):
        return set(self.on(vehicle).id)

    def held(self, vehicle, from_s=-np.inf, to_s=np.inf, least_visible=0.9):
        """The share of the frames that show the vehicle well in which it is reported."""
        truth = self.truth
        due = truth[(truth.id == vehicle) & (truth.visible >= least_visible) & truth.time_s.between(from_s, to_s)]
        assert len(due), "The scene does not show this vehicle then."
        return float(due.frame.isin(self.on(vehicle).frame).mean())

    def assert_one_track_each(self, *vehicles, least_held=0.9, most_off_m=0.5, least_visible=0.9):
        """These vehicles are followed by a track of their own each, and there is no other track."""
        assert {vehicle: len(self.ids(vehicle)) for vehicle in vehicles} == dict.fromkeys(vehicles, 1)
        assert self.rows.id.nunique() == len(vehicles)
        for vehicle in vehicles:
            assert self.held(vehicle, least_visible=least_visible) >= least_held
            assert self.on(vehicle).off_m.median() < most_off_m
