"""Calibration of a site from buffered frames of traffic, with its uncertainty."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from trafftrack_ros.arrays import Floats
from trafftrack_ros.calibration.camera.layout import pitch_and_roll_deg
from trafftrack_ros.calibration.camera.moving import HEIGHTS_M
from trafftrack_ros.calibration.camera.references import KnownLength
from trafftrack_ros.calibration.traffic.adjustment import fit_cars
from trafftrack_ros.calibration.traffic.crops import crop_cars, in_prevailing_light
from trafftrack_ros.calibration.traffic.dash_standards import dash_patterns
from trafftrack_ros.calibration.traffic.doubt import doubt_of, error_95
from trafftrack_ros.calibration.traffic.estimate import FIT_CAST, Estimate, solve
from trafftrack_ros.calibration.traffic.frame_buffer import MEGAPIXELS, FrameBuffer
from trafftrack_ros.calibration.traffic.mount import Mount
from trafftrack_ros.calibration.traffic.observations import Watcher, observe
from trafftrack_ros.calibration.traffic.rough import Hearing, rough_estimate
from trafftrack_ros.calibration.traffic.usual_car import usual_car
from trafftrack_ros.calibration.traffic.witnesses import priors
from trafftrack_ros.calibration.traffic.witnesses.dashes import weighed
from trafftrack_ros.calibration.traffic.witnesses.motion import Motion
from trafftrack_ros.errors import InputError
from trafftrack_ros.geometry.camera import Camera
from trafftrack_ros.geometry.site import Calibration, Site
from trafftrack_ros.settings import CalibrationSettings

FEWEST_TRAILS, FEWEST_CARS = 5, 2.5
MOST_PATTERNS = 3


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
    estimate, hearing = rough_estimate(seen, usual_car(settings), *priors.usual(buffer.lens, buffer.knows_focal), given)
    if known_length:
        _check_length(buffer.input_camera(estimate.mount), known_length)
    if not seen.at_night:
        estimate, hearing = _with_models(estimate, hearing, buffer, watched)

    near, middle_s = estimate.mount, float(np.median(seen.trails.times_s))
    witnesses = hearing.witnesses(near)
    estimate = solve(witnesses, estimate.unknowns)
    halves = hearing.witnesses(near, last_s=middle_s), hearing.witnesses(near, first_s=middle_s)
    doubt, shifts = doubt_of(estimate, motion.log_speeds, witnesses, halves), None
    if hearing.patterns and not known_length:
        standards = dash_patterns(site.origin, settings.dash_period_m)
        period_m, shifts = weighed(hearing.patterns[:MOST_PATTERNS], standards, estimate, doubt)
        estimate = solve([*witnesses, hearing.patterns[0].of_period(period_m)], estimate.unknowns)
    camera = _possible(buffer.input_camera(estimate.mount), buffer)
    calibration = _stated(estimate, doubt, motion.log_speeds, shifts, buffer)
    calibration = replace(
        calibration, would_help="height" if known_length and not settings.camera_height_m else "length"
    )
    return replace(site, lens=camera.lens, camera_pose=camera.pose, laser_pose=None, calibration=calibration)


def estimate_text(site: Site) -> str:
    camera = site.camera()
    source = "by eye" if site.calibration and site.calibration.method == "eye" else "from the traffic"
    return (
        f"Speeds and metres are estimated {source}: the camera is {camera.pose.position[2]:.1f} m high and looks "
        f"{pitch_and_roll_deg(camera)[0]:.0f}° down, with a focal length of {camera.lens.fx:.0f} px."
    )


def _with_models(rough: Estimate, hearing: Hearing, buffer: FrameBuffer, watched: Watcher) -> tuple[Estimate, Hearing]:
    """Tracks in 3D with the rough camera. The cars that show clearly, if there are enough, are one more witness."""
    segmenter = buffer.segmenter(_possible(rough.mount.camera(buffer.lens), buffer), 2 * MEGAPIXELS)
    cars, cast = in_prevailing_light(crop_cars(watched(buffer.pictures(), "Measuring cars"), segmenter))
    if len(cars) < FEWEST_CARS:
        return rough, hearing
    start, others = rough.unknowns.copy(), hearing.witnesses(rough.mount)
    start[FIT_CAST] = cast
    fitted = fit_cars(cars, start, hearing.car, others)
    if fitted.trusts.sum() < FEWEST_CARS:
        return rough, hearing
    return solve([*others, fitted.witness()], fitted.unknowns), replace(hearing, fitted=fitted)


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


def _check_length(camera: Camera, length: KnownLength) -> None:
    apart_m = math.dist(*camera.to_ground(np.reshape(length[:4], (2, 2))))
    if not (abs(apart_m / length[4] - 1) < 0.1 and HEIGHTS_M[0] < camera.pose.position[2] < HEIGHTS_M[1]):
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
