"""OpenTrafficCam's reference points. `lon_utm` and `lat_utm` are not degrees, but easting and northing in metres."""

from pathlib import Path
from typing import Any

import numpy as np
from pydantic import BaseModel

from trafftrack_ros.calibration.camera.layout import MOST_POINTS
from trafftrack_ros.calibration.camera.references import GroundPoints
from trafftrack_ros.errors import InputError
from trafftrack_ros.io.calibration.points.utm_zone import utm_crs
from trafftrack_ros.io.text.validation import Number, validated


class _Point(BaseModel):
    x_px: Number
    y_px: Number
    lon_utm: Number
    lat_utm: Number
    zone_utm: str
    hemisphere: str


def is_otrfpts(content: dict[str, Any]) -> bool:
    return any(isinstance(entry, dict) and "x_px" in map(str.lower, entry) for entry in content.values())


def otrfpts_points(content: dict[str, Any], path: Path) -> GroundPoints:
    if len(content) > MOST_POINTS:
        raise InputError(f"{path} holds {len(content)} points. Give at most {MOST_POINTS}.")
    points = []
    for name, entry in content.items():
        if not isinstance(entry, dict):
            raise InputError(f"'{name}' in {path} is no point. Each needs {', '.join(_Point.model_fields)}.")
        points.append(validated(_Point, entry, f"Point {name} of {path}"))
    crs = utm_crs(((point.zone_utm, point.hemisphere) for point in points), points[0].lat_utm, str(path))
    pixels = np.array([(point.x_px, point.y_px) for point in points])
    return GroundPoints(pixels, np.array([(point.lon_utm, point.lat_utm, 0) for point in points]), tuple(content), crs)
