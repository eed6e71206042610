"""COLMAP's cameras.txt: a line for each camera, with its id, model, image size and the model's parameters."""

import logging
import math
import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from trafftrack_ros.errors import InputError
from trafftrack_ros.geometry.lens import Lens
from trafftrack_ros.io.calibration.camera_info import matrix_lens
from trafftrack_ros.io.text.typed_number import typed_number

NEGLIGIBLE_PX = 0.5
"""The largest error allowed where a ROS lens model approximates one that ROS does not have."""
_CAMERA = re.compile(r"(?m)^ *(\d+)[ \t]+([A-Z][A-Z_]+)[ \t]+(\d{1,6})[ \t]+(\d{1,6})[ \t]+(.+)$")
_PARAMETERS = {
    "SIMPLE_PINHOLE": "f cx cy",
    "PINHOLE": "fx fy cx cy",
    "SIMPLE_RADIAL": "f cx cy k1",
    "RADIAL": "f cx cy k1 k2",
    "OPENCV": "fx fy cx cy k1 k2 p1 p2",
    "FULL_OPENCV": "fx fy cx cy k1 k2 p1 p2 k3 k4 k5 k6",
    "FOV": "fx fy cx cy omega",
    "SIMPLE_FISHEYE": "f cx cy",
    "FISHEYE": "fx fy cx cy",
    "SIMPLE_RADIAL_FISHEYE": "f cx cy k1",
    "RADIAL_FISHEYE": "f cx cy k1 k2",
    "OPENCV_FISHEYE": "fx fy cx cy k1 k2 k3 k4",
    "THIN_PRISM_FISHEYE": "fx fy cx cy k1 k2 p1 p2 k3 k4 sx1 sy1",
}

log = logging.getLogger(__name__)


def is_colmap(text: str) -> bool:
    """Whether this is a cameras.txt.

    The model's name is checked, since a row of a table of points can look the same.
    """
    first = _CAMERA.search(text)
    return "CAMERA_ID, MODEL" in text or bool(first and re.search("PINHOLE|RADIAL|OPENCV|FISHEYE|^FOV$", first[2]))


def colmap_lens(text: str, path: Path, size: tuple[int, int] | None) -> Lens:
    """Return the lens of the first camera with that image size."""
    cameras = _CAMERA.findall(text)
    if not cameras:
        raise InputError(f"{path} lists no camera. Export COLMAP's model as text again.")
    cameras = [camera for camera in cameras if (int(camera[2]), int(camera[3])) == size] or cameras
    number, model, width, height, typed = cameras[0]
    if len({camera[1:] for camera in cameras}) > 1:
        log.warning("%s holds %d cameras. Camera %s is used: for another, remove the rest.", path, len(cameras), number)
    unsupported = InputError(
        f"Camera {number} of {path} has the model {model}, which no lens of ROS matches. "
        "Calibrate with OPENCV, or for a fisheye with OPENCV_FISHEYE."
    )
    if model not in _PARAMETERS:
        raise unsupported
    names, numbers = _PARAMETERS[model].split(), [typed_number(word) for word in typed.split()]
    if len(numbers) != len(names) or None in numbers:
        raise InputError(f"Camera {number} of {path} has '{typed[:200]}', but {model} takes {', '.join(names)}.")
    values = {name: value or 0.0 for name, value in zip(names, numbers, strict=True)}
    fx, fy = (values.get(name, values.get("f", 0.0)) for name in ("fx", "fy"))
    # COLMAP has the centre of the top left pixel at (0.5, 0.5).
    matrix = fx, 0, values["cx"] - 0.5, 0, fy, values["cy"] - 0.5, 0, 0, 1
    kind, terms = ("equidistant", "k1 k2 k3 k4") if "FISHEYE" in model else ("plumb_bob", "k1 k2 p1 p2 k3")
    if model == "FULL_OPENCV":
        kind, terms = "rational_polynomial", f"{terms} k4 k5 k6"
    lens = matrix_lens((int(width), int(height)), matrix, kind, [values.get(name, 0.0) for name in terms.split()], path)
    corner, miss = math.hypot(lens.width / fx, lens.height / fy) / 2, 0.0
    if model == "THIN_PRISM_FISHEYE":
        miss = corner**2 * (3 * math.hypot(values["p1"], values["p2"]) + math.hypot(values["sx1"], values["sy1"]))
    if omega := abs(values.get("omega", 0.0)):
        lens, miss = _fisheye_like_fov(lens, omega, corner)
    if not miss * max(fx, fy) < NEGLIGIBLE_PX:
        raise unsupported
    return lens


def _fisheye_like_fov(lens: Lens, omega: float, corner: float) -> tuple[Lens, float]:
    """Fit an equidistant lens to COLMAP's FOV model, and return it with its largest error in focal lengths.

    The FOV model distorts a radius r to atan(2 r tan(omega / 2)) / omega.
    """
    if omega >= math.pi:
        return lens, math.inf
    bent = np.linspace(0, min(corner, 1.4 / omega), 50)
    powers = np.arctan(np.tan(bent * omega) / (2 * math.tan(omega / 2)))[:, None] ** np.arange(1, 10, 2)
    scale, *terms = fitted = np.linalg.lstsq(powers, bent, rcond=None)[0].tolist()
    distortion = tuple(term / scale for term in terms)
    fisheye = replace(lens, fx=lens.fx * scale, fy=lens.fy * scale, model="equidistant", distortion=distortion)
    return fisheye, float(np.abs(powers @ fitted - bent).max())
