"""Pairs the rows of tracks and truth, frame by frame."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment

from trafftrack_ros.arrays import Flags, Floats, Ints
from trafftrack_ros.errors import InputError
from trafftrack_ros.evaluation.boxes import intersection_over_union
from trafftrack_ros.evaluation.columns import BOX, MEASURES, UNKNOWN_CLASS, XY
from trafftrack_ros.evaluation.rules import Rules

MATCH_IOU = 0.5
EXCUSE_IOU = 0.2
MATCH_RADIUS_M = 3.0


@dataclass(frozen=True, eq=False)
class Frame:
    """The due truth and the counted tracks of one frame, as row numbers, and how alike each two are."""

    truth_rows: Ints
    track_rows: Ints
    similarity: Floats


@dataclass(frozen=True, eq=False)
class Matching:
    """Both tables are sorted by frame, numbered from 0, cut to the scene's length and have every column."""

    truth: pd.DataFrame
    tracks: pd.DataFrame
    fps: float
    due: Flags
    """For each row of the truth: it must be reported."""
    counted: Flags
    """For each row of the tracks: it is right or wrong, not excused."""
    partner: Ints
    """For each row of the truth: the row of the tracks that matches it, or -1."""
    frames: list[Frame]

    def pairs(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The due rows of the truth that are matched, and row by row their tracks."""
        rows = np.flatnonzero(self.due & (self.partner >= 0))
        return self.truth.iloc[rows].reset_index(drop=True), self.tracks.iloc[self.partner[rows]].reset_index(drop=True)


def match(tracks: pd.DataFrame, truth: pd.DataFrame, rules: Rules, ground: bool = False) -> Matching:
    """Match by the overlap of boxes or, with `ground`, by distance on the road."""
    columns = XY if ground else BOX
    fps = rules.rate_fps(truth)
    frames = rules.frames if rules.frames is not None else int(truth.frame.max()) + 1 if len(truth) else 0
    tracks, truth = _usable(tracks, "tracks", columns), _usable(truth, "truth", columns)
    if ground:
        tracks = _at_frame_times(tracks, fps)
    tracks, truth = _in_order(tracks, "tracks", frames), _in_order(truth, "truth", frames)

    wanted, got = truth[columns].to_numpy(float), tracks[columns].to_numpy(float)
    due = rules.due(truth, ground)
    forgiven = ~due & (truth["class"] != "person").to_numpy()
    counted = rules.in_range(got, ground) if ground else rules.judged(got)
    partner = np.full(len(truth), -1)
    matched = []
    present = np.union1d(truth.frame, tracks.frame)
    for want, have in zip(_rows_of(truth, present), _rows_of(tracks, present), strict=True):
        similarity = (_closeness if ground else intersection_over_union)(wanted[want], got[have])
        counted[have] &= ~(similarity[forgiven[want]] >= EXCUSE_IOU).any(axis=0)
        gain = np.where(similarity >= MATCH_IOU, similarity, 0)
        i, j = linear_sum_assignment(-gain)
        i, j = i[gain[i, j] > 0], j[gain[i, j] > 0]
        partner[want[i]] = have[j]
        counted[have[j]] = ~forgiven[want[i]]
        matched.append(Frame(want[due[want]], have[counted[have]], similarity[due[want]][:, counted[have]]))
    return Matching(truth, tracks, fps, due, counted, partner, matched)


def _usable(table: pd.DataFrame, role: str, columns: list[str]) -> pd.DataFrame:
    complete = table.reindex(columns=["frame", "id", "class", *MEASURES]).astype(dict.fromkeys(MEASURES, float))
    complete["class"] = complete["class"].astype(object).fillna(UNKNOWN_CLASS)
    missing = [name for name in columns if len(table) and complete[name].isna().all()]
    if missing:
        cure = "Leave out --ground to match by boxes" if columns == XY else "Use --ground to match by x_m and y_m"
        raise InputError(f"There are no values for {', '.join(missing)} in the {role}. {cure}, or add them.")
    return complete.dropna(subset=columns)


def _in_order(table: pd.DataFrame, role: str, frames: int) -> pd.DataFrame:
    twice = table[table.duplicated(["frame", "id"])]
    if len(twice):
        raise InputError(
            f"Id {twice.id.iloc[0]} appears twice in frame {twice.frame.iloc[0]} of the {role}. "
            "Keep one row a vehicle and frame."
        )
    return table[table.frame.between(0, frames - 1)].sort_values("frame", kind="stable").reset_index(drop=True)


def _rows_of(table: pd.DataFrame, frames: Ints) -> list[Ints]:
    column = table.frame.to_numpy()
    return list(map(np.arange, np.searchsorted(column, frames), np.searchsorted(column, frames, side="right")))


def _closeness(a: Floats, b: Floats) -> Floats:
    """Falls from 1 to MATCH_IOU at MATCH_RADIUS_M, so that one threshold serves boxes and places."""
    return np.maximum(1 - np.linalg.norm(a[:, None] - b, axis=-1) * (1 - MATCH_IOU) / MATCH_RADIUS_M, 0)


def _at_frame_times(tracks: pd.DataFrame, fps: float) -> pd.DataFrame:
    """A laser's rows follow its own clock: take the one nearest to each frame, and move it on to that time."""
    place = (tracks.time_s * fps).fillna(tracks.frame)
    tracks = tracks.assign(frame=place.round().astype(np.int64), early_s=(place.round() - place) / fps)
    tracks = tracks.sort_values("early_s", key=abs, kind="stable").drop_duplicates(["frame", "id"])
    ahead_m = tracks.speed_mps * tracks.early_s
    return tracks.assign(
        x_m=tracks.x_m + (ahead_m * np.cos(tracks.yaw_rad)).fillna(0),
        y_m=tracks.y_m + (ahead_m * np.sin(tracks.yaw_rad)).fillna(0),
    )
