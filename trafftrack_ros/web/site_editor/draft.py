"""What the user has marked and typed. The page holds it, and sends it whole with each request."""

from dataclasses import dataclass
from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field

from trafftrack_ros.calibration.camera import references
from trafftrack_ros.calibration.camera.layout import MOST_POINTS
from trafftrack_ros.io.text.typed_number import typed_number

Coordinate = Annotated[float, Field(ge=-1e7, le=1e7)]
Pixel = tuple[Coordinate, Coordinate]
Typed = Annotated[str, Field(max_length=80)]
"""A field's text, which may be half typed."""
Kind = Literal["line", "zone", "occluder", "exclusion"]
VehicleKind = Literal["hatchback", "sedan", "suv", "pickup", "van", "bus"]


class _Part(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, frozen=True)


class Point(_Part):
    pixel: Pixel
    first: Typed
    second: Typed


class Sliders(_Part):
    """A slider that has not been moved is None."""

    height_m: float | None = Field(None, gt=0, le=1e4)
    pitch_deg: float | None = Field(None, ge=-90, le=90)
    roll_deg: float | None = Field(None, ge=-180, le=180)
    focal_px: float | None = Field(None, ge=1, le=1e6)


class KnownLength(_Part):
    ends: tuple[Pixel, Pixel]
    metres: Typed


class Car(_Part):
    """The model car is stored in image coordinates, so that it stays over the real car while the camera changes."""

    pixel: Pixel
    bearing_rad: float = 0.0
    kind: VehicleKind = "sedan"


class Drawing(_Part):
    kind: Kind
    name: str
    pixels: tuple[Pixel, ...]
    """Empty for a drawing that the site gives in metres and that the camera does not see whole."""
    opened: int | None = Field(None, ge=0)
    """Its number among the drawings that the site had."""


class Draft(_Part):
    method: Literal["opened", "points", "sliders"]
    car: Car
    keep_lens: bool = False
    points: tuple[Point, ...] = Field((), max_length=MOST_POINTS)
    units: Literal["metres", "degrees"] = "metres"
    estimate: int | None = Field(None, ge=0)
    """The number of the estimate from traffic that the sliders start from."""
    sliders: Sliders = Sliders()
    length: KnownLength | None = None
    drawings: tuple[Drawing, ...] = ()

    @property
    def length_m(self) -> float | None:
        metres = typed_number(self.length.metres.strip().removesuffix("m")) if self.length else None
        return metres if metres is not None and metres > 0 else None

    @property
    def known_length(self) -> references.KnownLength | None:
        if not (self.length and self.length_m) or self.length.ends[0] == self.length.ends[1]:
            return None
        return *self.length.ends[0], *self.length.ends[1], self.length_m


class DraftToSave(Draft):
    revision: int = Field(0, exclude=True)
    """The number of the save that the tab started from."""


@dataclass(frozen=True)
class Remark:
    level: Literal["good", "info", "warning", "problem"]
    text: str
