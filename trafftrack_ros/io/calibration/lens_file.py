"""Reads a lens file in any supported format."""

import logging
import re
from pathlib import Path
from typing import Any

from trafftrack_ros.errors import InputError
from trafftrack_ros.geometry.lens import Lens
from trafftrack_ros.io.calibration.camera_info import camera_info_lens, check_plausible
from trafftrack_ros.io.calibration.tools.aicity import is_aicity
from trafftrack_ros.io.calibration.tools.colmap import colmap_lens, is_colmap
from trafftrack_ros.io.calibration.tools.kalibr import is_kalibr, kalibr_lens
from trafftrack_ros.io.calibration.tools.opencv_xml import parse_opencv_xml
from trafftrack_ros.io.calibration.tools.otrfpts import is_otrfpts
from trafftrack_ros.io.calibration.tools.topic_echo import first_echoed, is_echo, is_message, message_lens
from trafftrack_ros.io.calibration.tools.tumtraf import is_tumtraf, tumtraf_lens
from trafftrack_ros.io.text.file import read_text
from trafftrack_ros.io.text.yaml_file import parse_yaml

log = logging.getLogger(__name__)


def read_lens(path: Path, size: tuple[int, int] | None = None, topic: str | None = None) -> Lens:
    """Read a ROS, OpenCV, Kalibr, COLMAP or TUMTraf lens.

    The input's `size` and `topic` choose among several cameras.
    """
    text = read_text(path, "camera info")
    if is_aicity(text):
        raise InputError(f"{path} holds a homography, not a lens. Give it to calibrate --import.")
    if is_colmap(text):
        return plausible(colmap_lens(text, path, size), path)
    return lens_of(parse_keyed(text, path), path, size, topic)


def lens_of(content: dict[str, Any], path: Path, size: tuple[int, int] | None, topic: str | None) -> Lens:
    if is_otrfpts(content):
        raise InputError(f"{path} holds points, not a lens. Give it to calibrate --import.")
    if isinstance(content.get("camera"), dict) and "camera_matrix" not in content:
        raise InputError(f"{path} is a site file, not a lens or another tool's calibration. Give it as --site.")
    if is_message(content):
        return message_lens(content, path, size, topic)
    if is_kalibr(content):
        return plausible(kalibr_lens(content, path, size, topic), path)
    if is_tumtraf(content):
        return tumtraf_lens(content, path)
    return plausible(camera_info_lens(content, path), path)


def plausible(lens: Lens, path: Path) -> Lens:
    try:
        check_plausible(lens, lambda text: log.warning("%s: %s", path, text))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return lens


def is_keyed(text: str) -> bool:
    """Whether the text holds keys and values. A table's title may have a colon too, so a known key is required."""
    keys = r"(?im)^[ \t\"']{0,40}(camera[ _-]matrix|intrinsics|image[ _-]width|x_px|orientation)[\"' ]{0,9}:"
    return text.lstrip().startswith(("{", "<", "%YAML")) or re.search(keys, text) is not None or is_echo(text)


def parse_keyed(text: str, path: Path) -> dict[str, Any]:
    if text.lstrip().startswith("<"):
        return parse_opencv_xml(text, path)
    if is_echo(text) and "camera_matrix" not in text:
        return first_echoed(text, path)
    content = parse_yaml(text, str(path))
    if content is not None and not isinstance(content, dict):
        raise InputError(
            f"{path} holds no 'key: value' lines, so it is no camera info. "
            "Check the path. A homography or points belong to calibrate --import."
        )
    return content or {}
