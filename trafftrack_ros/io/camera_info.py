"""ROS camera_info, as the YAML file of camera_calibration and as a message. OpenCV's samples write the same keys."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, cast

from pydantic import BaseModel, ConfigDict, model_validator

from trafftrack_ros.errors import InputError
from trafftrack_ros.geometry.lens import MOST_COEFFICIENTS, Lens, LensModel
from trafftrack_ros.io.validation import Numbers, validated
from trafftrack_ros.io.yaml_file import read_yaml, write_yaml

_OTHER_NAMES = dict.fromkeys(("fisheye", "equi", "kannala_brandt", "kb4"), "equidistant")
_OTHER_NAMES |= dict.fromkeys(("radtan", "radial_tangential", "none"), "plumb_bob")
_OTHER_PROJECTIONS = ("omni", "omnidirectional", "mei", "scaramuzza", "ds", "double_sphere", "ucm", "eucm")


class _Matrix(BaseModel):
    data: Numbers

    @model_validator(mode="before")
    @classmethod
    def _from_list(cls, value: Any) -> Any:
        if not isinstance(value, list):
            return value
        return {"data": [cell for row in value for cell in (row if isinstance(row, list) else [row])]}


class _CameraInfoFile(BaseModel):
    # Calibration tools add keys of their own. `validated` still refuses one that is nearly one of these.
    model_config = ConfigDict(extra="ignore")

    image_width: int
    image_height: int
    camera_matrix: _Matrix
    distortion_coefficients: _Matrix = _Matrix(data=[])
    distortion_model: str = ""
    camera_model: str = ""
    fisheye_model: bool | None = None


def read_camera_info(path: Path) -> Lens:
    return camera_info_lens(read_yaml(path, "camera info"), path)


def camera_info_lens(content: dict[str, Any], path: Path) -> Lens:
    info = validated(_CameraInfoFile, content, f"The camera info {path}")
    size, distortion = (info.image_width, info.image_height), info.distortion_coefficients.data
    return matrix_lens(size, info.camera_matrix.data, _model_name(info, path), distortion, path)


def matrix_lens(
    size: tuple[int, int], matrix: Sequence[float], model: str, distortion: Sequence[float], path: Path
) -> Lens:
    """`matrix` is the camera matrix by rows. With no `model`, the number of coefficients decides."""
    if len(matrix) != 9 or list(matrix[6:]) != [0, 0, 1]:
        raise InputError(
            f"{path} gives {list(matrix)} as its camera matrix. It must be the numbers fx, 0, cx, 0, fy, cy, 0, 0, 1."
        )
    try:
        focals, centre = (matrix[0], matrix[4]), (matrix[2], matrix[5])
        return Lens(*size, *focals, *centre, _lens_model(model, len(distortion)), tuple(distortion))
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


def _model_name(info: _CameraInfoFile, path: Path) -> str:
    """Tools mark a fisheye under three keys. Read as a pinhole lens, it would be wrong with no sign of it."""
    named, projection = info.distortion_model.strip(), _lens_model(info.camera_model, 0)
    if projection in _OTHER_PROJECTIONS:
        raise InputError(
            f"{path} has the camera_model '{info.camera_model}', which is not supported. "
            "Calibrate with the pinhole model, or for a fisheye with the equidistant one."
        )
    if projection == "equidistant" or info.fisheye_model:
        if named and _lens_model(named, 0) != "equidistant":
            raise InputError(
                f"{path} describes a fisheye, but its distortion_model is '{named}'. Remove the wrong one."
            )
        return "equidistant"
    distortion = info.distortion_coefficients.data
    if not named and info.fisheye_model is None and len(distortion) == 4 and any(distortion):
        raise InputError(
            f"{path} has four distortion coefficients and no distortion_model, so it may be a fisheye or not. Add "
            "'distortion_model: equidistant' for a fisheye calibration, else 'distortion_model: plumb_bob'."
        )
    return named


def _lens_model(name: str, coefficients: int) -> LensModel:
    """`Lens` refuses a name that is still unknown."""
    name = name.strip().lower().replace(" ", "_").replace("-", "_")
    return cast(LensModel, _OTHER_NAMES.get(name, name) or ("rational_polynomial" if coefficients > 5 else "plumb_bob"))


def _matrix(rows: int, values: list[float]) -> dict[str, Any]:
    return {"rows": rows, "cols": len(values) // rows, "data": [float(value) for value in values]}
