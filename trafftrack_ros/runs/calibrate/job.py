"""The arguments of `trafftrack calibrate`, and what can be checked of them with no file."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from trafftrack_ros.calibration.camera.references import KnownLength
from trafftrack_ros.calibration.camera.world_frame import coordinate_system
from trafftrack_ros.errors import InputError

HIGHEST_M = 1000.0
SHORTEST_PX = 5.0


@dataclass(frozen=True)
class CalibrationJob:
    source: Path
    out: Path
    points: Path | None = None
    camera_info: Path | None = None
    imported: Path | None = None
    web: bool = False
    port: int | None = None
    site: Path | None = None
    camera_height_m: float | None = None
    known_length: str | None = None
    crs: str | None = None
    laser: bool = False
    overwrite: bool = False
    config: Path | None = None
    overrides: Sequence[str] = ()
    fps: float | None = None
    camera_topic: str | None = None
    laser_topic: str | None = None
    detector: str | None = None
    detections: Path | None = None

    def __post_init__(self) -> None:
        if self.port is not None and not self.web:
            raise InputError("--port is the port of the page that --web serves. Add --web, or leave out --port.")
        if self.camera_height_m is not None and not 0 < self.camera_height_m <= HIGHEST_M:
            raise InputError(
                f"--camera-height is {self.camera_height_m:g}. Give metres, above 0 and up to {HIGHEST_M:g}."
            )
        if self.crs is not None:
            if not (self.points or self.imported):
                raise InputError("--crs names the map grid of --points or --import. Give one, or leave out --crs.")
            coordinate_system(self.crs)

    def refuse_boxes(self, cause: str) -> None:
        """Refuses a detector or boxes where they would have no effect, and names the cause. --web can always use
        them.
        """
        given = ["--detector"] * (self.detector is not None) + ["--detections"] * (self.detections is not None)
        if given and not self.web:
            raise InputError(
                f"A detector's boxes only help to calibrate from the traffic, and {cause}. "
                f"Leave out {' and '.join(given)}."
            )

    def length_in(self, size: tuple[int, int]) -> KnownLength | None:
        """--known-length, checked against the image."""
        if self.known_length is None:
            return None
        try:
            u1, v1, u2, v2, length_m = map(float, re.split(r"[,;\s]+", self.known_length.strip()))
        except ValueError:
            raise InputError(
                f"--known-length is '{self.known_length}'. Give five numbers with decimal points: two pixels on the "
                "road and the metres between them, as in 310,420,335,300,12.5."
            ) from None
        for u, v in ((u1, v1), (u2, v2)):
            if not (-1 <= u <= size[0] and -1 <= v <= size[1]):
                raise InputError(
                    f"--known-length has the pixel ({u:g}, {v:g}), outside the image of {size[0]}x{size[1]} px. "
                    "Count u to the right and v downwards, from the top left."
                )
        if not 0 < length_m < math.inf or math.hypot(u2 - u1, v2 - v1) < SHORTEST_PX:
            raise InputError(
                f"--known-length gives {length_m:g} m for {math.hypot(u2 - u1, v2 - v1):.1f} px. "
                f"Give a length above zero, between pixels at least {SHORTEST_PX:g} apart."
            )
        return u1, v1, u2, v2, length_m
