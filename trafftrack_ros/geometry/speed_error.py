"""The one figure for how far speeds may be off, and whether there are speeds at all."""

import shlex

from trafftrack_ros.geometry.site import Calibration

WIDEST_ERROR = 0.25
"""Speeds that may be further off than this are not given."""
SIGMAS_95 = 1.96


def speed_error_95(calibration: Calibration | None, clock_error: float | None = 0.0) -> float | None:
    """The share by which speeds may be off, or None if it is unknown.

    `clock_error` is the share by which the recording's times may be off. It is a bias, and so adds in full.
    """
    error = calibration.speed_error_95 if calibration else None
    # From traffic, `sigma_scale` alone is the fit's precision, which real footage misses several times over.
    if error is None and calibration and calibration.sigma_scale and calibration.method != "traffic":
        error = SIGMAS_95 * calibration.sigma_scale
    known = float(f"{(error or 0) + (clock_error or 0):.3g}")
    return known if known > WIDEST_ERROR or None not in (error, clock_error) else None


def gives_speeds(calibration: Calibration | None, clock_error: float | None = 0.0) -> bool:
    return (speed_error_95(calibration, clock_error) or 0) <= WIDEST_ERROR


def error_text(error: float | None) -> str:
    if error is None:
        return "How far speeds may be off is not known."
    return f"Speeds may be off by up to {100 * error:.1f} % (at 95 % confidence)."


def calibration_text(calibration: Calibration | None) -> str:
    """What a run with this calibration will say of its speeds."""
    return error_text(speed_error_95(calibration)) if gives_speeds(calibration) else no_speeds_text(calibration)


def no_speeds_text(calibration: Calibration | None, clock_error: float | None = 0.0, source: str = "INPUT") -> str:
    """Why there are no speeds, and the one measurement that would bring them."""
    lack = f"There are no speeds or events, because speeds could be off by more than {100 * WIDEST_ERROR:.0f} %"
    if clock_error and gives_speeds(calibration):
        return (
            f"{lack}: the recording's times are in doubt. The true frame rate would bring them. Look it up in the "
            f"recorder, or count the frames in a minute of a clock in the image, and track again with `--fps RATE`."
        )
    if calibration and calibration.method == "points":
        wanted, option = "One more point, far from the others,", "--points points.csv"
    elif calibration and calibration.would_help == "height":
        wanted, option = "The camera's height over the road", "--camera-height METRES"
    else:
        wanted = "One long distance along the lanes, between two pixels on the road,"
        option = "--known-length U1,V1,U2,V2,METRES"
    return (
        f"{lack}: the scale is in doubt, and metres are rough. {wanted} would bring them. Run `trafftrack calibrate "
        f"{shlex.quote(source)} {option} --out measured.yaml`, and track again with `--site measured.yaml`."
    )
