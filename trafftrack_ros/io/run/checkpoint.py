"""The point up to which an unfinished run is safely on disk."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from pydantic import BaseModel, Field

from trafftrack_ros.io.run.fingerprint import Thumbnail
from trafftrack_ros.io.run.vehicle_table import VehicleTable


class Checkpoint(BaseModel):
    """The rows up to `time_s` are final. They fill the first `bytes` bytes of tracks.csv."""

    time_s: float = Field(allow_inf_nan=False)
    frames: int = Field(ge=0)
    bytes: int = Field(ge=0)


@dataclass(frozen=True)
class Earlier:
    """What a resumed run takes over."""

    checkpoint: Checkpoint
    files: Sequence[str]
    warnings: Sequence[str]
    gaps_s: Sequence[tuple[float, float]]
    fingerprint: Sequence[Thumbnail] = ()
    vehicles: VehicleTable = field(default_factory=VehicleTable)
    """The vehicles in the rows up to the checkpoint."""
    unusable_s: Sequence[tuple[float, float]] = ()
