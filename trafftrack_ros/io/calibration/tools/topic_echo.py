"""A CameraInfo as `ros2 topic echo` or `rostopic echo` prints it, saved from the terminal."""

import re
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ConfigDict, Field

from trafftrack_ros.errors import InputError
from trafftrack_ros.geometry.lens import Lens
from trafftrack_ros.io.calibration.camera_info import lens_from_message
from trafftrack_ros.io.text.validation import Numbers, validated
from trafftrack_ros.io.text.yaml_file import parse_yaml

_MATRIX = re.compile(r"(?m)^[kK]:")


class _Region(BaseModel):
    x_offset: int = 0
    y_offset: int = 0
    width: int = 0
    height: int = 0


class _Message(BaseModel):
    model_config = ConfigDict(extra="ignore")

    width: int
    height: int
    distortion_model: str = ""
    d: Numbers = []
    k: Numbers = Field(min_length=9, max_length=9)
    p: Numbers = Field([0.0] * 12, min_length=12, max_length=12)
    binning_x: int = 0
    binning_y: int = 0
    roi: _Region = _Region()


def is_echo(text: str) -> bool:
    return bool(_MATRIX.search(text) and re.search(r"(?m)^(width|distortion_model):", text))


def first_echoed(text: str, path: Path) -> dict[str, Any]:
    """The first whole message, without the prompt, warnings and ^C around it."""
    messages = [part for part in re.split(r"(?m)---[ \t]*$", text) if _MATRIX.search(part)]
    message = next((part for part in messages if re.search("(?m)^height:", part)), messages[0])
    fields = "(?mi)^(?:height|width|distortion_model|[dkp]|binning_[xy]|roi):.*(?:\n[ -].*|\n(?=\n))*"
    # Early releases of ROS 2 print NumPy's arrays.
    plain = re.sub(r"array\((?:'d', *)?(\[[^\[\]]*\])\)", r"\1", "\n".join(re.findall(fields, message)))
    return dict(parse_yaml(plain, str(path)))


def is_message(content: dict[str, Any]) -> bool:
    return ("k" in content or "K" in content) and "width" in content and "camera_matrix" not in content


def message_lens(content: dict[str, Any], path: Path, size: tuple[int, int] | None, topic: str | None) -> Lens:
    message = validated(_Message, content, f"The CameraInfo in {path}")
    try:
        lens = lens_from_message(message, "image_rect" in (topic or ""), size)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    if lens is None:
        raise InputError(f"The CameraInfo in {path} says that the camera is not calibrated. Leave it out.")
    return lens
