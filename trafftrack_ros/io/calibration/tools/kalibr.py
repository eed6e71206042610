"""Kalibr's camera chain: cam0, cam1 and so on, each with a lens."""

import logging
import re
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ConfigDict

from trafftrack_ros.errors import InputError
from trafftrack_ros.geometry.lens import Lens
from trafftrack_ros.io.calibration.camera_info import matrix_lens
from trafftrack_ros.io.text.validation import Numbers, validated

log = logging.getLogger(__name__)


class _Camera(BaseModel):
    model_config = ConfigDict(extra="ignore")

    camera_model: str = "pinhole"
    intrinsics: Numbers
    distortion_model: str
    distortion_coeffs: Numbers
    resolution: tuple[int, int]
    rostopic: str = ""


def is_kalibr(content: dict[str, Any]) -> bool:
    return bool(_entries(content))


def kalibr_lens(content: dict[str, Any], path: Path, size: tuple[int, int] | None, topic: str | None) -> Lens:
    """Return the lens of the camera with that topic, or else of the first with that image size."""
    cameras = {name: validated(_Camera, entry, f"{name} of {path}") for name, entry in _entries(content).items()}
    wanted = topic.removesuffix("/compressed").strip("/") if topic else None
    names = [name for name, camera in cameras.items() if camera.rostopic.strip("/") == wanted]
    names = names or [name for name, camera in cameras.items() if camera.resolution == size] or list(cameras)
    if len(names) > 1:
        log.warning("%s holds %s. %s is used: for another, remove the rest.", path, ", ".join(names), names[0])
    camera = cameras[names[0]]
    # "pinhole" only says how rays are scaled to pixels. With equidistant distortion it is a fisheye.
    if camera.camera_model.strip().lower() != "pinhole" or len(camera.intrinsics) != 4:
        raise InputError(
            f"{names[0]} of {path} has the camera_model '{camera.camera_model}' with {len(camera.intrinsics)} "
            "intrinsics, which is not supported. Calibrate with pinhole-radtan, or for a fisheye with pinhole-equi."
        )
    fx, fy, cx, cy = camera.intrinsics
    matrix = fx, 0, cx, 0, fy, cy, 0, 0, 1
    return matrix_lens(camera.resolution, matrix, camera.distortion_model, camera.distortion_coeffs, path)


def _entries(content: dict[str, Any]) -> dict[str, dict[str, Any]]:
    named = {key: entry for key, entry in content.items() if re.fullmatch(r"cam\d+", key.strip().lower())}
    return {key: entry for key, entry in named.items() if isinstance(entry, dict)}
