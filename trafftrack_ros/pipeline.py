"""The public `Pipeline`: the core on its threads, with the checks of its input and the timing of a detector."""

import logging
from collections import deque
from collections.abc import Callable, Collection, Iterable
from concurrent.futures import ThreadPoolExecutor
from functools import partial

from trafftrack_ros.arrays import Bytes
from trafftrack_ros.core import Core
from trafftrack_ros.data import Detections, Foreground, Picture, Scan, Snapshot, Vehicle
from trafftrack_ros.detection.scheduling import Detector, KeyFrames, Pace, enough_megapixels
from trafftrack_ros.errors import InputError, MisuseError
from trafftrack_ros.exclusion import Exclusion
from trafftrack_ros.fitting.evidence import evidence_of
from trafftrack_ros.fusion.particles.vision import Sight
from trafftrack_ros.geometry.site import Site
from trafftrack_ros.input_checks import Clock, checked_detections, checked_picture, checked_scan
from trafftrack_ros.segmentation.footage.lull import Lull
from trafftrack_ros.segmentation.footage.watch import FootageWatch, large_enough
from trafftrack_ros.segmentation.stabilization.view import Rectifier
from trafftrack_ros.settings import Settings

LASER_NEEDS_POSE = "A laser cannot be fused with a camera whose pose is not known."
MOST_UNTRACKED = 8
"""Skipped frames go to the tracker with the next processed frame, or once this many have come in a row."""
MOST_LATE_SCANS = 5
"""The fusion puts a few late scans in order."""
TRIAL_S = 60.0
"""Without look-ahead, footage that has been unusable for this long is refused."""

log = logging.getLogger(__name__)


class Pipeline:
    """Frames in, one snapshot for each out, in order. Unless `causal`, they come late, improved by offline smoothing.

    With a laser, scans go in between the frames, and have snapshots of their own wherever there are no frames.
    Both fields of an interlaced frame are tracked, and its snapshot and mask are those of the first.
    Where the site has no calibration, contours are tracked in pixels, and the vehicles are not `metric`.
    Footage that is black, or whose camera is not fixed, raises InputError, unless a laser can go on without it.
    """

    def __init__(
        self,
        site: Site,
        settings: Settings,
        causal: bool = False,
        sensors: Collection[str] = ("camera",),
        threads: int = 1,
        *,
        detector: Detector | None = None,
        refusing: bool = True,
    ) -> None:
        """With `threads` above 1, offline runs segment one frame while they track the one before.

        The `detector` is run on key frames that bring no detections of their own.
        Without `refusing`, unfit footage only gets warnings: a later part of a recording may well begin at night.
        """
        sensors = {sensors} if isinstance(sensors, str) else set(sensors)
        if not sensors or sensors - {"camera", "laser"}:
            raise InputError(f"The sensors are {sorted(sensors)}. They must be camera, laser, or both.")
        self._camera_clock, self._laser_clock = Clock("frame"), Clock("scan", MOST_LATE_SCANS)
        in_pixels = "camera" in sensors and not site.calibrated
        if in_pixels and "laser" in sensors:
            raise InputError(f"{LASER_NEEDS_POSE} Calibrate the camera, or use one sensor.")
        camera = site.camera() if "camera" in sensors and not in_pixels else None
        # The particle filter needs each frame as it arrives, so it cannot wait for offline smoothing.
        particles = "laser" in sensors and settings.fusion.estimator == "particles"
        causal = causal or particles
        self._window_s = settings.hindsight.window_s
        segmentation, self._pace = settings.segmentation, None
        if detector and camera and settings.detection.economy:
            megapixels = min(segmentation.megapixels, enough_megapixels(camera))
            segmentation = segmentation.model_copy(update={"megapixels": megapixels})
            # Skipping frames starts tracks later, which only offline smoothing makes up for.
            self._pace = None if causal else Pace(camera)
        self._colours = Rectifier(camera, segmentation.megapixels) if camera and particles else None
        self._has_camera = self._on_trial = "camera" in sensors
        self._primed = self._refused = False
        self._core = Core(site, settings.model_copy(update={"segmentation": segmentation}), causal, sensors, self._tell)
        self._fusion = self._core.fusion
        self._refusing = refusing and self._fusion is None
        self._detector, self._key_frames = detector, KeyFrames(settings.detection)
        self._exclusion = partial(
            Exclusion(site), camera=site.camera() if site.excluded_px and site.calibrated else None
        )
        self._in_doubt = False
        self._foreground: Foreground | None = None
        self._known: tuple[Vehicle, ...] = ()
        """The vehicles that segmentation uses, while the tracking thread may be computing newer ones."""
        self._untracked: list[tuple[Foreground, Detections | None]] = []
        self._pending: Callable[[], list[Snapshot]] = list
        self._lagging = bool(self._core.smoother or self._core.contour_smoother)
        self._lull = Lull() if self._lagging and segmentation.period_s and not self._fusion else None
        self._tracking = False
        """Whether there is any track, however new. It lags as `_known` does."""
        self._worker = ThreadPoolExecutor(1) if threads > 1 and self._lagging else None
        self._ready: list[Snapshot] = []
        self._wanted: deque[bool] = deque()
        """One flag for each pending snapshot of the camera. It is False for a second field, whose snapshot is
        dropped.
        """

    def prime(self, pictures: Iterable[Picture]) -> None:
        """Learn the empty scene from frames spread over the footage, the first of them being its first."""
        self._require_camera()
        footage = self._core.segmenter.prime(map(self._accepted, pictures))
        self._primed, self._on_trial = True, False
        self._judge(footage)

    def prime_laser(self, scans: Iterable[Scan]) -> None:
        """Learn the empty scene from scans spread over the footage."""
        if self._fusion:
            self._fusion.prime(map(checked_scan, scans))

    def step(self, picture: Picture) -> list[Snapshot]:
        self._require_camera()
        picture = self._accepted(picture)
        self._camera_clock.advance(picture.frame, picture.time_s)
        self._foreground = foreground = self._track(picture, wanted=True)
        if self._on_trial and self._core.segmenter.footage.span_s >= TRIAL_S:
            self._on_trial = False
            self._judge(self._core.segmenter.footage)
        if picture.second_field:
            self._track(picture.second_field, wanted=False)
        sight = Sight(foreground, self._colours(picture.bgr, foreground.sway)[0]) if self._colours else None
        return self._reported(self._fused(sight))

    def step_scan(self, scan: Scan) -> list[Snapshot]:
        if self._fusion is None:
            raise MisuseError("The pipeline was made without the laser among its sensors.")
        scan = checked_scan(scan)
        self._laser_clock.advance(scan.frame, scan.time_s)
        ready = self._fusion.add_scan(scan)
        if self._core.smoother and scan.time_s - (self._foreground.time_s if self._foreground else 0) > self._window_s:
            # The camera has dropped out, and the scans that wait for it must not pile up.
            ready += self._drained() + self._fusion.flush()
        return self._reported(ready)

    def finish(self) -> list[Snapshot]:
        """The snapshots that are still held back."""
        if self._has_camera:
            # The samples may have missed camera shake. After the trial period, the results so far are kept.
            if self._core.segmenter.footage.span_s < TRIAL_S:
                self._judge(self._core.segmenter.footage, blank_too=not self._primed)
            for warning in self._footage_warnings():
                log.warning("%s", warning)
        return self._reported(self._drained() + (self._fusion.finish() if self._fusion else []))

    @property
    def unusable_s(self) -> list[tuple[float, float]]:
        """The stretches so far in which the image was blank or the camera moved."""
        spans_s = self._core.segmenter.footage.stretches.kept_s if self._has_camera else []
        return [(round(float(start_s), 3), round(float(end_s), 3)) for start_s, end_s in spans_s]

    @property
    def warnings(self) -> list[str]:
        of_laser = self._fusion.warnings.values() if self._fusion else ()
        crowded = (self._core.contours or self._core.tracker).limit.warning or (self._fusion and self._fusion.crowding)
        return [*self._footage_warnings(), *([crowded] if crowded else []), *of_laser]

    def mask(self) -> Bytes:
        """255 where the latest frame shows a vehicle."""
        if self._foreground is None:
            raise MisuseError("There is no mask before the first frame.")
        return self._core.segmenter.mask(self._foreground)

    def _reported(self, snapshots: list[Snapshot]) -> list[Snapshot]:
        return list(map(self._exclusion, snapshots))

    def _require_camera(self) -> None:
        if not self._has_camera:
            raise MisuseError("The pipeline was made without the camera among its sensors.")

    @staticmethod
    def _accepted(picture: Picture) -> Picture:
        return large_enough(checked_picture(picture))

    def _judge(self, footage: FootageWatch, blank_too: bool = True) -> None:
        """Refuses unfit footage, but only once, so that `finish` can still be called."""
        if self._refusing and not self._refused:
            try:
                footage.refuse_if_unfit(blank_too)
            except InputError:
                self._refused = True
                raise

    def _tell(self, text: str) -> None:
        """Logs a footage warning, except in the trial period, when a refusal may follow. `finish` reports the times
        anyway.
        """
        if not (self._on_trial or self._primed):
            log.warning("%s", text)

    def _footage_warnings(self) -> list[str]:
        return self._core.segmenter.footage.stretches.warnings if self._has_camera and not self._refused else []

    def _track(self, picture: Picture, wanted: bool) -> Foreground:
        """Offline, tracking lags segmentation by one processed frame. It does so on one thread too, so that results
        agree.
        """
        period_s = self._pace.period_s if self._pace else 0.0
        if self._lull and not picture.detections:
            period_s = max(period_s, self._lull.period_s(picture.bgr, picture.time_s, self._tracking))
        foreground = self._core.segment(picture, self._known, period_s)
        if self._pace and foreground.fresh:
            self._pace.note(self._known, picture.time_s)
        self._wanted.append(wanted)
        self._untracked.append((foreground, self._detections(picture, foreground)))
        if not self._lagging:
            self._hand_over()
            self._collect()
        elif foreground.fresh or len(self._untracked) >= MOST_UNTRACKED:
            if foreground.fresh and self._core.smoother:
                _ = evidence_of(foreground).pyramid  # Cached for the tracking thread, which is the slower one.
            self._hand_over()
        return foreground

    def _detections(self, picture: Picture, foreground: Foreground) -> Detections | None:
        if picture.detections or not (self._detector and foreground.fresh):
            return picture.detections
        found = self._detector(picture) if self._key_frames.takes(picture.time_s, self._in_doubt) else None
        return None if found is None else checked_detections(found, f"frame {picture.frame}")

    def _hand_over(self) -> None:
        self._collect()
        foregrounds, self._untracked = self._untracked, []
        work = partial(self._follow, foregrounds)
        self._pending = self._worker.submit(work).result if self._worker else work

    def _collect(self) -> None:
        pending, self._pending = self._pending, list
        self._ready += pending()
        self._known, self._in_doubt = self._core.vehicles, self._detector is not None and self._core.in_doubt
        self._tracking = bool((self._core.contours or self._core.tracker).tracks)

    def _follow(self, foregrounds: list[tuple[Foreground, Detections | None]]) -> list[Snapshot]:
        return [snapshot for foreground, boxes in foregrounds for snapshot in self._core.track(foreground, boxes)]

    def _drained(self) -> list[Snapshot]:
        self._hand_over()
        self._collect()
        self._ready += self._core.finish_tracking()
        return self._fused()

    def _fused(self, sight: Sight | None = None) -> list[Snapshot]:
        snapshots, self._ready = [snapshot for snapshot in self._ready if self._wanted.popleft()], []
        return self._core.fuse(snapshots, sight)
