"""The 18 columns of NGSIM's freeway trajectories: the middle of the front bumper, in feet, ten times a second."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from trafftrack_ros.arrays import Floats
from trafftrack_ros.io.exports.resampling import resampled
from trafftrack_ros.io.exports.rows import Rows, rows_in_metres
from trafftrack_ros.io.run.stored import StoredRun
from trafftrack_ros.traffic.following import NONE, SameLane, find_following

RATE_HZ = 10
FOOT_M = 0.3048
CLASSES = {"motorcycle": 1, "bicycle": 1, "truck": 3, "bus": 3}
AUTO = 2
STANDING_HEADWAY_S = 9999.99
LANE = SameLane(half_width_m=1.75, widest_turn_rad=np.radians(45), farthest_m=100.0)
"""Beyond 100 m, one degree of error in the headings would change the lane."""
COLUMNS = {
    **dict.fromkeys(("Vehicle_ID", "Frame_ID", "Total_Frames", "Global_Time"), "%d"),
    **dict.fromkeys(("Local_X", "Local_Y", "Global_X", "Global_Y"), "%.3f"),
    **dict.fromkeys(("v_Length", "v_Width"), "%.1f"),
    "v_Class": "%d",
    **dict.fromkeys(("v_Vel", "v_Acc"), "%.2f"),
    **dict.fromkeys(("Lane_ID", "Preceding", "Following"), "%d"),
    **dict.fromkeys(("Space_Headway", "Time_Headway"), "%.2f"),
}
_INTERPOLATED = ("x_m", "y_m", "yaw_rad", "speed_mps", "length_m", "width_m", "acceleration_mps2")


@dataclass(frozen=True)
class Section:
    """NGSIM's local frame: y along the main direction of travel, x to its right, both from the traffic's edge."""

    axes: Floats
    """The section's x and y axes in world coordinates, as columns."""
    corner_m: Floats

    def local_m(self, places_m: Floats) -> Floats:
        return np.asarray(places_m @ self.axes - self.corner_m)


def write(run: StoredRun, path: Path) -> None:
    rows = rows_in_metres(run, "ngsim")
    section, line = _section(rows), ",".join(COLUMNS.values()) + "\n"
    start_ms = round(run.start_time.timestamp() * 1000) if run.start_time else 0
    classes = rows.vehicles["class"].map(lambda name: CLASSES.get(name, AUTO))
    with path.open("w", encoding="ascii") as file:
        file.write(",".join(COLUMNS) + "\n")
        # Readers of NGSIM expect a vehicle's rows to follow one another.
        for piece in rows.whole_vehicles(map(_with_neighbours, resampled(rows, _INTERPOLATED, RATE_HZ))):
            table = _table(piece, section, start_ms, classes)[list(COLUMNS)]
            file.writelines(line % row for row in table.itertuples(index=False, name=None))


def _fronts_m(piece: pd.DataFrame) -> Floats:
    yaws_rad, reach_m = piece["yaw_rad"].to_numpy(), piece[["length_m"]].to_numpy() / 2
    return np.asarray(
        piece[["x_m", "y_m"]].to_numpy() + reach_m * np.column_stack([np.cos(yaws_rad), np.sin(yaws_rad)])
    )


def _section(rows: Rows) -> Section:
    # With doubled angles the two directions of a road add up. They would cancel otherwise.
    flow = doubled = 0j
    for piece in rows.pieces():
        headings, speeds_mps = np.exp(1j * piece["yaw_rad"].to_numpy()), piece["speed_mps"].to_numpy()
        flow, doubled = flow + speeds_mps @ headings, doubled + np.abs(speeds_mps) @ headings**2
    way = np.exp(0.5j * np.angle(doubled))
    way = -way if (flow / way).real < 0 else way
    axes, corner_m = np.array([[way.imag, way.real], [-way.real, way.imag]]), np.full(2, np.inf)
    for piece in rows.pieces():
        edges_m = _fronts_m(piece) @ axes - piece[["width_m"]].to_numpy() * (0.5, 0)
        corner_m = np.minimum(corner_m, edges_m.min(axis=0))
    return Section(axes, corner_m)


def _with_neighbours(piece: pd.DataFrame) -> pd.DataFrame:
    near = find_following(piece["tick"].to_numpy(), _fronts_m(piece), piece["yaw_rad"].to_numpy(), LANE)
    ids = piece["id"].to_numpy()
    return piece.assign(
        ahead=np.where(near.ahead == NONE, 0, ids[near.ahead]),
        behind=np.where(near.behind == NONE, 0, ids[near.behind]),
        spacing_m=np.where(near.ahead == NONE, 0, near.distance_m),
    )


def _table(piece: pd.DataFrame, section: Section, start_ms: int, classes: pd.Series) -> pd.DataFrame:
    fronts_m, pace_mps = _fronts_m(piece), piece["speed_mps"].abs()
    local_m = section.local_m(fronts_m)
    gain_mps2 = piece["acceleration_mps2"].fillna(0) * np.where(piece["speed_mps"] < 0, -1, 1)
    headway_s = (piece["spacing_m"] / pace_mps).clip(upper=STANDING_HEADWAY_S).fillna(0)
    return pd.DataFrame(
        {
            "Vehicle_ID": piece["id"],
            "Frame_ID": piece["tick"] + 1,
            "Total_Frames": piece.groupby("id")["tick"].transform("size"),
            "Global_Time": start_ms + piece["tick"] * (1000 // RATE_HZ),
            "Local_X": local_m[:, 0] / FOOT_M,
            "Local_Y": np.maximum(local_m[:, 1], 0) / FOOT_M,
            "Global_X": fronts_m[:, 0] / FOOT_M,
            "Global_Y": fronts_m[:, 1] / FOOT_M,
            "v_Length": piece["length_m"] / FOOT_M,
            "v_Width": piece["width_m"] / FOOT_M,
            "v_Class": piece["id"].map(classes),
            "v_Vel": pace_mps / FOOT_M,
            "v_Acc": gain_mps2 / FOOT_M,
            "Lane_ID": 0,
            "Preceding": piece["ahead"],
            "Following": piece["behind"],
            "Space_Headway": piece["spacing_m"] / FOOT_M,
            "Time_Headway": headway_s,
        }
    )
