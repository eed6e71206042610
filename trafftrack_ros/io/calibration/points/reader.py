"""A table of pixels with their ground positions, as editors and spreadsheets save it."""

import re
from collections.abc import Callable
from itertools import pairwise
from pathlib import Path

import numpy as np

from trafftrack_ros.arrays import Floats
from trafftrack_ros.calibration.camera.layout import MOST_POINTS
from trafftrack_ros.calibration.camera.references import DEGREES, GroundPoints
from trafftrack_ros.calibration.camera.world_frame import look_like_degrees
from trafftrack_ros.errors import InputError
from trafftrack_ros.geometry.site import Origin
from trafftrack_ros.io.calibration.points.columns import GROUND_PAIRS, Column, misspelling, named_columns, unit_of
from trafftrack_ros.io.calibration.points.gcp_list import without_crs_line
from trafftrack_ros.io.calibration.points.rows import LONGEST_LINE, Row, rows_of, without_unit
from trafftrack_ros.io.calibration.points.utm_zone import utm_crs
from trafftrack_ros.io.text.typed_number import decimal_mark, may_be_thousands, typed_degrees, typed_number

USUAL_HEADERS = "u_px, v_px and then x_m, y_m or latitude, longitude or easting, northing, zone"
_OFF = ("false", "falsch", "no")


def table_points(text: str, path: Path) -> GroundPoints:
    text, stated_crs = without_crs_line(text)
    table = _Table(rows_of(text, path), path)
    pixels = table.numbers("u", "v")
    # A GIS shows an image without georeference below its x axis, so rows are negative. QGIS puts the corner at the
    # origin, and ArcGIS the centre of the first pixel.
    from_gis = bool(pixels[:, 1].max() <= 0.5 and np.median(pixels[:, 1]) < -1)
    if from_gis:
        pixels = pixels * (1, -1) - 0.5 * ("enable" in table.columns or stated_crs is not None)
    pair = next(pair for pair in GROUND_PAIRS if set(pair) <= set(table.columns))
    in_degrees = pair == ("lon", "lat")
    ground = table.numbers(*pair, parse=typed_degrees if in_degrees or not table.has_header else typed_number)
    crs = DEGREES if in_degrees else table.crs(ground) or stated_crs
    if crs is None and look_like_degrees(ground):
        # Degrees without a header have the latitude first, as maps print them, unless they come from a GIS.
        crs, ground = DEGREES, ground if table.has_header or from_gis else ground[:, ::-1]
    heights = table.numbers("z", blank=0.0) if "z" in table.columns else np.zeros(len(pixels))
    names = tuple(name or str(n + 1) for n, name in enumerate(table.texts("name")))
    return GroundPoints(pixels, np.column_stack([ground, heights]), names, crs, table.origin())


class _Table:
    def __init__(self, rows: list[Row], path: Path) -> None:
        self._path = path
        start, columns = _header(rows, path)
        self._rows = [row for row in rows[start:] if row.is_point]
        if stray := next((row for row in rows[start if columns else 0 :] if row.has_other_delimiter), None):
            raise InputError(
                f"{path}, line {stray.line}: '{stray.text[:60]}' is not delimited as the other lines are. "
                "Use the same delimiter between the values in every line."
            )
        if not self._rows:
            raise InputError(f"{path} holds no points. Give one a line, under the header {USUAL_HEADERS}.")
        if len(self._rows) > MOST_POINTS:
            raise InputError(f"{path} holds {len(self._rows)} points. Give at most {MOST_POINTS}.")
        self.has_header = columns is not None
        self.columns = columns or self._unnamed_columns(rows[:start])
        if "enable" in self.columns:
            switches = zip(self._rows, self._cells("enable"), strict=True)
            self._rows = [row for row, cell in switches if typed_number(cell) != 0 and cell.lower() not in _OFF]
            if not self._rows:
                raise InputError(f"{path} has no point that is enabled. Enable at least four.")
        width = len(rows[start - 1].cells) if columns else len(self._rows[0].cells)
        if wide := next((row for row in self._rows if any(map(typed_number, row.cells[width:]))), None):
            raise InputError(
                f"{path}, line {wide.line}: there are {len(wide.cells)} values for {width} columns. "
                "Where commas separate the values, write numbers with a decimal point."
            )
        used = [cell for role in self.columns if role != "name" for cell in self.texts(role)]
        self._marks = {decimal_mark(cell) for cell in used} - {None}

    def texts(self, role: str) -> list[str]:
        cells = self._cells(role)
        return [without_unit(cell)[0] for cell in cells] if self.has_header and role != "name" else cells

    def _cells(self, role: str) -> list[str]:
        index = self.columns[role].index if role in self.columns else LONGEST_LINE
        return [row.cells[index] if index < len(row.cells) else "" for row in self._rows]

    def numbers(
        self, *roles: str, parse: Callable[[str], float | None] = typed_number, blank: float | None = None
    ) -> Floats:
        values = np.empty((len(self._rows), len(roles)))
        for k, role in enumerate(roles):
            column, others = self.columns[role], [cell for cell in self.texts(role) if not may_be_thousands(cell)]
            whole_pixels = role in ("u", "v") and bool(others) and all(map(str.isdigit, others))
            unit = self._unit(role)
            for n, (row, cell) in enumerate(zip(self._rows, self.texts(role), strict=True)):
                value, place = parse(cell) if cell else blank, f"{self._path}, line {row.line}: {column.title} is"
                if value is None:
                    dated = re.fullmatch(r"\d\d?[-./ ]+[^\W\d]{3}.*|[^\W\d]{3}[-. ]\d\d|\d+([-./])\d+\1\d+", cell)
                    cause = " A spreadsheet seems to have made a date of it." if dated else ""
                    raise InputError(
                        f"{place} {repr(cell[:40]) if cell else 'empty'}.{cause} Write a number such as 1234.5."
                    )
                if may_be_thousands(cell) and (whole_pixels or self._marks - set(cell)):
                    raise InputError(
                        f"{place} '{cell}', where the mark may mark decimals or thousands. "
                        "Use one decimal mark, and nothing between thousands."
                    )
                values[n, k] = value * unit
        return values

    def _unit(self, role: str) -> float:
        column = self.columns[role]
        units = {without_unit(cell)[1] or column.metres_per_unit for cell in self._cells(role) if cell}
        units |= {column.metres_per_unit} - {1.0}
        if len(units) > 1:
            raise InputError(f"{self._path}: {column.title} has several units. Give all in one, named in the header.")
        return min(units, default=1.0)

    def crs(self, ground: Floats) -> str | None:
        systems = set(self.texts("crs")) - {""}
        if len(systems) > 1:
            raise InputError(f"{self._path} has points in {' and '.join(sorted(systems)[:2])}. Give all in one system.")
        if systems:
            return re.sub(r"^(?=\d+$)", "EPSG:", systems.pop())
        zones = [pair for pair in zip(self.texts("zone"), self.texts("hemisphere"), strict=True) if pair[0]]
        # With small coordinates, a zone column names a part of the road and not a UTM zone.
        on_grid = zones and np.median(np.abs(ground)) > 1e4
        return utm_crs(zones, float(np.median(ground[:, 1])), str(self._path)) if on_grid else None

    def origin(self) -> Origin | None:
        latitude, longitude = (typed_degrees(self.texts(role)[0]) for role in ("origin_lat", "origin_lon"))
        if latitude is None or longitude is None:
            return None
        if abs(latitude) > 90 or abs(longitude) > 180:
            raise InputError(f"{self._path} has its origin at ({latitude:g}, {longitude:g}). Give it in degrees.")
        return Origin(latitude, longitude)

    def _unnamed_columns(self, above: list[Row]) -> dict[str, Column]:
        """Guess the columns of a table without a header: u, v, x, y and maybe z, with a name before or after."""
        width = max(len(row.cells) for row in self._rows)
        cells = [[typed_degrees(row.cells[n]) for row in self._rows if n < len(row.cells)] for n in range(width)]
        numeric = [n for n in range(width) if sum(value is not None for value in cells[n]) > len(self._rows) / 2]
        if header := next((row for row in above if sum(map(bool, row.cells)) >= 3 and _is_header(row, width)), None):
            raise InputError(
                f"{self._path}, line {header.line}: the columns {', '.join(header.cells)[:200]} do not name a pixel "
                f"and a ground position. Name them {USUAL_HEADERS}.{misspelling(header.cells)}"
            )
        names = [n for n in range(width) if n not in numeric]
        if len(numeric) > 4 and _counts_up(cells[numeric[0]]):
            names.insert(0, numeric.pop(0))
        if len(numeric) not in (4, 5):
            raise InputError(
                f"{self._path} has {len(numeric)} columns of numbers and no header. Add one: {USUAL_HEADERS}."
            )
        roles = [*zip(("u", "v", "x", "y", "z"), numeric, strict=False), *(("name", n) for n in names[:1])]
        return {role: Column(n, f"column {n + 1}") for role, n in roles}


def _header(rows: list[Row], path: Path) -> tuple[int, dict[str, Column] | None]:
    """Return the row where the points start, and the columns that the last header above them names."""
    whole = next((n for n, row in enumerate(rows) if row.numbers >= 4 and row.is_point), len(rows))
    for n in reversed(range(whole)):
        titles, below = rows[n].cells, rows[n + 1].cells if n + 1 < len(rows) else []
        if columns := named_columns(titles, str(path)):
            units = [cell if unit_of(cell) else "" for cell in below] + [""] * len(titles)
            if any(units) and not rows[n + 1].numbers:
                titled = [f"{title} {unit}".strip() for title, unit in zip(titles, units, strict=False)]
                columns = named_columns(titled, str(path)) or columns
            return n + 1, columns
    return next((n for n, row in enumerate(rows) if row.numbers >= 3 and row.is_point), len(rows)), None


def _is_header(row: Row, width: int) -> bool:
    return len(row.cells) == width and not row.is_comment


def _counts_up(values: list[float | None]) -> bool:
    """Whether the values look like point numbers, which rise in small steps even if a few points were removed."""
    whole = [value for value in values if value is not None and value.is_integer()]
    return len(whole) == len(values) and all(0 < after - before <= 3 for before, after in pairwise(whole))
