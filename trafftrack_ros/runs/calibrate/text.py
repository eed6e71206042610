"""What `calibrate` prints."""

from collections.abc import Sequence

import numpy as np

from trafftrack_ros.arrays import Floats
from trafftrack_ros.calibration.camera.layout import STRAIGHT_DOWN_DEG, pitch_and_roll_deg
from trafftrack_ros.calibration.camera.pixel_aspect import is_near
from trafftrack_ros.calibration.camera.points import PointFit
from trafftrack_ros.geometry.lens import Lens
from trafftrack_ros.geometry.site import Calibration, Site
from trafftrack_ros.geometry.speed_error import calibration_text

LONGEST_NAME = 24


def points_text(fit: PointFit, pixels: Floats, points: Floats, names: Sequence[str]) -> str:
    numbers = [str(n + 1) for n in range(len(names))]
    labels = [n if name == n else f"{n} {_printable(name)}" for n, name in zip(numbers, names, strict=True)]
    width = max(len(label) for label in ("point", *labels))
    lines = [f"{'point':<{width}}    u_px    v_px      x_m      y_m  error_m  error_px"]
    for n, label in enumerate(labels):
        (u, v), (x, y, _) = pixels[n], points[n]
        errors = f"{fit.errors_m[n]:8.2f} {fit.errors_px[n]:9.1f}{'  outlier, left out' * (n in fit.outliers)}"
        lines.append(f"{label:<{width}} {u:7.1f} {v:7.1f} {x:8.2f} {y:8.2f} {errors}")
    kept = np.delete(fit.errors_m, fit.outliers)
    lines.append(f"{len(kept)} points fit within {kept.max():.2f} m, on average {kept.mean():.2f} m.")
    return "\n".join(lines)


def site_text(site: Site) -> str:
    sigmas, lines = site.calibration or Calibration("import"), []
    if site.calibrated:
        camera = site.camera()
        (x, y, z), (pitch_deg, roll_deg) = camera.pose.position, pitch_and_roll_deg(camera)
        roll = f", rolled {roll_deg:.1f}{_sigma(sigmas.sigma_roll_deg, 1)}°" * (pitch_deg < STRAIGHT_DOWN_DEG)
        lines.append(
            f"Camera: {z:.2f}{_sigma(sigmas.sigma_height_m, 2)} m high at ({x:.2f}, {y:.2f}), "
            f"looking {pitch_deg:.1f}{_sigma(sigmas.sigma_pitch_deg, 1)}° down{roll}."
        )
    if site.lens:
        focal = f"{site.lens.fx:.0f}{_sigma(sigmas.sigma_focal_px, 0)} px"
        if not is_near(site.lens.fy, site.lens.fx):
            focal += f" across and {site.lens.fy:.0f} px down"
        lines.append(f"Lens: {site.lens.width}x{site.lens.height} px, focal length {focal}, {_distortion(site.lens)}.")
    if site.origin:
        lines.append(f"Origin: latitude {site.origin.latitude:.6f}, longitude {site.origin.longitude:.6f}.")
    if sigmas.sigma_scale is not None or sigmas.speed_error_95 is not None:
        lines.append(calibration_text(sigmas))
    return "\n".join(lines)


def _sigma(value: float | None, digits: int) -> str:
    return "" if value is None else f" ± {value:.{digits}f}"


def _distortion(lens: Lens) -> str:
    if lens.model == "equidistant":
        return "a fisheye (equidistant)"
    return f"{lens.model} distortion with k1 = {lens.distortion[0]:.3f}" if any(lens.distortion) else "no distortion"


def _printable(name: str) -> str:
    return "".join(filter(str.isprintable, name))[:LONGEST_NAME]
