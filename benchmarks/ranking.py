"""Finds the failures of a run and ranks them by the frames they cost."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from trafftrack_ros.evaluation.boxes import intersection_over_union
from trafftrack_ros.evaluation.columns import BOX, XY
from trafftrack_ros.evaluation.matching import EXCUSE_IOU, Matching

KINDS = ("miss", "false", "switch", "placement", "class")
BRIDGED_S = 0.3
"""Two spells of one failure that are this close count as one."""
GOOD_IOU = 0.75
GOOD_PLACE_M = 0.5
BAD_PLACE_M = 3.0
WRONG_CLASS_COST = 0.1
"""A frame, against 1 for a miss: the vehicle is still tracked."""


@dataclass(frozen=True)
class Failure:
    kind: str
    cost: float
    """In frames lost."""
    truth_id: int | None
    track_ids: tuple[int, ...]
    first_frame: int
    last_frame: int
    what: str

    def __str__(self) -> str:
        who = [f"truth {self.truth_id}"] * (self.truth_id is not None)
        who += [f"track {','.join(map(str, self.track_ids))}"] * bool(self.track_ids)
        frames = f"frames {self.first_frame}-{self.last_frame}"
        return f"{self.kind:<9} cost {self.cost:4.0f}  {frames}  {' '.join(who)}: {self.what}"


def ranked_failures(matching: Matching) -> list[Failure]:
    want, got = matching.pairs()
    failures = [*_misses(matching), *_false_tracks(matching)]
    for rows in want.groupby("id").indices.values():
        for find in (_switches, _poor_placement, _wrong_class):
            failures += find(want.iloc[rows], got.iloc[rows])
    return sorted(failures, key=lambda failure: -failure.cost)


def _spells(rows: pd.DataFrame, fps: float) -> Iterator[pd.DataFrame]:
    for _, one in rows.groupby("id"):
        for _, spell in one.groupby((one.frame.diff() > 1 + BRIDGED_S * fps).cumsum()):
            yield spell


def _nearest(spell: pd.DataFrame, others: pd.DataFrame) -> tuple[pd.Series, float] | None:
    """A row of the id that overlaps the spell most, and its mean overlap; None if that is slight."""
    boxes, frames, ids = others[BOX].to_numpy(), others.frame.to_numpy(), others.id.to_numpy()
    overlap: Counter[int] = Counter()
    row_of = {}
    for frame, box in zip(spell.frame, spell[BOX].to_numpy(), strict=True):
        rows = np.arange(*np.searchsorted(frames, [frame, frame + 1]))
        for row, iou in zip(rows, intersection_over_union(box[None], boxes[rows])[0], strict=True):
            overlap[ids[row]] += iou / len(spell)
            row_of[ids[row]] = row
    number, iou = overlap.most_common(1)[0] if overlap else (0, 0)
    return (others.iloc[row_of[number]], iou) if iou >= EXCUSE_IOU / 2 else None


def _described(rows: pd.DataFrame) -> str:
    words = f"{rows['class'].mode().iloc[0]} {rows.width_px.median():.0f}x{rows.height_px.median():.0f} px"
    if rows.speed_mps.notna().any():
        words += f", {rows.speed_mps.median():.1f} m/s"
    if rows.visible.notna().any():
        words += f", {rows.visible.median():.0%} seen"
    return words


def _frames(rows: pd.DataFrame) -> tuple[int, int]:
    return int(rows.frame.iloc[0]), int(rows.frame.iloc[-1])


def _misses(matching: Matching) -> Iterator[Failure]:
    held = matching.truth[matching.partner >= 0].groupby("id").frame.agg(["min", "max"])
    for spell in _spells(matching.truth[matching.due & (matching.partner < 0)], matching.fps):
        number, (first, last) = int(spell.id.iloc[0]), _frames(spell)
        if number not in held.index:
            when = "never held"
        else:
            when = "found late" if last < held["min"][number] else "lost" if first > held["max"][number] else "gap"
        near = _nearest(spell, matching.tracks)
        beside = f"nearest is a {near[0]['class']} at IoU {near[1]:.2f}" if near else "no track near"
        ids = (int(near[0].id),) if near else ()
        yield Failure("miss", len(spell), number, ids, first, last, f"{when}; {_described(spell)}; {beside}")


def _false_tracks(matching: Matching) -> Iterator[Failure]:
    right = np.isin(matching.tracks.index, matching.partner[matching.due])
    for spell in _spells(matching.tracks[matching.counted & ~right], matching.fps):
        near = _nearest(spell, matching.truth)
        beside = f"on a {near[0]['class']} at IoU {near[1]:.2f}" if near else "on nothing"
        number, ids = int(near[0].id) if near else None, (int(spell.id.iloc[0]),)
        yield Failure("false", len(spell), number, ids, *_frames(spell), f"{_described(spell)}; {beside}")


def _switches(want: pd.DataFrame, got: pd.DataFrame) -> Iterator[Failure]:
    """One failure a vehicle, shown at its dearest change. It costs the frames that the vehicle's main id lacks."""
    ids = got.id.to_numpy()
    changes = np.flatnonzero(np.diff(ids))
    if len(changes):
        lengths = Counter(ids.tolist())
        worst = max(changes, key=lambda k: min(lengths[ids[k]], lengths[ids[k + 1]]))
        what = f"{len(changes)} change(s), here {ids[worst]} to {ids[worst + 1]}; {_described(want)}"
        cost, frames = len(ids) - max(lengths.values()), _frames(want.iloc[worst : worst + 2])
        yield Failure("switch", cost, int(want.id.iloc[0]), tuple(lengths), *frames, what)


def _poor_placement(want: pd.DataFrame, got: pd.DataFrame) -> Iterator[Failure]:
    """HOTA averages over thresholds of overlap, so a matched frame costs about 1 - IoU."""
    iou = np.diag(intersection_over_union(want[BOX].to_numpy(), got[BOX].to_numpy()))
    offset = (got[XY].to_numpy() - want[XY].to_numpy()) @ [1, 1j] * np.exp(-1j * want.yaw_rad.to_numpy())
    poor = (iou < GOOD_IOU) | (np.abs(offset) > GOOD_PLACE_M)
    if poor.any():
        cost = np.fmax(1 - iou, np.minimum(np.abs(offset) / BAD_PLACE_M, 1))[poor].sum()
        want, got, offset = want[poor], got[poor], offset[poor].mean()
        what = f"IoU {iou[poor].mean():.2f}; {_described(want)}"
        if np.isfinite(offset):
            yaw_deg = np.degrees(np.abs(np.angle(np.exp(1j * (got.yaw_rad - want.yaw_rad).to_numpy())))).mean()
            what += f"; {offset.real:+.1f} m ahead, {offset.imag:+.1f} m left, yaw off {yaw_deg:.0f} deg"
            what += f", length {(got.length_m - want.length_m).median():+.1f} m"
        yield Failure("placement", cost, int(want.id.iloc[0]), tuple(got.id.unique().tolist()), *_frames(want), what)


def _wrong_class(want: pd.DataFrame, got: pd.DataFrame) -> Iterator[Failure]:
    true_class, usual_class = want["class"].iloc[0], got["class"].mode().iloc[0]
    if true_class not in ("vehicle", usual_class):
        what = (
            f"{true_class} of {want.length_m.median():.1f} m taken for {usual_class} of {got.length_m.median():.1f} m"
        )
        ids = tuple(got.id.unique().tolist())
        yield Failure("class", WRONG_CLASS_COST * len(want), int(want.id.iloc[0]), ids, *_frames(want), what)
