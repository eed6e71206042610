"""What a run gets wrong on the whole: the scale of a camera from traffic, the size of cars, and the first report."""

import numpy as np
import pandas as pd

from trafftrack_ros.calibration.camera.layout import pitch_and_roll_deg
from trafftrack_ros.evaluation.columns import SIZE, XY
from trafftrack_ros.evaluation.matching import Matching
from trafftrack_ros.evaluation.rules import Rules
from trafftrack_ros.geometry.camera import Camera
from trafftrack_ros.geometry.site import Site

MOVING_MPS, STEP_M = 2.0, 0.5


def camera_figures(estimated: Site, given: Site, tracks: pd.DataFrame, rules: Rules) -> dict[str, float]:
    """The camera that a run has estimated, and its scale against that of the scene's own site, if that has one."""
    camera = estimated.camera()
    figures = {
        "camera_height_m": round(camera.pose.position[2], 2),
        "pitch_deg": round(pitch_and_roll_deg(camera)[0], 1),
        "focal_px": round(camera.lens.fx),
    }
    if estimated.calibration and estimated.calibration.sigma_scale:
        figures["sigma_scale"] = round(estimated.calibration.sigma_scale, 3)
    moving = tracks[tracks.speed_mps.abs() > MOVING_MPS]
    if given.calibrated and len(moving):
        figures["scale_error"] = round(_scale(camera, given.camera(), moving, rules) - 1, 3)
    return figures


def _scale(camera: Camera, true: Camera, rows: pd.DataFrame, rules: Rules) -> float:
    """The median, over a short step ahead of each row in range, of its length against that under `true`."""
    yaw_rad = rows.yaw_rad.to_numpy()
    starts = np.column_stack([rows[XY].to_numpy(), np.zeros(len(rows))])
    ends = starts + STEP_M * np.column_stack([np.cos(yaw_rad), np.sin(yaw_rad), np.zeros(len(rows))])
    true_starts, true_ends = (true.to_ground(camera.project(points)) for points in (starts, ends))
    scales = STEP_M / np.linalg.norm(true_ends - true_starts, axis=1)
    return float(np.nanmedian(scales[rules.in_range(true_starts, ground=False)]))


def vehicle_figures(matching: Matching) -> dict[str, float]:
    """Medians over the vehicles: a car's size as a share of the true one, and the time from being due to a match."""
    want, got = matching.pairs()
    cars = want["class"] == "car"
    figures = {
        f"car_{side.removesuffix('_m')}_share": (got[side] / want[side])[cars].groupby(want.id).median().median()
        for side in SIZE
    }
    due_from = matching.truth[matching.due].groupby("id").frame.min()
    figures["late_s"] = (want.groupby("id").frame.min() - due_from).median() / matching.fps
    return {name: round(float(value), 3) for name, value in figures.items() if np.isfinite(value)}
