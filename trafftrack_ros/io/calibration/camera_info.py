"""ROS camera_info, as the YAML file of camera_calibration and as a message. OpenCV's samples write the same keys."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, cast

from pydantic import BaseModel, ConfigDict, model_validator

from trafftrack_ros.errors import InputError
from trafftrack_ros.geometry.lens import MOST_COEFFICIENTS, Lens, LensModel
from trafftrack_ros.io.text.validation import Numbers, validated
from trafftrack_ros.io.text.yaml_file import read_yaml, write_yaml

_OTHER_NAMES = dict.fromkeys(("fisheye", "equi", "kannala_brandt", "kb4"), "equidistant")
_OTHER_NAMES |= dict.fromkeys(("radtan", "radial_tangential", "none"), "plumb_bob")
_OTHER_PROJECTIONS = ("omni", "omnidirectional", "mei", "scaramuzza", "ds", "double_sphere", "ucm", "eucm")
OFF_CENTRE, FAR_OUTSIDE, SHORTEST_FOCAL = 0.15, 1.5, 0.05
"""As fractions of the image size: the principal point's offsets that are warned of and refused, and the least focal
length.
"""
_OTHER_LENS = "Correct the CameraInfo, or give the lens as a file: in a site's camera.info, or as --camera-info."

Warn = Callable[[str], object]

log = logging.getLogger(__name__)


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
    """Build a lens from a row-major camera matrix. With no `model`, the number of coefficients decides."""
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


def lens_from_message(
    info: Any, rectified: bool = False, size: tuple[int, int] | None = None, warn: Warn = log.warning
) -> Lens | None:
    """Return the lens of a ROS 1 or ROS 2 CameraInfo, or None if the message says "not calibrated".

    `size` is the size of the images. It helps to interpret a message that contradicts itself, and `warn` is told the
    interpretation. Callers must still compare it with the lens's size.
    """
    distortion, k, p = (
        [float(x) for x in getattr(info, name if hasattr(info, "k") else name.upper())] for name in "dkp"
    )
    # The standard marks an uncalibrated camera with zeros, and some drivers with the identity.
    has_k, has_p = (matrix[0] != 0 and (matrix[0], matrix[2]) != (1, 0) for matrix in (k, p))
    if has_p and (rectified or not (has_k or any(distortion))):
        k, model, distortion = [*p[:3], *p[4:7], *p[8:11]], "", []
    elif has_k:
        model = info.distortion_model
    else:
        return None
    if any(k[6:8]):
        raise InputError(f"K is {k}, which seems to be given by columns. It must be fx, 0, cx, 0, fy, cy, 0, 0, 1.")
    if not model and len(distortion) == 4 and any(distortion):
        warn("The CameraInfo has four coefficients and no distortion_model. They are read as plumb_bob, not a fisheye.")
    width, height = (info.width, info.height) if info.width or info.height or not size else size
    whole = Lens(width, height, k[0], k[4], k[2], k[5], _lens_model(model, len(distortion)), tuple(distortion))
    return _cropped_and_binned(whole, info, size, warn)


def _cropped_and_binned(whole: Lens, info: Any, size: tuple[int, int] | None, warn: Warn) -> Lens:
    """Apply the region of interest and the binning. By REP 104, the size and the matrices are the whole sensor's."""
    region, across, down = info.roi, max(info.binning_x, 1), max(info.binning_y, 1)
    binning = f"The CameraInfo has a binning of {across}x{down}, but"
    if across * down > 1:
        if size == (whole.width, whole.height) and not region.width:
            warn(f"{binning} the size of the images, {size[0]}x{size[1]}. It is taken to be binned already.")
            whole = replace(whole, width=whole.width * across, height=whole.height * down)
        cx, cy = (whole.cx + 0.5) * across - 0.5, (whole.cy + 0.5) * down - 0.5
        unbinned = replace(whole, fx=whole.fx * across, fy=whole.fy * down, cx=cx, cy=cy)
        if _off_centre(unbinned) < OFF_CENTRE < _off_centre(whole):
            warn(f"{binning} its K has the principal point of binned images. K is not binned a second time.")
            whole = unbinned
    width, height = region.width or whole.width, region.height or whole.height
    if region.x_offset + width > whole.width or region.y_offset + height > whole.height:
        raise InputError(
            f"The roi of {width}x{height} px at ({region.x_offset}, {region.y_offset}) does not lie in the image of "
            f"{whole.width}x{whole.height} px. Width, height and K must be the whole sensor's. {_OTHER_LENS}"
        )
    if _of_another_size(whole):
        raise InputError(f"{_off_centre_text(whole)} {_OTHER_LENS}")
    check_plausible(whole, warn)
    cx = (whole.cx - region.x_offset - (across - 1) / 2) / across
    cy = (whole.cy - region.y_offset - (down - 1) / 2) / down
    fx, fy = whole.fx / across, whole.fy / down
    return replace(whole, width=width // across, height=height // down, fx=fx, fy=fy, cx=cx, cy=cy)


def check_plausible(lens: Lens, warn: Warn) -> None:
    """Refuse a lens whose numbers cannot belong to its image size, and warn if they are unlikely to."""
    if lens.fx < SHORTEST_FOCAL * lens.width or lens.fy < SHORTEST_FOCAL * lens.height:
        raise InputError(
            f"The focal lengths {lens.fx:g} and {lens.fy:g} are too short for images of {lens.width}x{lens.height} "
            "px. Give them in pixels, not in millimetres or shares of the image."
        )
    if _off_centre(lens) > FAR_OUTSIDE:
        raise InputError(f"{_off_centre_text(lens)} Use the calibration that was made at this size.")
    if _off_centre(lens) > OFF_CENTRE or _of_another_size(lens):
        warn(f"{_off_centre_text(lens)} Unless the images are cropped, positions and speeds will be wrong.")
    if len(lens.distortion) == 3 and lens.distortion[2] and lens.model != "equidistant":
        warn("The lens has three distortion coefficients, which are read as k1, k2, p1. A k3 must come fifth.")


def _off_centre(lens: Lens) -> float:
    """Return the principal point's offset from the image centre, as a fraction of the image size."""
    return max(abs(lens.cx / lens.width - 0.5), abs(lens.cy / lens.height - 0.5))


def _of_another_size(lens: Lens) -> bool:
    """Whether the principal point is the middle of a clearly larger or smaller image of a similar shape."""
    low, high = sorted((2 * lens.cx / lens.width, 2 * lens.cy / lens.height))
    return high <= 1.4 * low + 1e-9 and (high < 0.78 or low > 1.22)


def _off_centre_text(lens: Lens) -> str:
    return (
        f"The lens has its principal point at ({lens.cx:.0f}, {lens.cy:.0f}), far from the middle of "
        f"{lens.width}x{lens.height} px, so its matrix seems to be for another image size."
    )


def _model_name(info: _CameraInfoFile, path: Path) -> str:
    """Return the distortion model.

    Tools mark a fisheye under three different keys, and missing one would go unnoticed.
    """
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
    """Return the ROS name of a distortion model. An unknown name is passed on, and `Lens` refuses it."""
    name = name.strip().lower().replace(" ", "_").replace("-", "_")
    return cast(LensModel, _OTHER_NAMES.get(name, name) or ("rational_polynomial" if coefficients > 5 else "plumb_bob"))


def _matrix(rows: int, values: list[float]) -> dict[str, Any]:
    return {"rows": rows, "cols": len(values) // rows, "data": [float(value) for value in values]}
