"""Parses a MOTChallenge file in batches of rows, whatever its encoding, delimiter and header."""

import codecs
import csv
import io
import math
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path
from typing import Any, TextIO

import numpy as np

from trafftrack_ros.arrays import Floats
from trafftrack_ros.errors import InputError
from trafftrack_ros.io.detections.box_forms import Form
from trafftrack_ros.io.detections.box_table import LAST_FRAME
from trafftrack_ros.io.detections.foreign_boxes import is_kitti, refuse_labels
from trafftrack_ros.io.text.file import LARGEST_BYTES, read_text
from trafftrack_ros.io.text.typed_number import typed_number

FRAME, LEFT, TOP, WIDTH, HEIGHT, SCORE, CLASS, NINTH, TENTH = range(9)
"""The columns of the parsed rows. A column that the file lacks is NaN."""
FIRST_WORD = 1e6
"""A class name is encoded as this number plus the name's index in `MotRows.words`."""
ROWS_AT_ONCE, MOST_TITLE_LINES, LONGEST_LINE = 50_000, 20, 4096
FORM = "A row is frame,id,left,top,width,height and then, if known, score and class."
_USUAL = 0, 2, 3, 4, 5, 6, 7, 8, 9
_KITTI_TRACKING = 0, 6, 7, 8, 9, 17, 2, None, None
_DELIMITERS = ";", "\t", ",", "|", " "
_CENTRE = "(c|center|centre|centroid|mid){0}|{0}(c|center|centre|centroid|mid)"
_NAMES = (
    "frame(id|no|nr|num|number|idx|index)?",
    "(bb|bbox|box)?(left|x|x1|xmin|tlx|xtl|" + _CENTRE.format("x") + ")(px|n|norm)?",
    "(bb|bbox|box)?(top|y|y1|ymin|tly|ytl|" + _CENTRE.format("y") + ")(px|n|norm)?",
    "(bb|bbox|box)?(width|w|right|x2|xmax|xbr)(px|n|norm)?",
    "(bb|bbox|box)?(height|h|bottom|y2|ymax|ybr)(px|n|norm)?",
    "conf|confidence|score",
    "(class|cls|category|label)(id|name)?",
    "visibility",
)
_NOTHING = "", "nan", "na", "n/a", "none", "null", "-"


@dataclass(frozen=True)
class _Layout:
    delimiter: str
    columns: Sequence[int | None] = _USUAL
    form: Form | None = None
    """The meaning of the four box numbers, if the file states it. Plain x, y, w and h in a header do not."""


class MotRows:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.words: dict[str, int] = {}
        self.notes: list[str] = []
        self.from_zero = False
        """Whether these are our own tables or KITTI's, whose frames count from 0."""
        self.form: Form | None = None
        """What the four numbers from LEFT on are, if the file tells."""

    def __iter__(self) -> Iterator[Floats]:
        with self._opened() as file:
            lines = enumerate(iter(lambda: file.readline(LONGEST_LINE), ""), 1)
            filled = ((number, line) for number, line in lines if line.strip(' \t\n,;|"\x1a')[:1] not in ("", "#"))
            start = list(islice(filled, MOST_TITLE_LINES))
            if not start:
                return
            layout, first = self._layout(start)
            self._titles = {line.strip() for _, line in start[:first]}
            self.from_zero = layout.columns == _KITTI_TRACKING or any("left_px" in title for title in self._titles)
            self.form = layout.form
            numbered = chain(start[first:], filled)
            while batch := list(islice(numbered, ROWS_AT_ONCE)):
                rows = _plain(batch, layout)
                yield self._typed(batch, layout) if rows is None else rows

    def _opened(self) -> TextIO:
        if self.path.stat().st_size <= LARGEST_BYTES:
            return io.StringIO(read_text(self.path, "detection file"))
        with self.path.open("rb") as file:
            wide = file.read(2) in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
        return self.path.open(encoding="utf-16" if wide else "utf-8-sig", errors="replace")

    def _layout(self, start: list[tuple[int, str]]) -> tuple[_Layout, int]:
        """Return the file's layout, and the index of the first row of numbers."""
        for place, (_, line) in enumerate(start):
            for delimiter in _DELIMITERS:
                if sum(typed_number(cell) is not None for cell in _cells(line, delimiter)) >= 5:
                    rows = [_cells(line, delimiter) for _, line in start]
                    if is_kitti(rows[place][2:]) and rows[place][0].isdecimal():
                        return _Layout(delimiter, _KITTI_TRACKING, "corners"), place
                    layout = _named(rows[place - 1] if place else [], delimiter)
                    if layout.columns == _USUAL:
                        refuse_labels(self.path, rows[place : place + 3])
                    return layout, place
        if len(start) == 1 and start[0][1].strip('\t "<').casefold().startswith("frame"):
            return _Layout(","), 1
        raise InputError(f"{self.path} holds no MOTChallenge rows: it begins {start[0][1].strip()[:60]!r}. {FORM}")

    def _typed(self, batch: list[tuple[int, str]], layout: _Layout) -> Floats:
        rows = []
        for number, line in batch:
            cells = _cells(line, layout.delimiter)
            texts = [cells[k].strip() if k is not None and k < len(cells) else "" for k in layout.columns]
            row = [_number(text) for text in texts]
            worded = texts[CLASS].casefold() not in _NOTHING and any(map(str.isalpha, texts[CLASS]))
            if worded and math.isnan(row[CLASS]):
                row[CLASS] = FIRST_WORD + self.words.setdefault(texts[CLASS], len(self.words))
            scored = not math.isnan(row[SCORE]) or texts[SCORE].casefold() in _NOTHING
            if scored and not any(map(math.isnan, row[:SCORE])) and _is_frame(row[FRAME]):
                rows.append(row)
            elif not line.endswith("\n") and len(line) < LONGEST_LINE and len(cells) <= SCORE + 1 and number > 1:
                self.notes.append(f"The last line of {self.path} is cut off, and is left out.")
            elif line.strip() not in self._titles and not _is_boxless(row, texts):
                raise InputError(
                    f"Line {number} of {self.path} is {line.strip()[:80]!r}. {FORM} The frame is a whole number."
                )
        return np.array(rows, float).reshape(-1, len(_USUAL))


def _plain(batch: list[tuple[int, str]], layout: _Layout) -> Floats | None:
    """Parse plain rows of numbers with NumPy, which is much faster. Return None if the batch holds anything else."""
    with suppress(ValueError):
        cells = np.loadtxt([line for _, line in batch], delimiter=layout.delimiter.strip(" ") or None, ndmin=2)
        missing = np.full(len(cells), np.nan)
        rows = np.column_stack([missing if k is None or k >= cells.shape[1] else cells[:, k] for k in layout.columns])
        if np.isfinite(rows[:, :SCORE]).all() and not np.isinf(rows).any() and _is_frame(rows[:, FRAME]).all():
            return rows
    return None


def _is_boxless(row: Sequence[float], texts: Sequence[str]) -> bool:
    """Whether the box is empty or NaN, as trackers write it for a lost track or a vehicle out of view."""
    box = [text.casefold() for text in texts[LEFT:SCORE]]
    return bool(_is_frame(row[FRAME])) and ("nan" in box or not any(box))


def _is_frame(number: Any) -> Any:
    return (number >= 0) & (number <= LAST_FRAME) & (number % 1 == 0)


def _cells(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        return [cell.strip('"') for cell in line.split()]
    return next(csv.reader([line.replace("\0", "?")], delimiter=delimiter, skipinitialspace=True), [])


def _number(text: str) -> float:
    value = typed_number(text.removesuffix("%"))
    return math.nan if value is None else value / 100 if text.endswith("%") else value


def _named(header: Sequence[str], delimiter: str) -> _Layout:
    """Return the layout that the header names.

    The first x and y are used, since MOTChallenge ends with a world x and y.
    """
    names = [re.sub("[^a-z0-9]", "", cell.casefold()) for cell in header]
    columns = [next((k for k, name in enumerate(names) if re.fullmatch(pattern, name)), None) for pattern in _NAMES]
    if None in columns[:SCORE]:
        return _Layout(delimiter)
    first, third = (names[columns[k] or 0] for k in (LEFT, WIDTH))
    form: Form | None = None
    if re.search("right|x2|xmax|xbr", third):
        form = "corners"
    elif re.search(_CENTRE.format("x"), first):
        form = "centres"
    elif re.search("left|x1|xmin|tl", first):
        form = "sizes"
    return _Layout(delimiter, [*columns, None], form)
