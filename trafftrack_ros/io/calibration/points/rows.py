"""Splits the lines of a table of points into cells, with whichever delimiter it uses."""

import csv
import re
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from trafftrack_ros.calibration.camera.layout import MOST_POINTS
from trafftrack_ros.errors import InputError
from trafftrack_ros.io.calibration.points.columns import named_columns, unit_of
from trafftrack_ros.io.text.typed_number import LONGEST, typed_degrees

MOST_CHARACTERS, MOST_LINES, LONGEST_LINE = 500 * MOST_POINTS, 3 * MOST_POINTS, 2000
DELIMITERS = ";\t|, "
SAMPLE_LINES = 60
SUMMARIES = ("total", "sum", "mean", "average")


@dataclass(frozen=True)
class Row:
    line: int
    text: str
    cells: list[str]
    is_comment: bool

    @property
    def is_point(self) -> bool:
        """Whether the line is meant as a point, which takes two numbers. Other lines are notes or a repeated header."""
        return self.numbers >= 2 and not self.is_comment and self.cells[0].lower().rstrip(":") not in SUMMARIES

    @cached_property
    def numbers(self) -> int:
        return sum(typed_degrees(without_unit(cell)[0]) is not None for cell in self.cells)

    @property
    def has_other_delimiter(self) -> bool:
        """Whether it would be a point with another delimiter, as a line that was added by hand may be."""
        others = (_split(self.line, self.text, delimiter) for delimiter in DELIMITERS)
        return self.numbers < 2 and any(row.is_point and row.numbers >= max(4, len(row.cells) - 1) for row in others)


def without_unit(cell: str) -> tuple[str, float | None]:
    """Return the cell without its unit, and the metres per unit if it names one."""
    parts = re.fullmatch(r"(.*\d)\s?([A-Za-z]+)", cell) if len(cell) <= LONGEST else None
    unit = unit_of(parts[2]) if parts else None
    return (parts[1], unit) if parts and unit else (cell, None)


def rows_of(text: str, path: Path) -> list[Row]:
    if len(text) > MOST_CHARACTERS:
        raise InputError(f"{path} has over {MOST_CHARACTERS} characters, so it is no table of points. Check the path.")
    lines = [(n, line) for n, line in enumerate(text.split("\n"), 1) if line.strip(DELIMITERS + '"')]
    if len(lines) > MOST_LINES or any(len(line) > LONGEST_LINE for _, line in lines):
        raise InputError(
            f"{path} has over {MOST_LINES} lines, or one of over {LONGEST_LINE} characters, so it is no table of "
            f"points. Give at most {MOST_POINTS} points, one a line."
        )

    def merit(delimiter: str) -> tuple[bool, int, int]:
        rows = [_split(*line, delimiter) for line in lines[:SAMPLE_LINES]]
        headed = any(row.is_point for row in rows) and any(map(_names_columns, rows))
        return headed, sum(row.numbers >= 4 for row in rows), sum(row.numbers >= 3 for row in rows)

    delimiter = max(DELIMITERS, key=merit)
    return [_split(*line, delimiter) for line in lines]


def _names_columns(row: Row) -> bool:
    try:
        return named_columns(row.cells, "") is not None
    except InputError:  # A column is named twice. That is reported once the delimiter is known.
        return True


def _split(number: int, text: str, delimiter: str) -> Row:
    # In a spreadsheet, "#" may head the column of point numbers or mark an error such as #N/A. That is not a comment.
    is_comment = text.lstrip().startswith("#") and not re.match(r"\s*#(\d|[;,|\t]|N/A|NV\b|[A-Z/0]+[!?])", text)
    line = text.lstrip("# ") if is_comment else text
    # Undo smart quotes, Excel's ="1.5", and brackets around a pair. Brackets around one number may mean a minus.
    line = re.sub('(?:[\u201c\u201e]|=")([^\u201c\u201d\u201e"]*)[\u201c\u201d"]', r'"\1"', line)
    line = re.sub(r"[(\[]([-+\d.]+, [-+\d.]+|[-+\d.,]+; ?[-+\d.,]+)[)\]]", r"\1", line)
    if delimiter == " ":
        line = re.sub(r"\s+", " ", re.sub(r"\s(?=[(\[]\w+[)\]])", "", line)).strip()
    cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    return Row(number, text, [cell.strip() for cell in cells], is_comment)
