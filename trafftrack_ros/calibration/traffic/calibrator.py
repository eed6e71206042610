"""Calibration of a site from buffered frames of traffic, with its uncertainty."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

import numpy as np

from trafftrack_ros.arrays import Floats
from trafftrack_ros.calibration.camera.layout import pitch_and_roll_deg
from trafftrack_ros.calibration.camera.references import KnownLength
from trafftrack_ros.calibration.traffic.adjustment import CAST, MOUNT, NUDGE, SHARED, SIZE, STRETCH, Adjusted, adjust
from trafftrack_ros.calibration.traffic.blobs import Blobs, find_blobs
from trafftrack_ros.calibration.traffic.box_sizes import BoxSizes
from trafftrack_ros.calibration.traffic.crops import Car, crop_cars
from trafftrack_ros.calibration.traffic.frame_buffer import FROM_ABOVE, MEGAPIXELS, FrameBuffer
from trafftrack_ros.calibration.traffic.mount import Mount
from trafftrack_ros.calibration.traffic.rough import rough_mount
from trafftrack_ros.calibration.traffic.usual_car import AXES, usual_car
from trafftrack_ros.data import Picture
from trafftrack_ros.errors import InputError
from trafftrack_ros.geometry.camera import Camera
from trafftrack_ros.geometry.site import Calibration, Site
from trafftrack_ros.geometry.vehicle.shape import LENGTH
from trafftrack_ros.settings import CalibrationSettings

Watcher = Callable[[Iterable[Picture], str], Iterator[Picture]]
"""Passes frames on, and may show progress under a title."""

ROUGH_MEGAPIXELS = 0.1
FEWEST_REGIONS, FEWEST_CARS = 8, 2.5
LEAST_LIKE_CARS, LEAST_BOXES_LIKE_CARS = 0.2, 0.6
WIDEST_SCALE_SIGMA = 0.15
SUNNY_SHARE = 1 / 3
SIZE_SIGMA, STRETCH_SIGMA = 0.025, 0.02
"""How far the mean size of cars, and their length alone, differ from place to place."""
LOOSE_SIZE_SIGMA = 0.1
"""Replaces SIZE_SIGMA when a known height or length gives the scale."""
MEASURED_SIGMA, CLICK_SIGMA_PX = 0.003, 0.7
USUAL_BEND, BEND_SIGMA, CAST_SIGMA, FIXED = -0.05, 0.1, 0.5, 1e-4


class TooLittleTrafficError(InputError):
    pass


def calibrated_site(
    site: Site,
    buffer: FrameBuffer,
    settings: CalibrationSettings,
    known_length: KnownLength | None = None,
    watched: Watcher = lambda pictures, _: iter(pictures),
) -> Site:
    """The site with the estimated camera. The world's origin is under it, so a laser's pose no longer applies."""
    usual, lens = usual_car(settings), buffer.lens
    segmenter = buffer.segmenter(Camera(lens, FROM_ABOVE), ROUGH_MEGAPIXELS)
    foregrounds = (segmenter.step(one, ()) for one in watched(buffer.pictures(), "Finding the traffic"))
    rough, boxes = _rough(find_blobs(foregrounds, lens.fx, buffer.whole_cars()), usual, buffer)

    segmenter = buffer.segmenter(_possible(rough.camera(lens), buffer), 2 * MEGAPIXELS)
    cars, cast = _in_prevailing_light(crop_cars(watched(buffer.pictures(), "Measuring cars"), segmenter))
    if len(cars) < FEWEST_CARS and not boxes:
        raise _refusal(buffer, f"clearly seen cars number only {len(cars)}")
    start = np.concatenate([rough.numbers, [0], cast, [0, 0]])
    adjusted = adjust(cars, start, usual, _Priors(buffer, cast, settings.camera_height_m, known_length, boxes, usual))
    ways_px = np.array([crop.way_px for car in cars for crop in car.crops]) if cars else boxes.steps
    calibration = _uncertainty(adjusted, ways_px, buffer)
    if (adjusted.cars < FEWEST_CARS and not boxes) or not (calibration.sigma_scale or 0) < WIDEST_SCALE_SIGMA:
        seen = f"{len(cars)} cars and {len(boxes)} boxes" if boxes else f"{len(cars)} cars"
        raise _refusal(buffer, f"{seen} leave the scale open by {calibration.sigma_scale:.0%}")
    camera = _possible(buffer.input_camera(Mount.of(adjusted.shared[MOUNT])), buffer)
    return replace(site, lens=camera.lens, camera_pose=camera.pose, laser_pose=None, calibration=calibration)


def estimate_text(site: Site) -> str:
    camera, sigma = site.camera(), site.calibration.sigma_scale if site.calibration else None
    pitch_deg = pitch_and_roll_deg(camera)[0]
    margin = f", to about ±{2 * sigma:.0%}" if sigma else ""
    by_eye = site.calibration is not None and site.calibration.method == "eye"
    # A site does not say what it was given, but cars alone never fix the scale better than their own size is known.
    # By eye, the sigma is the same with a known length and without.
    better = "points" if by_eye or (sigma or 1) < SIZE_SIGMA else "points, or a long known length along the lanes"
    source = "by eye" if by_eye else "from the traffic"
    return (
        f"Speeds and metres are estimated {source}{margin}: the camera "
        f"is {camera.pose.position[2]:.1f} m high and looks {pitch_deg:.0f}° down, with a focal length of "
        f"{camera.lens.fx:.0f} px. `trafftrack calibrate` does better with {better}."
    )


def _rough(blobs: Blobs, usual: Floats, buffer: FrameBuffer) -> tuple[Mount, BoxSizes]:
    """The rough camera. A detector's boxes are used, unless no camera makes them look like cars."""
    lens, boxes = buffer.lens, BoxSizes(blobs)
    if len(blobs.steps) < FEWEST_REGIONS and not boxes:
        raise _refusal(buffer, "hardly anything moves that could be a whole car")
    pixel_px = max(math.sqrt(lens.width * lens.height / ROUGH_MEGAPIXELS / 1e6), 1)
    rough = rough_mount(blobs, usual, max(lens.width, lens.height), pixel_px, lens.fx if buffer.knows_focal else None)
    if boxes and rough.boxed_cars < LEAST_BOXES_LIKE_CARS:
        return _rough(replace(blobs, boxed_cars=0), usual, buffer)
    if rough.cars < LEAST_LIKE_CARS and not boxes:
        raise _refusal(buffer, f"only {rough.cars:.0%} of what moves looks like a car")
    return rough.mount, boxes


def _refusal(buffer: FrameBuffer, cause: str) -> TooLittleTrafficError:
    return TooLittleTrafficError(
        f"The traffic does not calibrate the camera: in {buffer.span_s:.0f} s of footage {cause}. Give busier or "
        "longer footage (calibration.span_s), or calibrate with --points or --web."
    )


def _possible(camera: Camera, buffer: FrameBuffer) -> Camera:
    try:
        camera.check_sees_road()
    except InputError:
        raise _refusal(buffer, "what moves fits only a camera that sees no road") from None
    return camera


def _in_prevailing_light(cars: list[Car]) -> tuple[list[Car], Floats]:
    """The crops that share the prevailing light, and the shadows' cast.

    The tracker takes a while to detect sunshine. Until then it takes shadows for parts of vehicles.
    """
    casts = np.reshape([crop.evidence.cast for car in cars for crop in car.crops], (-1, 2))
    sunny = bool(casts.any(axis=1).sum() > SUNNY_SHARE * len(casts))
    kept = [replace(car, crops=[p for p in car.crops if p.evidence.cast.any() == sunny]) for car in cars]
    return [car for car in kept if car.crops], np.median(casts[casts.any(axis=1)], axis=0) if sunny else np.zeros(2)


class _Priors:
    """See `adjustment.Priors`."""

    def __init__(
        self,
        buffer: FrameBuffer,
        cast: Floats,
        height_m: float,
        length: KnownLength | None,
        boxes: BoxSizes,
        usual: Floats,
    ) -> None:
        self._boxes, self._usual = boxes, usual
        self._buffer, self._cast, self._height_m = buffer, cast, height_m
        self._length_m = length[4] if length else 0.0
        if length:
            self._ends_px = buffer.centred(np.reshape(length[:4], (2, 2)))
            self._length_sigma = math.hypot(MEASURED_SIGMA, CLICK_SIGMA_PX / math.dist(length[:2], length[2:4]))

    def __call__(self, shared: Floats) -> Floats:
        mount, lens = Mount.of(shared[MOUNT]), self._buffer.lens
        residuals = [*mount.deviations(max(lens.width, lens.height)), *(shared[CAST] - self._cast) / CAST_SIGMA]
        residuals += [shared[SIZE] / (LOOSE_SIZE_SIGMA if self._height_m or self._length_m else SIZE_SIGMA)]
        residuals += [shared[STRETCH] / STRETCH_SIGMA]
        if self._buffer.knows_focal:
            residuals += [math.log(mount.focal_px / lens.fx) / FIXED, mount.bend / FIXED]
        else:
            residuals += [(mount.bend - USUAL_BEND) / BEND_SIGMA]
        if self._height_m:
            residuals += [math.log(mount.height_m / self._height_m) / MEASURED_SIGMA]
        if self._length_m:
            residuals += [
                math.log(math.dist(*mount.to_plane(self._ends_px, 0.0)) / self._length_m) / self._length_sigma
            ]
        if self._boxes:
            local_car = self._usual * np.exp(shared[SIZE] + shared[STRETCH] * (AXES == LENGTH))
            residuals += self._boxes.residuals(mount, local_car).tolist()
        return np.array(residuals)


def _uncertainty(adjusted: Adjusted, ways_px: Floats, buffer: FrameBuffer) -> Calibration:
    mounts = [Mount.of(trial[MOUNT]) for trial in adjusted.shared + NUDGE * np.eye(SHARED + 1, SHARED, -1)]
    scales = np.log([np.linalg.norm(np.diff(mount.to_plane(ways_px), axis=1), axis=-1).mean() for mount in mounts])
    slope = (scales[1:] - scales[0]) / NUDGE
    focal, pitch_rad, bank_rad, height = np.sqrt(adjusted.covariance.diagonal()[:4]).tolist()
    return Calibration(
        "traffic",
        sigma_scale=math.sqrt(slope @ adjusted.covariance @ slope),
        sigma_height_m=height * mounts[0].height_m,
        sigma_pitch_deg=math.degrees(pitch_rad),
        sigma_roll_deg=math.degrees(bank_rad),
        sigma_focal_px=None if buffer.knows_focal else focal * buffer.input_camera(mounts[0]).lens.fx,
    )
