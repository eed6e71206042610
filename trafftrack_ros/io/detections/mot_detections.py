"""Interprets the rows of a MOTChallenge file. Its dialect can be recognised only from the file as a whole."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from trafftrack_ros.arrays import Floats, Ints
from trafftrack_ros.detection.labels import COCO
from trafftrack_ros.errors import InputError
from trafftrack_ros.io.detections.box_forms import Form, corners_of, form_of
from trafftrack_ros.io.detections.box_table import Block, BoxTable
from trafftrack_ros.io.detections.mot_rows import CLASS, FIRST_WORD, FRAME, LEFT, NINTH, SCORE, TENTH, MotRows
from trafftrack_ros.io.text.file import read_text

MOST_ROWS, MOST_LABELS = 50_000_000, 5000
UNSTATED, ANY = -1, "vehicle"
MOT_CLASSES = "", "pedestrian", "person", "car", "bicycle", "motorbike", "cart", "person"
"""The classes of gt.txt, numbered from 1. The later ones are not road users."""
VISDRONE_CLASSES = "", "pedestrian", "people", "bicycle", "car", "van", "truck", "tricycle", "tricycle", "bus", "motor"
SAMPLES, LARGEST_SHARE = 5000, 2
LARGEST_MARGIN = 10
"""Scores up to this are a classifier's margins, and higher ones are percent."""
BUSY_ROWS, LONGEST_GAP = 2, 100_000


@dataclass
class _Dialect:
    lowest: float = np.inf
    highest: float = -np.inf
    flagged: bool = True
    """Like gt.txt, with a flag for the score, classes from 1, and a visible share last."""
    placed: bool = False
    """The score is followed by a world position, so there is no class column."""
    graded: bool = True
    """Like VisDrone's truth, with a flag for the score, and grades of truncation and occlusion last."""

    def note(self, rows: Floats) -> None:
        scores, classes, shares = rows[:, SCORE], rows[:, CLASS], rows[:, NINTH]
        stated = scores[np.isfinite(scores) & (scores != UNSTATED)]
        self.lowest, self.highest = stated.min(initial=self.lowest), stated.max(initial=self.highest)
        last = np.isnan(rows[:, TENTH]) & (abs(shares) <= 1)
        self.flagged &= bool((np.isin(scores, (0, 1)) & (classes >= 1) & last).all())
        self.graded &= bool(np.isin(scores, (0, 1)).all() and np.isin(rows[:, NINTH:], (0, 1, 2)).all())
        self.placed |= bool(((classes % 1 > 0) | (classes < UNSTATED)).any())

    def shares(self, scores: np.ndarray) -> np.ndarray:
        """Convert the scores to the range 0 to 1. A box with no score gets 1."""
        if self.flagged or self.lowest == self.highest == 0:
            return np.ones_like(scores)
        shares = scores
        if self.highest > LARGEST_MARGIN:
            shares = scores / min(max(self.highest, 100), 1e4)
        elif self.highest > 1.001 or self.lowest < 0:
            shares = (1 + np.tanh(scores / 2)) / 2  # The logistic function.
        return np.where(np.isnan(scores) | (scores == UNSTATED), 1, shares)


def read_mot(path: Path, class_names: Sequence[str], size_px: tuple[int, int]) -> BoxTable:
    """Read a MOTChallenge file. `size_px` is the size of the recording's frames."""
    stated_px = _size_beside(path)
    reader = MotRows(path)
    table, boxes = _read(reader, class_names, "sizes", np.ones(4))
    if not len(boxes):
        return table
    shares = abs(boxes).max() <= LARGEST_SHARE
    if shares and not reader.form:
        raise InputError(
            f"The boxes in {path} are shares of the frame, and may begin with a corner or the centre. Give them in the "
            "pixels of this recording, or add a header: frame,id,left,top,width,height or frame,id,cx,cy,width,height."
        )
    scale = np.tile(stated_px or size_px, 2) if shares else np.ones(4)
    form = reader.form or "sizes"
    if form == "sizes" and not reader.from_zero:  # Scripts copy MOTChallenge's header whatever their columns hold.
        form = form_of(boxes * scale, stated_px or size_px)
    corners = corners_of(boxes, form)
    if (corners[:, 2:] > corners[:, :2]).all(axis=1).mean() < 0.5:
        raise InputError(f"Most boxes in {path} have no positive width and height. Check the order of its columns.")
    if form != "sizes" or shares:
        table, _ = _read(MotRows(path), class_names, form, scale)
    notes = list(table.notes)
    if form != (reader.form or "sizes"):
        columns = "left, top, right, bottom" if form == "corners" else "centre x, centre y, width, height"
        notes.append(f"The boxes in {path} do not fit as left, top, width, height. They are read as {form}: {columns}.")
    return replace(table, size_px=stated_px, notes=notes)


def _read(reader: MotRows, class_names: Sequence[str], form: Form, scale: Floats) -> tuple[BoxTable, Floats]:
    """Return the table, and a sample of the boxes' numbers as they are written."""
    path, dialect, blocks, count, samples = reader.path, _Dialect(), [], 0, [np.empty((0, 4))]
    codes: dict[float, int] = {UNSTATED: 0}
    for rows in filter(len, reader):
        if (count := count + len(rows)) > MOST_ROWS:
            raise InputError(f"{path} has over {MOST_ROWS:,} rows. Leave out weak boxes, or keep every fifth frame.")
        dialect.note(rows)
        numbers, places = np.unique(np.nan_to_num(rows[:, CLASS], nan=UNSTATED), return_inverse=True)
        dialect.placed |= len(codes) + len(numbers) > MOST_LABELS
        labels = np.array([0 if dialect.placed else codes.setdefault(number, len(codes)) for number in numbers])
        boxes = rows[:, LEFT:SCORE].clip(-1e9, 1e9)
        sample = boxes[:: len(boxes) // SAMPLES + 1]
        samples.append(sample[(sample[:, 2:] != 0).all(axis=1) & (sample != UNSTATED).any(axis=1)])
        blocks.append(Block.packed(rows[:, FRAME], corners_of(boxes * scale, form), rows[:, SCORE], labels[places]))
    notes = reader.notes
    first = 0 if reader.from_zero or any(block.frames[0] == 0 for block in blocks) else 1
    if first == 0 and not reader.from_zero:
        notes.append(f"{path} has a frame 0, so its frames are counted from 0, and not from 1 as in MOTChallenge.")
    for block in blocks:
        block.frames[:] -= first
        block.scores[:] = dialect.shares(block.scores)
    names = class_names or _names_beside(path)
    if dialect.placed:
        words = [ANY] * len(codes)
    elif not names and list(codes) in ([UNSTATED, 0], [UNSTATED, 1]):
        words = [ANY] * len(codes)
        notes.append(f"All boxes in {path} have the class {max(codes):g}. They are taken for vehicles.")
    else:
        if not names and dialect.graded and VISDRONE_CLASSES.index("car") in codes:
            names = VISDRONE_CLASSES
            notes.append(f"{path} has the ten columns of VisDrone's truth, so its classes are taken as VisDrone's.")
        names = names or (MOT_CLASSES if dialect.flagged else COCO)
        words = [_word(int(number), names, list(reader.words)) for number in codes]
    return BoxTable(blocks, words, _detected_frames(blocks), notes=notes), np.vstack(samples)


def _size_beside(path: Path) -> tuple[int, int] | None:
    """Return the frame size from the sequence's seqinfo.ini, which lies beside the folders det and gt."""
    folder = path.absolute().parent
    if folder.name not in ("det", "gt") or not (info := folder.parent / "seqinfo.ini").is_file():
        return None
    sides = dict(re.findall(r"im(width|height) *= *([1-9]\d{0,4})\b", read_text(info, "sequence info").casefold()))
    return (int(sides["width"]), int(sides["height"])) if len(sides) == 2 else None


def _names_beside(path: Path) -> list[str]:
    """Return the class names that CVAT lists beside gt.txt. They are numbered from 1."""
    listed = path.with_name("labels.txt")
    if path.name != "gt.txt" or not listed.is_file():
        return []
    return ["", *filter(None, map(str.strip, read_text(listed, "list of labels").splitlines()))]


def _word(number: int, names: Sequence[str], words: Sequence[str]) -> str:
    if 0 <= number - FIRST_WORD < len(words):
        return words[int(number - FIRST_WORD)]
    return ANY if number == UNSTATED else (number < len(names) and names[number]) or f"class {number}"


def _detected_frames(blocks: Sequence[Block]) -> Ints:
    """Return the frames on which the detector ran: those with rows, and those between in which it found nothing.

    A file may hold only every nth frame, or key frames at no fixed step. A gap between two busy frames counts as
    skipped, because a busy road does not empty and fill again that fast.
    """
    if not blocks:
        return np.empty(0, int)
    some = [np.unique(block.frames, return_counts=True) for block in blocks]
    frames, places = np.unique(np.concatenate([each for each, _ in some]), return_inverse=True)
    busy = np.bincount(places, np.concatenate([counts for _, counts in some])) >= BUSY_ROWS
    gaps = np.diff(frames)
    if not len(gaps) or (step := np.gcd.reduce(gaps)) < np.median(gaps):
        return frames
    empty = np.flatnonzero((gaps > step) & (gaps <= LONGEST_GAP) & ~(busy[:-1] & busy[1:]))
    if gaps[empty].sum() > MOST_ROWS:
        return frames
    return np.sort(np.concatenate([frames, *(np.arange(frames[k] + step, frames[k + 1], step) for k in empty)]))
