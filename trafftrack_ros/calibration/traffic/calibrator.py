"""Calibration of a site from buffered frames of traffic, with its uncertainty."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from trafftrack_ros.arrays import Floats
from trafftrack_ros.calibration.camera.pixel_aspect import pixel_aspects
from trafftrack_ros.calibration.camera.references import KnownLength
from trafftrack_ros.calibration.traffic.adjustment import fit_cars
from trafftrack_ros.calibration.traffic.crops import crop_cars, in_prevailing_light
from trafftrack_ros.calibration.traffic.dash_standards import dash_patterns
from trafftrack_ros.calibration.traffic.doubt import doubt_of, error_95
from trafftrack_ros.calibration.traffic.estimate import FIT_CAST, Estimate, solve
from trafftrack_ros.calibration.traffic.frame_buffer import MEGAPIXELS, FrameBuffer
from trafftrack_ros.calibration.traffic.mount import Mount
from trafftrack_ros.calibration.traffic.observations import Watcher, observe
from trafftrack_ros.calibration.traffic.rough import Hearing, askew_estimate, rough_estimate
from trafftrack_ros.calibration.traffic.usual_car import usual_car
from trafftrack_ros.calibration.traffic.witnesses import priors
from trafftrack_ros.calibration.traffic.witnesses.dashes import weighed
from trafftrack_ros.calibration.traffic.witnesses.motion import Motion
from trafftrack_ros.errors import InputError
from trafftrack_ros.geometry.camera import Camera
from trafftrack_ros.geometry.site import Calibration, Site
from trafftrack_ros.settings import CalibrationSettings

FEWEST_TRAILS, FEWEST_CARS, ENOUGH_CARS = 5, 1.8, 5.0
MOST_PATTERNS = 3
HEIGHTS_M, FASTEST_MPS = (0.3, 400.0), 150.0
"""A known length that implies another height or faster traffic is mistyped, or in another unit."""
NIGHT_DOUBT, FEW_CARS, FISHEYE_DOUBT = 2.0, 3.0, 4.0
"""The sigmas are too narrow where light hides the outlines, where a few odd vehicles may be all the cars, and where
one coefficient of distortion stands for a fisheye."""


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
    seen = observe(buffer, watched)
    if seen is None or len(motion := Motion(seen.trails)) < FEWEST_TRAILS:
        raise _refusal(buffer, "hardly anything moves")
    given = [priors.known_height(settings.camera_height_m)] if settings.camera_height_m else []
    if known_length:
        given.append(priors.known_length(buffer.centred(np.reshape(known_length[:4], (2, 2))), known_length))
    lens = buffer.input_lens
    aspects = pixel_aspects((lens.width, lens.height), lens.fy / lens.fx, settings.pixel_aspect)
    prior, mean = priors.usual(buffer.lens, buffer.knows_focal, aspects, seen.fisheye)
    askew, _ = priors.usual(buffer.lens, buffer.knows_focal, aspects, seen.fisheye, askew=True)
    car = usual_car(settings)
    estimate, hearing = askew_estimate(seen, car, prior, askew, mean, given) or rough_estimate(
        seen, car, prior, mean, given
    )
    if known_length:
        speed_mps = float(np.median(motion.speeds_mps(estimate.mount)))
        _check_length(buffer.input_camera(estimate.mount), speed_mps, known_length)
    estimate, hearing = _with_models(estimate, hearing, buffer, watched)

    near, middle_s = estimate.mount, float(np.median(seen.trails.times_s))
    witnesses = hearing.witnesses(near)
    estimate = solve(witnesses, estimate.unknowns)
    halves = hearing.witnesses(near, last_s=middle_s), hearing.witnesses(near, first_s=middle_s)
    doubt, shifts = doubt_of(estimate, motion.log_speeds, witnesses, halves), None
    if not known_length:
        doubt *= NIGHT_DOUBT if seen.lit_by_lamps else 1
        doubt *= math.sqrt(1 + (FEW_CARS / hearing.fitted.trusts.sum()) ** 2) if hearing.fitted else 1
    if seen.fisheye and not buffer.knows_focal:
        doubt *= FISHEYE_DOUBT
    elif hearing.patterns and not known_length:
        standards = dash_patterns(site.origin, settings.dash_period_m, motion.side(estimate.mount))
        period_m, shifts = weighed(hearing.patterns[:MOST_PATTERNS], standards, estimate, doubt)
        estimate = solve([*witnesses, hearing.patterns[0].of_period(period_m)], estimate.unknowns)
    camera = _possible(buffer.input_camera(estimate.mount), buffer)
    calibration = _stated(estimate, doubt, motion.log_speeds, shifts, buffer)
    calibration = replace(
        calibration, would_help="height" if known_length and not settings.camera_height_m else "length"
    )
    return replace(site, lens=camera.lens, camera_pose=camera.pose, laser_pose=None, calibration=calibration)


def _with_models(rough: Estimate, hearing: Hearing, buffer: FrameBuffer, watched: Watcher) -> tuple[Estimate, Hearing]:
    """Tracks in 3D with the rough camera. The cars that show clearly, if there are enough, are one more witness."""
    segmenter = buffer.segmenter(_possible(rough.mount.camera(buffer.lens), buffer), 2 * MEGAPIXELS)
    cars, cast = in_prevailing_light(crop_cars(watched(buffer.pictures(), "Measuring cars"), segmenter))
    if len(cars) < FEWEST_CARS:
        return rough, hearing
    start, others = rough.unknowns.copy(), hearing.without_blobs().witnesses(rough.mount)
    start[FIT_CAST] = cast
    fitted = fit_cars(cars, start, hearing.car, others)
    if fitted.trusts.sum() < FEWEST_CARS:
        return rough, hearing
    # The blobs show the same cars, less well.
    hearing = replace(hearing.without_blobs() if fitted.trusts.sum() > ENOUGH_CARS else hearing, fitted=fitted)
    return solve(hearing.witnesses(rough.mount), fitted.unknowns), hearing


def _stated(
    estimate: Estimate, doubt: float, log_speeds: Callable[[Mount], Floats], shifts: Floats | None, buffer: FrameBuffer
) -> Calibration:
    error = error_95(doubt * float(np.median(estimate.sigmas(log_speeds))), shifts)
    focal, pitch_rad, bank_rad, height_m = doubt * estimate.sigmas(
        lambda mount: np.array([math.log(mount.focal_px), mount.pitch_rad, mount.bank_rad, mount.height_m])
    )
    return Calibration(
        "traffic",
        sigma_scale=error / 2,
        sigma_height_m=float(height_m),
        sigma_pitch_deg=math.degrees(pitch_rad),
        sigma_roll_deg=math.degrees(bank_rad),
        sigma_focal_px=None if buffer.knows_focal else float(focal) * buffer.input_camera(estimate.mount).lens.fx,
        speed_error_95=error,
    )


def _check_length(camera: Camera, speed_mps: float, length: KnownLength) -> None:
    apart_m = math.dist(*camera.to_ground(np.reshape(length[:4], (2, 2))))
    possible = HEIGHTS_M[0] < camera.pose.position[2] < HEIGHTS_M[1] and speed_mps < FASTEST_MPS
    if not (possible and abs(apart_m / length[4] - 1) < 0.1):
        raise InputError(
            "No camera fits both the traffic and --known-length. Give metres, between two pixels on the road."
        )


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
