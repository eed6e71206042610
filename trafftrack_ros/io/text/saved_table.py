"""The cells of a run's table, also after a spreadsheet or an editor has saved it."""

import csv
import math
import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from io import StringIO
from itertools import islice
from pathlib import Path
from typing import TextIO

from trafftrack_ros.errors import InputError
from trafftrack_ros.io.replacing import replaced
from trafftrack_ros.io.text.file import wide_encoding
from trafftrack_ros.io.text.readable import OR_WINDOWS_1252, encodable
from trafftrack_ros.io.text.typed_number import may_be_thousands, typed_number

DELIMITERS, HEADER_WITHIN_LINES, LONGEST_HEADER = ",;\t|", 50, 100_000
_WORKBOOKS = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def column_key(heading: str) -> str:
    return re.sub(r"[\s-]+", "_", heading.strip("\ufeff\"'# \t\r\n\xa0").lower())


class SavedTable:
    def __init__(self, path: Path, keys: Collection[str]) -> None:
        """The header is the first line that names one of the `keys`, and some other column."""
        self.path, self.encoding = path, _encoding(path)
        with self._open() as file:
            lines = list(islice(iter(lambda: file.readline(LONGEST_HEADER), ""), HEADER_WITHIN_LINES))
        found = (
            (number, delimiter)
            for number, line in enumerate(lines)
            for delimiter in DELIMITERS
            if delimiter in line and any(column_key(cell) in keys for cell in line.split(delimiter))
        )
        if (header := next(found, None)) is None:
            raise self.fault(f"no header names the column {' or '.join(keys)}")
        self._skipped, self._delimiter = header
        self._spaced = lines[self._skipped].count(f"{self._delimiter} ") > 1
        self.titles = [line for line in lines[: self._skipped] if not re.fullmatch(r'("?sep=.)?[\s,;|"]*', line)]
        """The lines above the header."""
        self.headings = next(self._records())[1]
        self.keys = [column_key(heading) for heading in self.headings]

    def column(self, key: str) -> int:
        if self.keys.count(key) != 1:
            raise self.fault(f"it has {self.keys.count(key) or 'no'} columns named {key}")
        return self.keys.index(key)

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        """Yield each row that is not empty, with its line number."""
        for line, cells in islice(self._records(), 1, None):
            if cells != self.headings and "".join(cells).strip("\x1a \t\xa0"):
                yield line, cells

    def fault(self, cause: str) -> InputError:
        return InputError(f"{self.path} is not as trafftrack wrote it: {cause}. Correct that, or restore the file.")

    def _records(self) -> Iterator[tuple[int, list[str]]]:
        with self._open() as file:
            lines = (line.replace("\0", "\ufffd") for line in islice(file, self._skipped, None))
            reader = csv.reader(
                lines, delimiter=self._delimiter, skipinitialspace=self._spaced, strict=not self._spaced
            )
            line = self._skipped + 1
            try:
                for cells in reader:
                    yield line, cells
                    line = self._skipped + reader.line_num + 1
            except csv.Error as error:
                raise self.fault(f"the quotes from line {line} on do not pair up ({error})") from None

    def _open(self) -> TextIO:
        errors = OR_WINDOWS_1252 if self.encoding == "utf-8-sig" else "replace"
        return self.path.open(encoding=self.encoding, errors=errors, newline="")


def _encoding(path: Path) -> str:
    try:
        with path.open("rb") as file:
            start = file.read(256)
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    if start.startswith(_WORKBOOKS):
        raise InputError(f"{path} is a workbook under the name of a CSV file. Save it as CSV.")
    return wide_encoding(start, least_zero_share=1 / 4) or "utf-8-sig"


def write_rows(rows: Iterable[Sequence[str]], path: Path) -> None:
    """Write a CSV file in UTF-8, with commas and line feeds."""
    # Before Python 3.13 a cell's carriage return is quoted only if the lines end with one.
    writer = csv.writer(line := StringIO(), lineterminator="\r\n")
    with replaced(path) as draft, draft.open("w", encoding="utf-8", newline="") as file:
        for row in rows:
            writer.writerow(row)
            file.write(encodable(line.getvalue()[:-2]) + "\n")
            line.seek(0)
            line.truncate()


UNKNOWN = {"", "nan", "na", "n/a", "#n/a", "#nv", "null", "none", "-"}


def decimal_mark_of(cells: Iterable[str]) -> str:
    """Return the decimal mark that most of the cells use."""
    last_marks = [cell.rstrip("0123456789 ")[-1:] for cell in cells]
    return "," if last_marks.count(",") > last_marks.count(".") else "."


def saved_number(cell: str, mark: str, whole: bool = False) -> float:
    """Parse a cell. An empty one gives NaN, and an invalid one raises ValueError with the cause."""
    other = "," if mark == "." else "."
    if other not in cell and "_" not in cell:
        try:
            return float(cell.replace(",", "."))
        except ValueError:
            pass
    if cell.strip().lower() in UNKNOWN:
        return math.nan
    if (value := typed_number(cell)) is None:
        raise ValueError("is no number")
    grouped = other in cell and may_be_thousands(cell)
    if whole:
        return round(value * 1000) if grouped else value
    # A spreadsheet that expects the other mark turns 12.345678 into 12.345.678.
    if grouped or (("." in cell) != ("," in cell) and cell.count(".") + cell.count(",") > 1):
        raise ValueError("could have decimals or thousands")
    return value
