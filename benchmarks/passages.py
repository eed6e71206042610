"""Scores tracks against passages.csv, which lists the road users that cross the `lines_px` of a scene.yaml."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment

from trafftrack_ros.arrays import Floats, Ints
from trafftrack_ros.evaluation.columns import BOX
from trafftrack_ros.evaluation.rules import DUE_CLASSES
from trafftrack_ros.evaluation.scoring import TWO_WHEELERS
from trafftrack_ros.io.text.yaml_file import read_yaml
from trafftrack_ros.simulation.scene_folder import RULES

PASSAGES = "passages.csv"
GROUPS = {"vehicle": DUE_CLASSES, "two_wheeler": TWO_WHEELERS, "person": ("person",)}
SLACK_S, SLACK_PX, SLACK_BREADTHS = 0.5, 3, 0.4


def lines_of(scene: Path) -> dict[str, Floats]:
    return {name: np.array(ends, float) for name, ends in read_yaml(scene / RULES, "scene file")["lines_px"].items()}


def passage_figures(
    tracks: pd.DataFrame, truth: pd.DataFrame, lines: Mapping[str, Floats], fps: float
) -> dict[str, float]:
    """Passages are matched one to one, so a miss and a false count do not cancel. One that is not `sure` is free."""
    figures = {}
    passed = {name: passages_over(ends, tracks) for name, ends in lines.items()}
    for group, classes in GROUPS.items():
        due = hits = false = 0
        for name, every in passed.items():
            want, got = truth[(truth.line == name) & truth["class"].isin(classes)], every[every["class"].isin(classes)]
            matched = _matched(want, got, SLACK_S * fps)
            due, hits, false = (
                due + want.sure.sum(),
                hits + want.sure.iloc[matched].sum(),
                false + len(got) - len(matched),
            )
        if due or false:
            figures[f"{group}_f1"] = float(2 * hits / (due + hits + false))
    return figures


def passages_over(ends: Floats, tracks: pd.DataFrame) -> pd.DataFrame:
    """A row for each track whose foot ends up across the line: when, where along it, how broad, and to which side."""
    start, end = ends @ [1, 1j]
    length_px, found = abs(end - start), []
    way = (end - start) / length_px
    for _, rows in tracks.dropna(subset=BOX).sort_values("frame").groupby("id"):
        left, top, width, height = rows[BOX].to_numpy().T
        place = (left + width / 2 + 1j * (top + height) - start) / way
        side = place.imag > 0
        steps = [k for k in np.flatnonzero(side[1:] != side[:-1]) + 1 if 0 <= place[k].real <= length_px]
        if len(steps) % 2:
            k, sign = steps[len(steps) // 2], "+" if side[steps[-1]] else "-"
            breadth_px = width[k] * abs(way.real) + height[k] * abs(way.imag)
            found.append((rows.frame.iloc[k], place[k].real, breadth_px, sign, rows["class"].mode().iloc[0]))
    return pd.DataFrame(found, columns=["frame", "at_px", "breadth_px", "side", "class"])


def _matched(want: pd.DataFrame, got: pd.DataFrame, slack_frames: float) -> Ints:
    """The rows of `want` that have a partner. Sure ones come first, and then the nearest in time and place."""
    first, last, low, high, sure = (
        want[["first_frame", "last_frame", "from_px", "to_px", "sure"]].to_numpy(float).T[..., None]
    )
    frame, at_px, breadth_px = got[["frame", "at_px", "breadth_px"]].to_numpy(float).T
    late = np.abs(frame - (first + last) / 2) / ((last - first) / 2 + slack_frames)
    reach_px = (high - low) / 2 + SLACK_BREADTHS * np.minimum(breadth_px, 2 * (high - low)) + SLACK_PX
    aside = np.abs(at_px - (low + high) / 2) / reach_px
    fits = (late <= 1) & (aside <= 1) & (want.side.to_numpy()[:, None] == got.side.to_numpy())
    rows, columns = linear_sum_assignment(np.where(fits, 10 + 5 * sure - late - aside, 0), maximize=True)
    return np.asarray(rows[fits[rows, columns]])
