"""A draft's camera, with what there is to say about it."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from trafftrack_ros.arrays import Floats
from trafftrack_ros.geometry.camera import Camera
from trafftrack_ros.geometry.site import Calibration, Origin
from trafftrack_ros.web.site_editor.draft import Remark


@dataclass(frozen=True)
class PointError:
    error_m: float
    outlier: bool
    fitted: Floats
    """The pixel at which the camera puts the typed position."""


@dataclass(frozen=True)
class Solution:
    camera: Camera | None = None
    calibration: Calibration | None = None
    origin: Origin | None = None
    """Where positions in degrees put the world frame."""
    remarks: tuple[Remark, ...] = ()
    errors: Mapping[int, PointError] = field(default_factory=dict)
    """Each point's error, by the point's index."""
    scaled: bool = False
    """Whether the known length has set the camera's height."""
    provisional: bool = False
    """A quick stand-in, with no remarks."""

    @property
    def refused(self) -> bool:
        return any(remark.level == "problem" for remark in self.remarks)
