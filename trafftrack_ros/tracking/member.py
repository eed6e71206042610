"""One track as the tracker holds it."""

from dataclasses import dataclass, field

from trafftrack_ros.tracking.life import Life
from trafftrack_ros.tracking.merging import Mergers
from trafftrack_ros.tracking.rivals import Rivals
from trafftrack_ros.tracking.track import Step, Track


@dataclass(eq=False)
class Member:
    track: Track
    life: Life
    rivals: Rivals = field(default_factory=Rivals)
    mergers: Mergers = field(default_factory=Mergers)
    id: int | None = None
    step: Step | None = None
    """The prediction that led to the present estimate; None where the estimate has just started."""
