"""The algorithm: segment, propose, track, smooth and fuse. It has no threads and no I/O."""

from collections.abc import Callable, Collection, Iterable

from trafftrack_ros.contours.smoother import ContourSmoother
from trafftrack_ros.contours.tracker import ContourTracker
from trafftrack_ros.data import Detections, Foreground, Picture, Snapshot, Vehicle
from trafftrack_ros.fusion.fusion import Fusion
from trafftrack_ros.fusion.particles.vision import Sight
from trafftrack_ros.geometry.site import Site
from trafftrack_ros.initialization.initializer import Initializer
from trafftrack_ros.segmentation.segmenter import Segmenter
from trafftrack_ros.settings import Settings
from trafftrack_ros.smoothing.smoother import Smoother
from trafftrack_ros.tracking.tracker import Tracker


class Core:
    """For each frame, call `segment`, `track` and `fuse` in turn. Scans go straight to `fusion`."""

    def __init__(
        self, site: Site, settings: Settings, causal: bool, sensors: Collection[str], tell: Callable[[str], object]
    ) -> None:
        """`tell` is given a warning when a stretch of unusable footage begins."""
        in_pixels = "camera" in sensors and not site.calibrated
        camera = site.camera() if "camera" in sensors and not in_pixels else None
        if "camera" in sensors:
            self.segmenter = Segmenter(site, settings.segmentation, tell)
        self.initializer = Initializer(settings.initialization)
        self.tracker = Tracker(settings.tracking, boxed=causal, detection=settings.detection)
        self.smoother = (
            None if causal or camera is None else Smoother(settings.hindsight, settings.tracking, self.tracker.road)
        )
        self.contours = ContourTracker(settings.contours, settings.detection) if in_pixels else None
        self.contour_smoother = ContourSmoother(settings.hindsight) if in_pixels and not causal else None
        window_s = None if causal else settings.hindsight.window_s
        self.fusion = Fusion(settings.fusion, camera, window_s) if "laser" in sensors else None
        self.vehicles: tuple[Vehicle, ...] = ()
        """The tracker's latest, before any smoothing."""

    @property
    def in_doubt(self) -> bool:
        """Whether a detector's boxes would help now. Contours have no model to fall back on, so they always do."""
        return self.contours is not None or self.tracker.in_doubt

    def segment(self, picture: Picture, known: Iterable[Vehicle], period_s: float = 0.0) -> Foreground:
        """The background is not learned under the `known` vehicles."""
        return self.segmenter.step(picture, known, period_s)

    def track(self, foreground: Foreground, detections: Detections | None) -> list[Snapshot]:
        """The snapshots that are final now. Offline they are those of earlier frames, and mostly there is none."""
        if self.contours:
            snapshot = self.contours.step(foreground, detections)
            self.vehicles = snapshot.vehicles
            return self.contour_smoother.step(foreground, self.contours.tracks) if self.contour_smoother else [snapshot]
        proposals = self.initializer.step(foreground, self.vehicles)
        snapshot = self.tracker.step(foreground, proposals, detections)
        self.vehicles = snapshot.vehicles
        return self.smoother.step(foreground, self.tracker.tracks, self.tracker.boxes) if self.smoother else [snapshot]

    def finish_tracking(self) -> list[Snapshot]:
        """The snapshots that the smoother still holds back."""
        smoother = self.smoother or self.contour_smoother
        return smoother.finish() if smoother else []

    def fuse(self, snapshots: list[Snapshot], sight: Sight | None = None) -> list[Snapshot]:
        """The camera's snapshots, corrected by the scans that have arrived so far."""
        if self.fusion is None:
            return snapshots
        return [fused for snapshot in snapshots for fused in self.fusion.add_camera(snapshot, sight)]
