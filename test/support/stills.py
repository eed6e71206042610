"""Single pictures of the tracker's own model, drawn with OpenCV, as evidence whose truth is exact."""

import cv2
import numpy as np

from trafftrack_ros.data import STEPS_PER_NAT, Foreground, Vehicle, no_sway
from trafftrack_ros.fitting.evidence import FULL_GAIN, ROAD_GAIN, Evidence
from trafftrack_ros.fitting.occlusion import OcclusionMap
from trafftrack_ros.geometry.camera import Camera
from trafftrack_ros.geometry.lens import Lens
from trafftrack_ros.geometry.vehicle.prototypes import PROTOTYPES
from trafftrack_ros.geometry.vehicle.shape import CABIN, DARK_BODY, placed, vertices
from trafftrack_ros.settings import TrackingSettings
from trafftrack_ros.tracking.cues.sighting import frame_of, sighting_among
from trafftrack_ros.tracking.existence.score import Existence
from trafftrack_ros.tracking.filter.ekf import Filter
from trafftrack_ros.tracking.report import Estimate

SIZE = HEIGHT, WIDTH = 200, 320
VIEW = Camera.looking_at(Lens(WIDTH, HEIGHT, 400, 400, 159.5, 99.5), np.array([-5.0, -20, 10]), np.zeros(3))
WHOLE = np.array([0, 0, WIDTH, HEIGHT])
CLOUD, SUN = np.zeros(2), np.array([0.6, -0.9])
SEDAN = PROTOTYPES["sedan"]
FINER = 4


def texture(seed, size=SIZE, low=60, high=190, blur_px=1.5):
    noise = cv2.GaussianBlur(np.random.default_rng(seed).normal(size=size), (0, 0), blur_px)
    return cv2.normalize(noise, None, low, high, cv2.NORM_MINMAX).astype(np.uint8)


def shifted(picture, right_px, down_px):
    shift = np.array([[1, 0, right_px], [0, 1, down_px]], float)
    return cv2.warpAffine(picture, shift, picture.shape[1::-1], flags=cv2.INTER_CUBIC, borderMode=cv2.BORDER_REFLECT)


def coverage(pose, shape, cast=None, view=VIEW):
    """The share of each pixel that the vehicle covers; or with a `cast`, its shadow."""
    points = placed(vertices(shape), np.asarray(pose, float))
    if cast is not None:
        points = points + points[:, 2:] * (*cast, -1)
    canvas = np.zeros((HEIGHT * FINER, WIDTH * FINER), np.uint8)
    for part in (DARK_BODY, CABIN):
        pixels = (view.project(points[part]) + 0.5) * FINER - 0.5
        cv2.fillConvexPoly(canvas, cv2.convexHull((16 * pixels).round().astype(np.int32)), 255, shift=4)
    return cv2.resize(canvas, (WIDTH, HEIGHT), interpolation=cv2.INTER_AREA) / 255


def evidence_showing(*vehicles, cast=CLOUD, time_s=0.0, paint=220):
    """Vehicles are (pose, shape)."""
    body, shadow = (
        np.max([np.zeros(SIZE), *(coverage(*vehicle, light) for vehicle in vehicles)], axis=0) for light in (None, cast)
    )
    background = np.full(SIZE, 110, np.uint8)
    grey = (background * (1 - 0.45 * shadow) * (1 - body) + paint * body).round().astype(np.uint8)
    as_body = np.select([body > 0.4, shadow > 0.4], [FULL_GAIN, 0.6 * FULL_GAIN], ROAD_GAIN).astype(np.int8)
    as_shade = np.select([body > 0.4, shadow > 0.4], [0, FULL_GAIN], ROAD_GAIN).astype(np.int8)
    return Evidence(time_s, VIEW, cast, grey, background, as_body, as_shade)


def track_at(pose, speed_mps=0.0, prototype=SEDAN, **settings):
    covariance = np.diag([0.3, 0.3, 0.05, 1, 0.01, 0.5]) ** 2
    return Filter(0.0, np.array([*pose, speed_mps, 0, 0], float), covariance, prototype, TrackingSettings(**settings))


def estimate_of(ekf):
    return Estimate.of(ekf, Existence(ekf, 3))


def sighting_of(ekf, evidence, *others):
    """The two arguments of a cue."""
    frame, occlusion = frame_of(evidence), OcclusionMap(evidence, others)
    return frame, sighting_among(frame, occlusion.models, occlusion.present, ekf.state, ekf.covariance)


def vehicle_at(pose, shape=SEDAN.shape, speed_mps=0.0, number=1, vehicle_class="car"):
    return Vehicle(number, 0.0, vehicle_class, np.array([*pose, speed_mps, 0, 0], float), np.eye(6), shape)


def foreground_showing(*vehicles, frame=0, time_s=0.0):
    """Under cloud. Each vehicle has a pattern that moves with it."""
    evidence = evidence_showing(*vehicles)
    grey = evidence.grey.copy()
    for k, (pose, shape) in enumerate(vehicles):
        pattern = shifted(texture(k, low=0, high=255), *VIEW.project(np.array([pose[0], pose[1], 0.8])) - (160, 100))
        grey = np.where(coverage(pose, shape) > 0.5, pattern, grey)
    llr = np.where(evidence.body > 0, 4 * STEPS_PER_NAT, -2.5 * STEPS_PER_NAT).astype(np.int8)
    no_shadow = np.full(SIZE, -5 * STEPS_PER_NAT, np.int8)
    return Foreground(
        frame, time_s, time_s, True, VIEW, VIEW, no_sway(), CLOUD, grey, evidence.background, llr, no_shadow
    )
