"""Ground control points in the formats of GDAL and OpenDroneMap, and QGIS's line with the coordinate system."""

import csv
import html
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from trafftrack_ros.calibration.camera.layout import check_count
from trafftrack_ros.calibration.camera.references import DEGREES, GroundPoints
from trafftrack_ros.calibration.camera.world_frame import look_like_degrees
from trafftrack_ros.errors import InputError
from trafftrack_ros.io.calibration.points.utm_zone import utm_crs
from trafftrack_ros.io.text.typed_number import typed_number

_NUMBER = r"([-+]?[\d.]{1,40}(?:[eE][-+]?\d+)?)"
_OPTION = re.compile(rf"-gcp +{_NUMBER} +{_NUMBER} +{_NUMBER} +{_NUMBER}(?: +{_NUMBER}(?!\S))?")
_PRINTED = re.compile(rf"\({_NUMBER},{_NUMBER}\) -> \({_NUMBER},{_NUMBER},{_NUMBER}\)")
_ODM_SYSTEM = re.compile(r"(?i)(EPSG:\d+|\+proj=.*)|WGS ?84 UTM (\d+) ?([NS])")
_CRS_LINE = re.compile(r'(?mi)^"?# ?CRS:.*$')


def gcp_list(text: str, path: Path) -> GroundPoints | None:
    """Read a GDAL or OpenDroneMap list of points. Return None for any other file."""
    return _gdal_points(text, path) or _odm_points(text, path)


def without_crs_line(text: str) -> tuple[str, str | None]:
    """The text with QGIS's #CRS line left empty, and the system that it names."""
    found = _CRS_LINE.search(text)
    if not found:
        return text, None
    line = found[0].rstrip(",;\t ")
    # A spreadsheet may have split the line at its commas and quoted the cells.
    if line.startswith('"') and len(line) < csv.field_size_limit():
        line = ",".join(next(csv.reader([line], delimiter=max(";\t,", key=lambda sign: line.count(f'"{sign}"')))))
    system = line.partition(":")[2].strip()
    code = re.search(r"EPSG\W{1,9}(\d+)\"*\]\]\"*$", system)
    # Any other text is an ordinary comment.
    named = system if re.match(r"(?i)[A-Z_]+\[|\+proj=|[A-Z]+:\d+$", system) else None
    return text.replace(found[0], ""), f"EPSG:{code[1]}" if code else named


def _gdal_points(text: str, path: Path) -> GroundPoints | None:
    """Read points from the options of gdal_translate, the output of gdalinfo, or a .vrt or .aux.xml file."""
    if rows := _OPTION.findall(text):
        system = re.search(r"-(?:a_srs|s_srs) +[\"']?((?<=[\"'])[^\"']+|[^\s\"']+)", text)
        system = system or re.search(r"-t_srs +[\"']?((?<=[\"'])[^\"']+|[^\s\"']+)", text)
    elif rows := _PRINTED.findall(text):
        system = re.search(r"GCP Projection = *\n?(\w+\[.*(?:\n .*)*)", text)
    else:
        tags = [dict(re.findall(r'(\w+)="([^"]*)"', tag)) for tag in re.findall(r"<GCP\s([^<>]{1,1000})>", text)]
        rows = [[tag.get(key, "") for key in ("Pixel", "Line", "X", "Y", "Z")] for tag in tags]
        system = re.search(r'<GCPList\s[^<>]{0,200}Projection="([^"]+)"', text)
    # GDAL counts from the image's corner.
    return _points(rows, 0.5, html.unescape(system[1]) if system else None, path) if rows else None


def _odm_points(text: str, path: Path) -> GroundPoints | None:
    """Read OpenDroneMap's list: the system, then lines of x, y, z, u, v, image name and optional point name."""
    lines = [line.strip() for line in text.splitlines() if line.strip() and not line.lstrip().startswith("#")]
    system, rows = _ODM_SYSTEM.fullmatch(lines[0]) if lines else None, [line.split() for line in lines[1:]]
    if not system or not rows or len(rows[0]) < 6 or typed_number(rows[0][0]) is None or "." not in rows[0][5]:
        return None
    if short := next((row for row in rows if len(row) < 6), None):
        raise InputError(f"{path} has the line '{' '.join(short)[:80]}'. Give x, y, z, u, v and the image's name.")
    if len(images := sorted({row[5] for row in rows})) > 1:
        raise InputError(
            f"{path} has points in {len(images)} images, such as {images[0][:80]} and {images[1][:80]}. "
            "Keep the lines of the one that shows this camera's view."
        )
    crs = system[1] or utm_crs([(system[2], system[3])], 0.0, str(path))
    cells = [(u, v, x, y, "" if z.lower() == "nan" else z) for x, y, z, u, v, *_ in rows]
    return _points(cells, 0.0, crs, path, [row[6] if len(row) > 6 else "" for row in rows])


def _points(
    rows: Sequence[Sequence[str]], first_centre_px: float, crs: str | None, path: Path, names: Sequence[str] = ()
) -> GroundPoints:
    """Each row has u, v, x, y and z, which may be empty."""
    check_count(len(rows))
    values = np.array([[typed_number(cell) for cell in (*row[:4], row[4] or "0")] for row in rows], float)
    if len(wrong := np.flatnonzero(np.isnan(values).any(axis=1))):
        raise InputError(f"Point {wrong[0] + 1} of {path} has '{' '.join(rows[wrong[0]])[:80]}'. Give numbers.")
    labels = tuple(name or str(n + 1) for n, name in enumerate(names or [""] * len(rows)))
    crs = crs or (DEGREES if look_like_degrees(values[:, 2:4]) else None)
    return GroundPoints(values[:, :2] - first_centre_px, values[:, 2:], labels, crs)
