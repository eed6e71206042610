"""Every figure of a run, from tables or from files."""

import math
from pathlib import Path

import pandas as pd

from trafftrack_ros.errors import InputError
from trafftrack_ros.evaluation.association import association_figures
from trafftrack_ros.evaluation.columns import BOX
from trafftrack_ros.evaluation.masks import mask_f_measure
from trafftrack_ros.evaluation.matching import match
from trafftrack_ros.evaluation.metric_errors import metric_errors
from trafftrack_ros.evaluation.rules import Count, Rules, read_rules
from trafftrack_ros.evaluation.table import read_table


def score(
    tracks: pd.DataFrame, truth: pd.DataFrame, rules: Rules | None = None, align: bool = False, ground: bool = False
) -> dict[str, float]:
    """The figures that these tables determine, to three decimals."""
    matching = match(tracks, truth, rules or Rules(), ground)
    return _rounded(association_figures(matching) | metric_errors(matching, align))


def score_files(tracks_path: Path, truth_path: Path, align: bool = False, ground: bool = False) -> dict[str, float]:
    """Either path may be the CSV file or its folder. A scene.yaml beside the truth gives the rules."""
    tracks_file = csv_file(tracks_path, "tracks.csv")
    truth_file = csv_file(truth_path, "truth.csv")
    tracks, rules = read_table(tracks_file), rules_beside(truth_file)
    true_masks, masks = truth_file.with_name("masks.npz"), tracks_file.with_name("masks")
    figures: dict[str, float] = {}
    if truth_file.exists() or not truth_path.is_dir():
        figures |= score(tracks, read_table(truth_file), rules, align, ground)
    if rules.count is not None:
        figures |= count_figures(tracks, rules.count)
    if true_masks.exists() and masks.is_dir():
        figures["mask_f"] = mask_f_measure(masks, true_masks)
    if not figures:
        raise InputError(f"{truth_path} holds no truth.csv, and no scene.yaml with a count. Give a scene with truth.")
    return _rounded(figures)


def csv_file(path: Path, usual_name: str) -> Path:
    return path / usual_name if path.is_dir() else path


def rules_beside(truth_file: Path) -> Rules:
    path = truth_file.with_name("scene.yaml")
    return read_rules(path) if path.exists() else Rules()


def _rounded(figures: dict[str, float]) -> dict[str, float]:
    return {name: round(float(value), 3) for name, value in figures.items() if math.isfinite(value)}


TWO_WHEELERS = ("motorcycle", "bicycle")


def count_figures(tracks: pd.DataFrame, count: Count) -> dict[str, float]:
    """How many tracks take the foot of their box across the counted row, and the miscount as a share."""
    tracks = tracks.reindex(columns=["frame", "id", "class", *BOX]).dropna(subset=BOX)
    tracks = tracks[~tracks["class"].isin(TWO_WHEELERS)].sort_values("frame")
    below = (tracks.top_px + tracks.height_px > count.row_px).astype(float)
    crosses = below.groupby(tracks.id).diff().abs() > 0
    within = (tracks.left_px + tracks.width_px / 2).between(count.from_px, count.to_px)
    counted, (fewest, most) = tracks.id[crosses & within].nunique(), count.vehicles
    return {"counted": counted, "count_error": max(fewest - counted, counted - most, 0) / fewest}
