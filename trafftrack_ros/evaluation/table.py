"""Reads tracks or truth from a CSV file, also as editors and spreadsheets save it."""

import codecs
import csv
import io
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from trafftrack_ros.arrays import Floats
from trafftrack_ros.errors import InputError
from trafftrack_ros.evaluation.columns import MEASURES, UNKNOWN_CLASS

# UTF-32 comes first because its little-endian mark starts with that of UTF-16.
ENCODINGS = (
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
)
DELIMITERS = ",;\t|"
HEADER_WITHIN_LINES = 50
UNKNOWN = {"", "na", "n/a", "#n/a", "null", "none", "-"}


def read_table(path: Path) -> pd.DataFrame:
    """One row a vehicle and frame, with `frame`, `id`, `class` and whichever measures the file has."""
    lines = io.StringIO(_text(path), newline=None).readlines()
    start, delimiter, names = _header(path, lines)
    line_numbers, rows = _rows(path, lines, start, delimiter, names)
    cells = {name: [row[k].strip() for row in rows] for k, name in enumerate(names) if name}
    numbers = {
        name: _numbers(path, name, cells[name], line_numbers, decimal_comma=delimiter != ",")
        for name in ("frame", "id", *MEASURES)
        if name in cells
    }
    for name in ("frame", "id"):
        wrong = (numbers[name] != np.round(numbers[name])) | (numbers[name] < 0) | (numbers[name] > 2**53)
        if wrong.any():
            k = int(wrong.argmax())
            raise InputError(
                f"{path}, line {line_numbers[k]}: {name} is '{cells[name][k]}'. It must be a whole number from 0."
            )
    table = pd.DataFrame(numbers).astype({"frame": np.int64, "id": np.int64})
    table["class"] = [name.lower() or UNKNOWN_CLASS for name in cells.get("class", [""] * len(rows))]
    return table


def _text(path: Path) -> str:
    try:
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. Give the path of a CSV file.") from error
    encoding = next((name for marks, name in ENCODINGS if data.startswith(marks)), "utf-8-sig")
    # Every name and number that matters is ASCII, so a legacy code page can only spoil text that is not used.
    return data.decode(encoding, errors="replace").rstrip("\x1a")


def _header(path: Path, lines: Sequence[str]) -> tuple[int, str, list[str]]:
    """The number of lines up to and with the header, the delimiter, and the columns' names."""
    for number, line in enumerate(lines[:HEADER_WITHIN_LINES], 1):
        for delimiter in DELIMITERS:
            names = [
                re.sub(r"[\s-]+", "_", cell.strip().strip("\"'").strip().lower()) for cell in line.split(delimiter)
            ]
            if {"frame", "id"} <= set(names):
                twice = sorted({name for name in names if name and names.count(name) > 1})
                if twice:
                    raise InputError(f"{path} has more than one column named {twice[0]}. Keep one.")
                return number, delimiter, names
    raise InputError(f"{path} has no header with the columns frame and id. Give a CSV file in the form of tracks.csv.")


def _rows(
    path: Path, lines: Sequence[str], start: int, delimiter: str, names: Sequence[str]
) -> tuple[list[int], list[list[str]]]:
    width = max(k for k, name in enumerate(names) if name) + 1
    reader = csv.reader(lines[start:], delimiter=delimiter, skipinitialspace=True)
    line_numbers, rows = [], []
    try:
        for row in reader:
            if not any(map(str.strip, row)) or row[0].startswith("#"):
                continue
            if len(row) < width or any(map(str.strip, row[len(names) :])):
                raise InputError(
                    f"{path}, line {start + reader.line_num}: the row has {len(row)} values, but the header has "
                    f"{width}. Complete or remove the row."
                )
            line_numbers.append(start + reader.line_num)
            rows.append(row)
    except csv.Error as error:
        raise InputError(f"{path}, line {start + reader.line_num}: {error}. Save it again as CSV.") from error
    return line_numbers, rows


def _numbers(path: Path, name: str, cells: Sequence[str], line_numbers: Sequence[int], decimal_comma: bool) -> Floats:
    # Beside a decimal point, a comma could as well mark thousands: such a column is refused, not guessed.
    comma = "." if decimal_comma and not any("." in cell for cell in cells) else ","
    values = np.empty(len(cells))
    for k, cell in enumerate(cells):
        try:
            values[k] = float(cell)
        except ValueError:
            try:
                plain = cell.replace(",", comma).replace("\N{MINUS SIGN}", "-")
                values[k] = np.nan if cell.lower() in UNKNOWN else float(plain)
            except ValueError:
                values[k] = np.inf
    if np.isinf(values).any():
        k = int(np.isinf(values).argmax())
        raise InputError(
            f"{path}, line {line_numbers[k]}: {name} is '{cells[k]}'. Write a number such as 1234.5, or nothing."
        )
    return values
