"""ROS camera_info, as the YAML file of camera_calibration and as a message."""

from pathlib import Path
from typing import Any, cast

from pydantic import BaseModel, ConfigDict, model_validator

from trafftrack_ros.errors import InputError
from trafftrack_ros.geometry.lens import MOST_COEFFICIENTS, Lens, LensModel
from trafftrack_ros.io.validation import Number, validated
from trafftrack_ros.io.yaml_file import read_yaml, write_yaml

_OTHER_NAMES = {"fisheye": "equidistant", "radtan": "plumb_bob"}


class _Matrix(BaseModel):
    data: list[Number]

    @model_validator(mode="before")
    @classmethod
    def _from_list(cls, value: Any) -> Any:
        return {"data": value} if isinstance(value, list) else value


class _CameraInfoFile(BaseModel):
    # Calibration tools add keys of their own. `validated` still refuses one that is nearly one of these.
    model_config = ConfigDict(extra="ignore")

    image_width: int
    image_height: int
    camera_matrix: _Matrix
    distortion_coefficients: _Matrix = _Matrix(data=[])
    distortion_model: str = ""
    camera_model: str = ""


def read_camera_info(path: Path) -> Lens:
    source = f"The camera info {path}"
    info = validated(_CameraInfoFile, read_yaml(path, "camera info"), source)
    matrix, distortion = info.camera_matrix.data, info.distortion_coefficients.data
    if len(matrix) != 9 or matrix[6:] != [0, 0, 1]:
        raise InputError(
            f"{source} gives {matrix} for camera_matrix. It must be the 9 numbers fx, 0, cx, 0, fy, cy, 0, 0, 1."
        )
    fisheye = info.camera_model.strip().lower() in ("fisheye", "equidistant")
    model = _lens_model(info.distortion_model or ("equidistant" if fisheye else ""), len(distortion))
    try:
        size = info.image_width, info.image_height
        return Lens(*size, matrix[0], matrix[4], matrix[2], matrix[5], model, tuple(distortion))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def write_camera_info(lens: Lens, path: Path) -> None:
    fx, fy, cx, cy = map(float, (lens.fx, lens.fy, lens.cx, lens.cy))
    distortion = [float(value) for value in lens.distortion] or [0.0] * MOST_COEFFICIENTS[lens.model]
    content = {
        "image_width": int(lens.width),
        "image_height": int(lens.height),
        "camera_name": "camera",
        "camera_matrix": _matrix(3, [fx, 0, cx, 0, fy, cy, 0, 0, 1]),
        "distortion_model": lens.model,
        "distortion_coefficients": _matrix(1, distortion),
        "rectification_matrix": _matrix(3, [1, 0, 0, 0, 1, 0, 0, 0, 1]),
        "projection_matrix": _matrix(3, [fx, 0, cx, 0, 0, fy, cy, 0, 0, 0, 1, 0]),
    }
    write_yaml(content, path)


def lens_from_message(info: Any, rectified: bool = False) -> Lens | None:
    """The lens of the pictures that come with a CameraInfo of ROS 1 or 2; None if it says "not calibrated"."""
    distortion, k, p = (
        [float(x) for x in getattr(info, name if hasattr(info, "k") else name.upper())] for name in "dkp"
    )
    if k[0] == 0:
        return None
    if rectified and p[0] != 0:
        fx, fy, cx, cy, model, distortion = p[0], p[5], p[2], p[6], _lens_model("", 0), []
    else:
        fx, fy, cx, cy, model = k[0], k[4], k[2], k[5], _lens_model(info.distortion_model, len(distortion))
    # REP 104: the matrices are those of the whole sensor, before the region is cut out and pixels are binned.
    region, across, down = info.roi, max(info.binning_x, 1), max(info.binning_y, 1)
    width, height = (region.width or info.width) // across, (region.height or info.height) // down
    cx, cy = (cx - region.x_offset - (across - 1) / 2) / across, (cy - region.y_offset - (down - 1) / 2) / down
    return Lens(width, height, fx / across, fy / down, cx, cy, model, tuple(distortion))


def _lens_model(name: str, coefficients: int) -> LensModel:
    """`Lens` refuses a name that is still unknown."""
    name = name.strip().lower().replace(" ", "_").replace("-", "_")
    return cast(LensModel, _OTHER_NAMES.get(name, name) or ("rational_polynomial" if coefficients > 5 else "plumb_bob"))


def _matrix(rows: int, values: list[float]) -> dict[str, Any]:
    return {"rows": rows, "cols": len(values) // rows, "data": [float(value) for value in values]}
