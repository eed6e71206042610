"""A calibration file of keys and values, whether YAML, JSON or OpenCV's XML."""

import re
from pathlib import Path
from typing import Any

from trafftrack_ros.errors import InputError
from trafftrack_ros.io.calibration.tools.opencv_xml import parse_opencv_xml
from trafftrack_ros.io.calibration.tools.topic_echo import first_echoed, is_echo
from trafftrack_ros.io.text.yaml_file import parse_yaml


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
