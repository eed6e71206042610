"""Points, lines, zones and angles as a site file gives them, for pydantic."""

import re
from collections.abc import Callable
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, WrapValidator

from trafftrack_ros.geometry.site import Points
from trafftrack_ros.io.text.typed_number import typed_degrees
from trafftrack_ros.io.text.validation import Number

MOST_SHAPES, MOST_VERTICES, LONGEST_NAME, FURTHEST = 200, 1000, 200, 100_000_000


def coordinates(axes: str) -> BeforeValidator:
    def check(value: Any) -> Any:
        if isinstance(value, dict) and sorted(map(str.lower, value)) == sorted(axes):  # As `ros2 topic echo` has them.
            return [{key.lower(): number for key, number in value.items()}[axis] for axis in axes]
        numbers = _split_point(value)
        if not isinstance(numbers, list) or len(numbers) != len(axes):
            raise ValueError(f"It must be the {len(axes)} numbers [{', '.join(axes)}], with decimal points")
        return numbers

    return BeforeValidator(check)


def _split_point(value: Any) -> Any:
    """Split a typed point into numbers.

    YAML leaves `1, 2`, `(1, 2)` and `[1 2]` whole, and splits `[1,5; 2,5]` wrongly.
    """
    if isinstance(value, list) and all(isinstance(part, str) for part in value):
        if len(value) > 1 and not any(";" in part for part in value):
            return value
        value = ",".join(value)
    if not isinstance(value, str):
        return value
    return re.split(";" if ";" in value else "," if "," in value else r"\s+", value.strip("() "), maxsplit=4)


def _vertices(least: int) -> WrapValidator:
    def check(typed: Any, parse: Callable[[Any], Points]) -> Points:
        if not isinstance(typed, list) or len(typed) > MOST_VERTICES:
            raise ValueError(f"It must be a list of {least} to {MOST_VERTICES} points, each as [x, y]")
        if len(set(points := parse(typed))) < least:
            raise ValueError(f"It needs at least {least} different points")
        return points

    return WrapValidator(check)


def _few_shapes(shapes: Any) -> Any:
    if isinstance(shapes, dict) and len(shapes) > MOST_SHAPES:
        raise ValueError(f"Those are {len(shapes)}, and the limit is {MOST_SHAPES}")
    return shapes


def _numbered(areas: Any) -> Any:
    """Names the polygons of a plain list."""
    if isinstance(areas, list) and all(isinstance(area, list) and len(area) > 2 for area in areas):
        return {f"exclusion {number}": area for number, area in enumerate(areas, 1)}
    return areas


def _degrees(value: Any) -> Any:
    """Parse an angle. It is never as large as a thousand degrees, so a comma is a decimal mark."""
    degrees = typed_degrees(value) if isinstance(value, str) else None
    return value if degrees is None else degrees


Coordinate = Annotated[Number, Field(ge=-FURTHEST, le=FURTHEST)]
_Points = tuple[Annotated[tuple[Coordinate, Coordinate], coordinates("xy")], ...]
_Name = Annotated[str, Field(max_length=LONGEST_NAME)]
Lines = Annotated[dict[_Name, Annotated[_Points, _vertices(2)]], BeforeValidator(_few_shapes)]
Polygons = Annotated[dict[_Name, Annotated[_Points, _vertices(3)]], BeforeValidator(_few_shapes)]
Areas = Annotated[Polygons, BeforeValidator(_numbered)]
DEGREES = BeforeValidator(_degrees)
