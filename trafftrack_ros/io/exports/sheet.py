"""A worksheet on which text stays text, and totals are formulas that already hold their values."""

import math
from collections.abc import Iterable, Sequence
from datetime import datetime
from functools import cache
from typing import Any

from xlsxwriter import Workbook
from xlsxwriter.utility import xl_range

from trafftrack_ros.arrays import Ints
from trafftrack_ros.errors import InputError
from trafftrack_ros.io.text.readable import printable

Style = dict[str, Any]
HEADING: Style = {"bold": True, "bg_color": "#DDE5EE", "valign": "top"}
COLUMN_HEADING: Style = HEADING | {"bottom": 1, "text_wrap": True, "align": "right"}
ROW_HEADING: Style = COLUMN_HEADING | {"align": "left"}
TOTAL: Style = {"bold": True, "bg_color": "#F2F2F2"}
MOST_ROWS, MOST_COLUMNS = 1_048_576, 16_384


class Sheet:
    def __init__(self, book: Workbook, name: str, widths: Sequence[float]) -> None:
        """The last of `widths` holds for all further columns."""
        self._cells = book.add_worksheet(name)
        self._format = cache(lambda items: book.add_format(dict(items)))
        for column, width in enumerate(widths):
            self._cells.set_column(column, column if column < len(widths) - 1 else MOST_COLUMNS - 1, width)
        self._cells.set_landscape()

    def freeze(self, rows: int, columns: int) -> None:
        """Frozen rows and columns stay in view, and are printed on every page."""
        self._cells.freeze_panes(rows, columns)
        self._cells.repeat_rows(0, rows - 1)
        self._cells.repeat_columns(0, columns - 1)

    def heighten(self, row: int) -> None:
        """Makes the row two lines high, because not every program fits a row to its wrapped text."""
        self._cells.set_row(row, 30)

    def offer_filters(self, rows: int, columns: int) -> None:
        self._cells.autofilter(0, 0, rows - 1, columns - 1)

    def across(self, row: int, column: int, values: Iterable[Any], style: Style | None = None) -> None:
        for step, value in enumerate(values):
            self.put(row, column + step, value, style)

    def down(self, row: int, column: int, values: Iterable[Any], style: Style | None = None) -> None:
        for step, value in enumerate(values):
            self.put(row + step, column, value, style)

    def put(self, row: int, column: int, value: Any, style: Style | None = None) -> None:
        """None and NaN leave the cell empty."""
        cell_format = self._cell_format(row, column, style or {})
        value = printable(value) if isinstance(value, str) else value
        if isinstance(value, str) and value.startswith("<r>"):
            # XlsxWriter takes such a string for its own markup, and would not escape it.
            self._cells.write_rich_string(row, column, value[0], value[1], value[2:], cell_format)
        elif isinstance(value, str):
            self._cells.write_string(row, column, value, cell_format)
        elif isinstance(value, datetime):
            self._cells.write_datetime(row, column, value.replace(tzinfo=None), cell_format)
        elif value is None or not math.isfinite(value):
            self._cells.write_blank(row, column, None, cell_format)
        else:
            self._cells.write_number(row, column, value, cell_format)

    def put_counts(self, top: int, left: int, counts: Ints) -> None:
        """Writes the counts with a column of totals to their right, and a row of totals below."""
        bottom, right = top + counts.shape[0], left + counts.shape[1]
        for row, values in enumerate(counts.tolist(), top):
            self.across(row, left, values)
            self._put_sum(row, right, xl_range(row, left, row, right - 1), sum(values))
        for column, total in enumerate([*counts.sum(axis=0).tolist(), int(counts.sum())], left):
            self._put_sum(bottom, column, xl_range(top, column, bottom - 1, column), total)

    def _put_sum(self, row: int, column: int, cells: str, value: int) -> None:
        self._cells.write_formula(row, column, f"=SUM({cells})", self._cell_format(row, column, TOTAL), value)

    def _cell_format(self, row: int, column: int, style: Style) -> Any:
        if row >= MOST_ROWS or column >= MOST_COLUMNS:  # XlsxWriter would drop the cell silently.
            raise InputError(
                f"The sheet {self._cells.name} needs more than Excel's {MOST_ROWS} rows or {MOST_COLUMNS} columns. "
                "Report with longer intervals or fewer lines, or use the run's CSV tables."
            )
        return self._format(tuple(style.items()))
