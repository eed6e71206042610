"""The stages in one loop, with no I/O."""

from collections.abc import Iterable

from trafftrack_ros.arrays import Bytes
from trafftrack_ros.data import Foreground, Picture, Snapshot, Vehicle
from trafftrack_ros.geometry.site import Site
from trafftrack_ros.hindsight.hindsight import Hindsight
from trafftrack_ros.initialization.initializer import Initializer
from trafftrack_ros.segmentation.segmenter import Segmenter
from trafftrack_ros.settings import Settings
from trafftrack_ros.tracking.tracker import Tracker


class Pipeline:
    """Pictures in, one snapshot for each out, in order. Unless `causal`, they come late, improved by hindsight."""

    def __init__(self, site: Site, settings: Settings, causal: bool = False) -> None:
        self._segmenter = Segmenter(site, settings.segmentation)
        self._initializer = Initializer(settings.initialization)
        self._tracker = Tracker(settings.tracking)
        self._hindsight = None if causal else Hindsight(settings.hindsight, settings.tracking)
        self._vehicles: tuple[Vehicle, ...] = ()
        self._foreground: Foreground | None = None

    def prime(self, pictures: Iterable[Picture]) -> None:
        """Learn the empty scene from pictures spread over the footage, the first of them being its first."""
        self._segmenter.prime(pictures)

    def step(self, picture: Picture) -> list[Snapshot]:
        self._foreground = foreground = self._segmenter.step(picture, self._vehicles)
        hypotheses = self._initializer.step(foreground, self._vehicles)
        snapshot = self._tracker.step(foreground, hypotheses)
        self._vehicles = snapshot.vehicles
        return self._hindsight.step(foreground, self._tracker.members) if self._hindsight else [snapshot]

    def finish(self) -> list[Snapshot]:
        """The snapshots that are still held back."""
        return self._hindsight.finish() if self._hindsight else []

    def mask(self) -> Bytes:
        """255 where the latest picture shows a vehicle."""
        if self._foreground is None:
            raise ValueError("There is no mask before the first picture.")
        return self._segmenter.mask(self._foreground)
