"""The segmentation stage: takes a frame, and returns its evidence for vehicles and shadows."""

import logging
import math
from collections.abc import Callable, Iterable
from dataclasses import replace

import cv2
import numpy as np

from trafftrack_ros.arrays import Bytes, Flags, Floats, Shorts, SignedBytes, Singles, kernel
from trafftrack_ros.data import STEPS_PER_NAT, UNSEEN, Foreground, Picture, Vehicle, no_sway
from trafftrack_ros.geometry.camera import Camera
from trafftrack_ros.geometry.site import Site
from trafftrack_ros.segmentation.background.exposure import Exposure
from trafftrack_ros.segmentation.background.ghosts import CLEARLY_A_GHOST, ghosts
from trafftrack_ros.segmentation.background.histogram import HistogramBackground
from trafftrack_ros.segmentation.background.initial import initial_background, single_frame_background
from trafftrack_ros.segmentation.background.kalman import KalmanBackground
from trafftrack_ros.segmentation.background.model import Background, Combined
from trafftrack_ros.segmentation.context.context import Context
from trafftrack_ros.segmentation.cover import BODY, NEAR, cover_of, cover_of_boxes
from trafftrack_ros.segmentation.footage.repeats import RepeatFinder
from trafftrack_ros.segmentation.footage.watch import FootageWatch
from trafftrack_ros.segmentation.mask import vehicle_mask
from trafftrack_ros.segmentation.occluders import OCCLUDER_MISSES, Occluders
from trafftrack_ros.segmentation.shadows.bodies import is_witness, on_its_body
from trafftrack_ros.segmentation.shadows.likelihood import shadow_steps
from trafftrack_ros.segmentation.shadows.shade import Shade
from trafftrack_ros.segmentation.shadows.sunlight import Sunlight
from trafftrack_ros.segmentation.stabilization.view import Rectifier
from trafftrack_ros.settings import SegmentationSettings

LEARNING_PERIOD_S, BACKGROUND_PERIOD_S, GHOST_PERIOD_S = 0.075, 0.15, 0.3
STILL_LEVELS = 6
NO_NEW_OBJECT = 0.8
"""A static change whose border is not clearly an edge of the frame is a ghost or a change of light."""
LONGEST_STEP_S = 0.5
FIRST_MEMORY_S = 2.0

log = logging.getLogger(__name__)


@kernel
def _quantised(llr: Singles, covered: Flags, misses: Bytes) -> SignedBytes:
    """See `Foreground.vehicle_llr`. Something in front of an occluder is still seen."""
    steps, values, inside, missed = np.empty(llr.size, np.int8), llr.ravel(), covered.ravel(), misses.ravel()
    for k in range(len(values)):
        value = np.int32(values[k] * np.float32(STEPS_PER_NAT))
        hidden = (not inside[k]) | ((missed[k] >= OCCLUDER_MISSES) & (value < 0))
        steps[k] = np.int32(UNSEEN) if hidden else value
    return steps.reshape(llr.shape)


@kernel
def _learning_rates(llr: Singles, free: Flags, background_rate: float, foreground_rate: float) -> Singles:
    rates, values, allowed = np.empty(llr.size, np.float32), llr.ravel(), free.ravel()
    for k in range(len(values)):
        rates[k] = (np.float32(background_rate) if values[k] < 0 else np.float32(foreground_rate)) * allowed[k]
    return rates.reshape(llr.shape)


class Segmenter:
    def __init__(self, site: Site, settings: SegmentationSettings, tell: Callable[[str], object] = log.warning) -> None:
        """With no calibration, the first frame sets the size, and the view is the stabilized and reduced input.

        `tell` is called when a stretch of unusable footage starts. Its frames give no evidence.
        """
        self._site, self._settings, self._opened = site, settings, False
        if site.calibrated:
            self._open(site.camera())
        self.footage, self._repeats, self._shade = FootageWatch(settings.steady, tell), RepeatFinder(), Shade()
        self._kalman: KalmanBackground | None = None
        self._latest: Foreground | None = None
        self._first_s: float | None = None
        self._earlier: Foreground | None = None
        self._skipped: Picture | None = None
        self._primed, self._turn = False, 0
        self._learned_s = self._background_s = self._processed_s = -math.inf

    def prime(self, pictures: Iterable[Picture]) -> FootageWatch:
        """Learn the background from frames sampled over the footage, starting with its first frame.

        Returns the checks of the footage on those samples.
        """
        watch = FootageWatch(self._settings.steady)
        samples: list[tuple[Bytes, Flags]] = []
        for picture in pictures:
            self._admit(picture)
            views = watch.views
            if watch.shows_something(picture) and (jitter := watch.jitter_of(picture.bgr)) is not None:
                if watch.views != views:
                    samples.clear()
                samples.append(self._rectifier.colours(picture.bgr, jitter))
        if samples:
            self._start(*initial_background(*zip(*samples, strict=True)))
            self._primed = True
        return watch

    def step(self, picture: Picture, known: Iterable[Vehicle], period_s: float = 0.0) -> Foreground:
        """Segment one frame. `known` is the tracker's latest output, and is read only if the frame is processed.

        `period_s` is the least time between processed frames. It applies if it is longer than that of the settings.
        """
        self._admit(picture)
        self._first_s = picture.time_s if self._first_s is None else self._first_s
        shown = self.footage.shows_something(picture)
        exposed_s = self._repeats.exposed_s(picture.bgr, picture.time_s) if shown else None
        period_s = max(period_s, self._settings.period_s)
        too_soon = exposed_s is not None and 0 <= exposed_s - self._processed_s < period_s
        self._skipped = picture if too_soon and not self.footage.fault else None
        if exposed_s is None or too_soon:
            return self._no_evidence(picture)

        self._processed_s, views = exposed_s, self.footage.views
        vehicles = [vehicle for vehicle in known if not vehicle.in_background]
        jitter = self.footage.jitter_of(picture.bgr)
        if jitter is None:
            return self._no_evidence(picture)
        if self.footage.views != views and not self._primed:
            self._kalman = None
        colours, covered = self._rectifier.colours(picture.bgr, jitter)
        kalman = self._kalman or self._start(*single_frame_background(self._exposure.planes(colours)))
        if self._camera.placed:
            vehicles = [replace(vehicle, motion=vehicle.motion_at(exposed_s)) for vehicle in vehicles if vehicle.metric]
            cast = self._sunlight.cast(picture.time_s - self._first_s)
            cover = cover_of(vehicles, self._view, cast, NEAR)
        else:
            cast, cover = np.zeros(2), cover_of_boxes(vehicles, self._camera, self._view, jitter)
        free = covered & (cover == 0)
        # Boxes of dense traffic hide whole lanes, where the gain would then be a guess.
        self._exposure.adapt(colours, kalman.mean, free if self._camera.placed else covered)
        planes = self._exposure.planes(colours)
        llr = self._model.vehicle_llr(planes)
        alone, vehicle_llr, shadow_llr = self._ratios(planes, kalman, llr, covered)
        foreground = Foreground(
            frame=picture.frame,
            time_s=picture.time_s,
            exposed_s=exposed_s,
            fresh=True,
            camera=self._camera,
            view=self._view,
            sway=jitter,
            cast=cast,
            grey=np.asarray(cv2.convertScaleAbs(planes[0])),
            background=kalman.grey,
            vehicle_llr=vehicle_llr,
            shadow_llr=shadow_llr,
        )

        if abs(exposed_s - self._learned_s) >= LEARNING_PERIOD_S:
            step_s = min(abs(exposed_s - self._learned_s), LONGEST_STEP_S) if self._latest else 0.0
            self._learned_s = exposed_s
            if self._camera.placed:
                self._learn_sunlight(vehicles, foreground, step_s)
                self._occluders.learn(vehicles, llr)
            else:
                self._shade.learn(foreground.grey, foreground.background, alone, step_s)
        if abs(exposed_s - self._background_s) >= BACKGROUND_PERIOD_S:
            step_s = min(abs(exposed_s - self._background_s), LONGEST_STEP_S) if self._latest else 0.0
            self._background_s = exposed_s
            # A box also contains road. If that were not updated, it would become foreground and keep the box alive.
            learning = free if self._camera.placed else free | (covered & (llr < 0))
            rates = _learning_rates(
                llr, learning, *(1 - np.exp(-step_s / self._memories_s(picture.time_s - self._first_s)))
            )
            self._replace_ghosts(foreground, alone > 0, covered, free, rates)
            self._model.learn(planes, rates)
            if self._settings.background == "histogram":
                kalman.learn(planes, rates)  # Exposure, shadows and edges still need the mean frame.
        self._latest = foreground
        return foreground

    def mask(self, foreground: Foreground) -> Bytes:
        """255 where the latest input frame shows a vehicle."""
        grey, vehicle_steps, of_shadow = foreground.grey, foreground.vehicle_llr, foreground.shadow_llr
        if self._skipped and self._kalman:
            colours, covered = self._rectifier.colours(self._skipped.bgr, foreground.sway)
            planes = self._exposure.planes(colours)
            llr = self._model.vehicle_llr(planes)
            grey = np.asarray(cv2.convertScaleAbs(planes[0]))
            _, vehicle_steps, of_shadow = self._ratios(planes, self._kalman, llr, covered, learning=False)
        solid = vehicle_mask(grey, foreground.background, vehicle_steps, of_shadow)
        return np.where(self._rectifier.to_input(solid, foreground.sway) > 127, 255, 0).astype(np.uint8)

    def _ratios(
        self, planes: Shorts, kalman: KalmanBackground, llr: Singles, covered: Flags, learning: bool = True
    ) -> tuple[SignedBytes, SignedBytes, SignedBytes]:
        """Each pixel's ratio for a vehicle by itself, and in its context; and its ratio for a shadow."""
        alone = _quantised(llr, covered, self._occluders.misses)
        shadow_llr = shadow_steps(planes, kalman.planes, llr, self._umbra)
        if self.context is None:
            return alone, alone, shadow_llr
        return alone, self.context.vehicle_llr(planes, kalman.planes, alone, shadow_llr, learning), shadow_llr

    @property
    def _umbra(self) -> float:
        return self._sunlight.umbra if self._camera.placed else self._shade.umbra

    def _learn_sunlight(self, vehicles: list[Vehicle], f: Foreground, step_s: float) -> None:
        """From one well-visible vehicle. Successive calls take them in turn."""
        clear = [k for k, vehicle in enumerate(vehicles) if is_witness(vehicle)]
        if not clear:
            return
        self._turn += 1
        index = clear[self._turn % len(clear)]
        if body := on_its_body(index, vehicles, f):
            cover = cover_of([*vehicles[:index], body, *vehicles[index + 1 :]], self._view, np.zeros(2), BODY)
            self._sunlight.learn(body, f.grey, f.background, cover, step_s)

    def _open(self, camera: Camera) -> None:
        self._camera, self._opened = camera, True
        self._rectifier = Rectifier(camera, self._settings.megapixels)
        self._view = self._rectifier.view
        self._exposure = Exposure(self._view.lens.height, self._view.lens.width)
        self._sunlight = Sunlight(self._site, self._view)
        self._occluders = Occluders(self._site, camera, self._view)
        self.context = Context(self._view) if camera.placed else None

    def _admit(self, picture: Picture) -> None:
        height, width = picture.bgr.shape[:2]
        if not self._opened:
            self._open(Camera.unplaced(width, height))
        self._camera.check_picture_size(width, height)

    def _no_evidence(self, picture: Picture) -> Foreground:
        stale = self._latest or self._nothing_seen()
        return replace(stale, frame=picture.frame, time_s=picture.time_s, exposed_s=picture.time_s, fresh=False)

    def _memories_s(self, elapsed_s: float) -> Floats:
        """A background made from one frame contains its vehicles, so its memory starts short and then grows."""
        trust_s = math.inf if self._primed else FIRST_MEMORY_S + abs(elapsed_s)
        return np.array([self._settings.memory_s, min(self._settings.foreground_memory_s, trust_s)])

    def _start(self, mean: Singles, variance: Singles) -> KalmanBackground:
        self._kalman = KalmanBackground(mean, variance)
        self._model: Background = self._kalman
        if self._settings.background != "kalman":
            histogram = HistogramBackground(self._kalman.planes)
            self._model = Combined([self._kalman, histogram]) if self._settings.background == "both" else histogram
        return self._kalman

    def _replace_ghosts(
        self, foreground: Foreground, differs: Flags, covered: Flags, free: Flags, rates: Singles
    ) -> None:
        earlier = self._earlier = self._earlier or foreground
        if abs(foreground.time_s - earlier.time_s) < GHOST_PERIOD_S:
            return
        self._earlier = foreground
        changed = cv2.dilate(cv2.absdiff(foreground.grey, earlier.grey), np.ones((3, 3), np.uint8))
        greys, still = (foreground.grey, foreground.background), changed < STILL_LEVELS
        # Under a tracked vehicle the test is stricter. It is still needed, or a track on a ghost would preserve it.
        for where, ratio in ((free, NO_NEW_OBJECT), (covered, CLEARLY_A_GHOST)):
            settled = where & still
            judged = np.asarray(cv2.erode(settled.view(np.uint8), np.ones((5, 5), np.uint8))).view(np.bool_)
            rates[ghosts(settled & differs, *greys, judged, ratio) & settled] = 1

    def _nothing_seen(self) -> Foreground:
        size = self._view.lens.height, self._view.lens.width
        black, unseen = np.zeros(size, np.uint8), np.full(size, UNSEEN, np.int8)
        return Foreground(
            0, 0, 0, False, self._camera, self._view, no_sway(), np.zeros(2), black, black, unseen, unseen
        )
