"""Errors of matched vehicles in metres, degrees and km/h, and whether their stated sigmas cover them."""

import cv2
import numpy as np
import pandas as pd

from trafftrack_ros.arrays import Floats
from trafftrack_ros.evaluation.columns import SIZE, UNKNOWN_CLASS, XY
from trafftrack_ros.evaluation.matching import Matching

KMH_PER_MPS = 3.6


def metric_errors(matching: Matching, align: bool = False) -> dict[str, float]:
    """The errors. Empty unless every matched row has a position, because a mean over only some rows would be biased."""
    want, got = matching.pairs()
    if want.empty or want[XY].isna().to_numpy().any() or got[XY].isna().to_numpy().any():
        return {}
    turn_rad = 0.0
    if align:
        got, turn_rad = _aligned(got, want)
    offset = (got[XY] - want[XY]).to_numpy()
    position = np.linalg.norm(offset, axis=1)
    speed = got.speed_mps.abs() - want.speed_mps.abs()
    vehicle_speed = KMH_PER_MPS * speed.groupby(want.id).mean().abs()
    usual_class = got["class"].groupby(want.id).agg(lambda names: names.mode().iloc[0])
    true_class = want["class"].groupby(want.id).first()
    # Sigmas are stated along the tracks' own axes.
    own_offset = offset @ np.array([[np.cos(turn_rad), -np.sin(turn_rad)], [np.sin(turn_rad), np.cos(turn_rad)]])
    return {
        "position_m": position.mean(),
        "position_p95_m": np.percentile(position, 95),
        "off_path_m": _off_path(got, want, matching.truth).mean(),
        "yaw_deg": np.degrees(np.abs(np.angle(np.exp(1j * (got.yaw_rad - want.yaw_rad).to_numpy())))).mean(),
        "speed_kmh": KMH_PER_MPS * speed.abs().mean(skipna=False),
        "vehicle_speed_kmh": vehicle_speed.mean(),
        "vehicle_speed_p95_kmh": vehicle_speed.quantile(0.95),
        "class_right": (usual_class == true_class)[true_class != UNKNOWN_CLASS].mean(),
        **{side: (got[side] - want[side]).groupby(want.id).median().abs().mean() for side in SIZE},
        "x_in_2_sigma": _within_two_sigmas(own_offset[:, 0], got.sigma_x_m.to_numpy()),
        "y_in_2_sigma": _within_two_sigmas(own_offset[:, 1], got.sigma_y_m.to_numpy()),
        "speed_in_2_sigma": _within_two_sigmas(speed.to_numpy(), got.sigma_speed_mps.to_numpy()),
    }


def _aligned(got: pd.DataFrame, want: pd.DataFrame) -> tuple[pd.DataFrame, float]:
    """The tracks after the turn and shift (never a scale) that lays them best on the truth, and that turn."""
    a, b = (rows[XY].to_numpy() @ [1, 1j] for rows in (got, want))
    turn_rad = float(np.angle(np.vdot(a - a.mean(), b - b.mean())))
    moved = (a - a.mean()) * np.exp(1j * turn_rad) + b.mean()
    return got.assign(x_m=moved.real, y_m=moved.imag, yaw_rad=got.yaw_rad + turn_rad), turn_rad


def _off_path(got: pd.DataFrame, want: pd.DataFrame, truth: pd.DataFrame) -> Floats:
    """The distance to the true path regardless of time, which is Goyat, Chateau and Trassoudaine's measure."""
    truth = truth.dropna(subset=XY)
    places, true_places, true_ids = got[XY].to_numpy(), truth[XY].to_numpy(), truth.id.to_numpy()
    distances = np.zeros(len(want))
    for number, rows in want.groupby("id").indices.items():
        path = true_places[true_ids == number]
        # OpenCV measures to a closed polygon in single precision, so the path runs there and back from its own origin.
        polygon = (np.concatenate([path, path[::-1]]) - path[0]).astype(np.float32)
        distances[rows] = [abs(cv2.pointPolygonTest(polygon, xy, True)) for xy in (places[rows] - path[0]).tolist()]
    return distances


def _within_two_sigmas(errors: Floats, sigmas: Floats) -> float:
    stated = np.isfinite(errors) & np.isfinite(sigmas)
    return float((np.abs(errors[stated]) <= 2 * sigmas[stated]).mean()) if stated.any() else np.nan
