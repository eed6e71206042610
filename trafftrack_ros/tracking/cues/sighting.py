"""One vehicle in one frame, as the cues receive it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

from trafftrack_ros.arrays import Bytes, Floats, Ints
from trafftrack_ros.fitting.evidence import Evidence
from trafftrack_ros.geometry.vehicle.outline import Outline
from trafftrack_ros.tracking.cues.probes import outline_probes


@dataclass(frozen=True, eq=False)
class Sighting:
    evidence: Evidence
    claims: Bytes
    """See `fitting.occlusion`."""
    window: Ints
    """Where the ownership mask is valid."""
    state: Floats
    covariance: Floats
    outline: Outline
    weight: float
    """How much this frame counts for the cues that compare the model's shape with it. Their errors are mostly the
    model's, and come again in the next frame."""

    @cached_property
    def probes(self) -> Floats:
        """Points along the outline of the vehicle and of its shadow."""
        return outline_probes(self.outline, self.claims, self.window, self.evidence.view.lens.fx)


class Cue(Protocol):
    def __call__(self, sighting: Sighting, /) -> Floats:
        """A table of `tracking.filter.constraints`."""
