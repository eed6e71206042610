"""Crops of clearly visible cars, found by tracking with a rough camera."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from trafftrack_ros.arrays import Bytes, Floats
from trafftrack_ros.calibration.traffic.mount import MIDDLE_HEIGHT_M
from trafftrack_ros.data import Picture, Vehicle
from trafftrack_ros.fitting.evidence import Evidence, evidence_of
from trafftrack_ros.fitting.occlusion import OcclusionMap
from trafftrack_ros.geometry.vehicle.bicycle import CURVATURE, YAW
from trafftrack_ros.geometry.vehicle.outline import outline_of, size_px
from trafftrack_ros.geometry.vehicle.prototypes import class_of
from trafftrack_ros.initialization.initializer import Initializer
from trafftrack_ros.segmentation.segmenter import Segmenter
from trafftrack_ros.settings import InitializationSettings, TrackingSettings
from trafftrack_ros.tracking.cues.sighting import Frame, frame_of
from trafftrack_ros.tracking.track import Track
from trafftrack_ros.tracking.tracker import Tracker

SMALLEST_PX, SLOWEST_MPS, SHARPEST_CURVATURE = 18.0, 1.5, 0.06
LEAST_VISIBLE, LEAST_FILL, LEAST_EDGED = 0.85, 0.75, 0.5
SETTLED_S = 0.5
NEW_VIEW = 0.5
"""A car is cropped again when it has moved by this share of its size in the frame."""
VIEWS_PER_CAR, ENOUGH_CARS = 6, 30
MOST_WORK, FRAME_WORK = 6000, 10
"""Bounds the running time. Each vehicle in a frame costs 1, and each frame costs FRAME_WORK."""
SUNNY_SHARE = 1 / 3
LEAST_LOG_ODDS = -0.5
"""Under a rough camera even a clear car has a low score, since its size and motion are off."""


@dataclass(frozen=True, eq=False)
class Crop:
    """Pixels are counted from the principal point."""

    evidence: Evidence
    """Its maps are cropped, and its view is still that of the whole frame."""
    claims: Bytes
    corner_px: Floats
    """The crop's first pixel."""
    way_px: Floats
    """(2, 2): the car's middle, and the point a metre ahead of that."""

    @cached_property
    def frame(self) -> Frame:
        return frame_of(self.evidence)


@dataclass(frozen=True, eq=False)
class Car:
    shape: Floats
    crops: list[Crop]


def crop_cars(pictures: Iterable[Picture], segmenter: Segmenter) -> list[Car]:
    initializer, tracker = Initializer(InitializationSettings(min_size_px=15)), Tracker(TrackingSettings(), boxed=False)
    crops_of: dict[Track, list[Crop]] = {}
    shapes: dict[Track, Floats | None] = {}
    vehicles: tuple[Vehicle, ...] = ()
    work = 0
    for picture in pictures:
        foreground = segmenter.step(picture, vehicles)
        vehicles = tracker.step(foreground, initializer.step(foreground, vehicles)).vehicles
        occlusion = None
        for index, track in enumerate(tracker.tracks if foreground.fresh else ()):
            ekf, evidence = track.ekf, evidence_of(foreground)
            if track.step is None:
                crops_of.pop(track, None)  # The tracker has replaced its model, so the earlier crops are invalid.
            elif _is_clear(track) and _is_new(track, evidence, crops_of.get(track)):
                occlusion = occlusion or OcclusionMap(
                    evidence, [(other.ekf.state, other.ekf.shape) for other in tracker.tracks]
                )
                crops_of.setdefault(track, []).append(_crop(evidence, occlusion, index, tracker.tracks))
                shapes[track] = ekf.shape.copy() if class_of(ekf.prototype, ekf.shape) == "car" else None
        work += FRAME_WORK + len(tracker.tracks)
        if work > MOST_WORK or len(crops_of) > ENOUGH_CARS + len(tracker.tracks):
            break
    return [Car(shape, _thinned(crops)) for track, crops in crops_of.items() if (shape := shapes[track]) is not None]


def in_prevailing_light(cars: list[Car]) -> tuple[list[Car], Floats]:
    """The crops that share the prevailing light, and the shadows' cast.

    The tracker takes a while to detect sunshine. Until then it takes shadows for parts of vehicles.
    """
    casts = np.reshape([crop.evidence.cast for car in cars for crop in car.crops], (-1, 2))
    sunny = bool(casts.any(axis=1).sum() > SUNNY_SHARE * len(casts))
    kept = [replace(car, crops=[p for p in car.crops if p.evidence.cast.any() == sunny]) for car in cars]
    return [car for car in kept if car.crops], np.median(casts[casts.any(axis=1)], axis=0) if sunny else np.zeros(2)


def _is_clear(track: Track) -> bool:
    ekf, shown = track.ekf, track.ekf.visibility
    return (
        track.existence.log_odds > LEAST_LOG_ODDS
        and track.existence.age_s > SETTLED_S
        and ekf.speed_mps > SLOWEST_MPS
        and abs(ekf.state[CURVATURE]) < SHARPEST_CURVATURE
        and shown.size_px > SMALLEST_PX
        and shown.framed > 0.99
        and shown.visible > LEAST_VISIBLE
        and shown.fill > LEAST_FILL
        and shown.edged > LEAST_EDGED
    )


def _way_px(track: Track, evidence: Evidence) -> Floats:
    x, y, yaw = track.ekf.state[: YAW + 1]
    points = np.array([(x, y, MIDDLE_HEIGHT_M), (x + math.cos(yaw), y + math.sin(yaw), MIDDLE_HEIGHT_M)])
    return evidence.view.project(points) - (evidence.view.lens.cx, evidence.view.lens.cy)


def _is_new(track: Track, evidence: Evidence, crops: list[Crop] | None) -> bool:
    if not crops:
        return True
    moved_px = math.dist(_way_px(track, evidence)[0], crops[-1].way_px[0])
    return moved_px > NEW_VIEW * track.ekf.visibility.size_px


def _crop(evidence: Evidence, occlusion: OcclusionMap, index: int, tracks: list[Track]) -> Crop:
    ekf, lens = tracks[index].ekf, evidence.view.lens
    outline = outline_of(evidence.view.matrix, ekf.state, ekf.shape, evidence.cast)
    window = occlusion.window(outline, 8 + 0.35 * size_px(outline))
    others = np.array([track.existence.confirmed and k != index for k, track in enumerate(tracks)])
    cut = np.s_[window[1] : window[3], window[0] : window[2]]
    grey, background = evidence.grey[cut].copy(), evidence.background[cut].copy()
    body, shade = evidence.body[cut].copy(), evidence.shade[cut].copy()
    return Crop(
        Evidence(evidence.time_s, evidence.view, evidence.cast, grey, background, body, shade),
        occlusion.claims(window, ekf.footprint, others)[cut].copy(),
        window[:2] - np.array([lens.cx, lens.cy]),
        _way_px(tracks[index], evidence),
    )


def _thinned(crops: list[Crop]) -> list[Crop]:
    return [crops[k] for k in np.linspace(0, len(crops) - 1, min(len(crops), VIEWS_PER_CAR)).round().astype(int)]
