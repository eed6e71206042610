"""What other tools' files and users' tables say about a camera, before anything is solved."""

from dataclasses import dataclass

from trafftrack_ros.arrays import Floats
from trafftrack_ros.geometry.lens import Lens
from trafftrack_ros.geometry.site import Origin

KnownLength = tuple[float, float, float, float, float]
"""Two pixels of the input that show the road, and the metres between them."""
DEGREES = "EPSG:4326"


@dataclass(frozen=True)
class GroundPoints:
    pixels: Floats
    positions: Floats
    """Rows of x, y and z. x is the easting or longitude, and z is in metres."""
    names: tuple[str, ...]
    crs: str | None = None
    """The coordinate reference system of x and y, in any form that PROJ takes. None is plain metres."""
    origin: Origin | None = None
    """Where the file wants the world frame to start."""
    from_aerial_picture: bool = False
    """The tool measures on an image, whose y may run southwards."""


@dataclass(frozen=True)
class Homography:
    """Between pixels and the road, in either direction, in metres or as latitude and longitude."""

    matrix: Floats
    lens: Lens | None = None
    """If given, the pixels are those left after its distortion is removed."""
