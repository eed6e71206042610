"""The numbers of a table, with whichever decimal mark it was saved."""

import math
from collections.abc import Iterable

from trafftrack_ros.io.text.typed_number import may_be_thousands, typed_number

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
