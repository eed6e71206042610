"""Reads and writes site.yaml."""

from dataclasses import asdict
from datetime import datetime
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

from trafftrack_ros.errors import InputError
from trafftrack_ros.geometry.pose import Pose
from trafftrack_ros.geometry.site import Calibration, Origin, Site
from trafftrack_ros.io.calibration.camera_info import write_camera_info
from trafftrack_ros.io.calibration.lens_file import read_lens
from trafftrack_ros.io.site.geometry import DEGREES, Areas, Coordinate, Lines, Polygons, coordinates
from trafftrack_ros.io.text.typed_time import time_text, typed_time
from trafftrack_ros.io.text.validation import Number, validated
from trafftrack_ros.io.text.yaml_file import read_yaml, write_yaml

CAMERA_INFO_NAME = "camera_info.yaml"
_DRAWINGS = ("lines", "zones", "lines_px", "zones_px", "occluders_px", "excluded", "excluded_px")


class _Entries(BaseModel):
    model_config = ConfigDict(extra="forbid")


class _Sensor(_Entries):
    position: Annotated[tuple[Coordinate, Coordinate, Coordinate], coordinates("xyz")] | None = None
    orientation: Annotated[tuple[Coordinate, Coordinate, Coordinate, Coordinate], coordinates("xyzw")] | None = None


class _Camera(_Sensor):
    info: str | None = None


class _Laser(_Sensor):
    clock_offset_s: Number = 0.0


_Sigma = Annotated[Number, Field(ge=0)] | None


class _Calibration(_Entries):
    method: Literal["points", "import", "traffic", "eye"]
    sigma_scale: _Sigma = None
    sigma_height_m: _Sigma = None
    sigma_pitch_deg: _Sigma = None
    sigma_roll_deg: _Sigma = None
    sigma_focal_px: _Sigma = None
    speed_error_95: _Sigma = None
    would_help: Literal["length", "height"] | None = None


class _Origin(_Entries):
    latitude: Annotated[float, Field(ge=-90, le=90), DEGREES]
    longitude: Annotated[float, Field(ge=-180, le=180), DEGREES]


class _SiteFile(_Entries):
    camera: _Camera = _Camera()
    laser: _Laser = _Laser()
    calibration: _Calibration | None = None
    origin: _Origin | None = None
    start_time: Annotated[datetime, BeforeValidator(lambda typed: typed_time(str(typed)))] | None = None
    lines: Lines = {}
    zones: Polygons = {}
    lines_px: Lines = {}
    zones_px: Polygons = {}
    occluders_px: Polygons = {}
    excluded: Areas = {}
    excluded_px: Areas = {}


def read_site(path: Path | str) -> Site:
    path = Path(path)
    file = _checked(path)
    info = _camera_info_path(file, path)
    return Site(
        lens=read_lens(info) if info else None,
        camera_pose=_pose(file.camera, "camera", path),
        laser_pose=_pose(file.laser, "laser", path),
        origin=Origin(file.origin.latitude, file.origin.longitude) if file.origin else None,
        start_time=file.start_time,
        calibration=Calibration(**file.calibration.model_dump()) if file.calibration else None,
        laser_offset_s=file.laser.clock_offset_s,
        **{key: getattr(file, key) for key in _DRAWINGS},
    )


def site_files(path: Path) -> list[Path]:
    """The site file, and the camera info that it names."""
    info = _camera_info_path(_checked(path), path)
    return [path, info] if info else [path]


def write_site(site: Site, path: Path, lens_file: str | None = None) -> None:
    """Write the site. Its lens goes to camera_info.yaml beside it, unless the `lens_file` there holds it already."""
    camera = _pose_entries(site.camera_pose)
    if site.lens:
        if lens_file is None:
            write_camera_info(site.lens, path.with_name(CAMERA_INFO_NAME))
        camera = {"info": lens_file or CAMERA_INFO_NAME, **camera}
    content: dict[str, Any] = {"camera": camera, "laser": _pose_entries(site.laser_pose)}
    if site.laser_offset_s:
        content["laser"]["clock_offset_s"] = float(site.laser_offset_s)
    if site.calibration:
        known = {key: value for key, value in asdict(site.calibration).items() if value is not None}
        content["calibration"] = {key: v if isinstance(v, str) else float(f"{v:.3g}") for key, v in known.items()}
    if site.origin:
        content["origin"] = {"latitude": float(site.origin.latitude), "longitude": float(site.origin.longitude)}
    if site.start_time:
        content["start_time"] = time_text(site.start_time)
    for key in _DRAWINGS:
        content[key] = {name: [[float(x), float(y)] for x, y in points] for name, points in getattr(site, key).items()}
    write_yaml({key: value for key, value in content.items() if value}, path)


def estimated_lens_name(site_name: str) -> str:
    return f"{Path(site_name).stem}_estimated_lens.yaml"


def write_estimated_site(site: Site, path: Path) -> None:
    """Write an estimated site.

    Its lens file gets its own name, since a camera_info.yaml beside it may be the user's.
    """
    lens_file = estimated_lens_name(path.name)
    write_camera_info(site.camera().lens, path.with_name(lens_file))
    write_site(site, path, lens_file)


def _checked(path: Path) -> _SiteFile:
    content = read_yaml(path, "site file")
    if "camera_matrix" in content:
        raise InputError(f"{path} is a camera info, not a site file. Name it in a site file, under camera.info.")
    return validated(_SiteFile, content, f"The site file {path}")


def _camera_info_path(file: _SiteFile, path: Path) -> Path | None:
    if not file.camera.info:
        return None
    # ROS names such files by file:// URLs, and Windows writes backslashes.
    name = file.camera.info.strip().removeprefix("file://").replace("\\", "/")
    if not name.isprintable():
        raise InputError(f"The site file {path} gives {name!r} for camera.info. It must be a file's path.")
    return path.parent / (Path(name).expanduser() if name.startswith("~/") else name)


def _pose(sensor: _Sensor, key: str, path: Path) -> Pose | None:
    if sensor.position is None and sensor.orientation is None:
        return None
    if sensor.position is None or sensor.orientation is None:
        given, missing = ("position", "orientation") if sensor.position else ("orientation", "position")
        raise InputError(f"The site file {path} gives {key}.{given} but no {key}.{missing}. Give both or neither.")
    try:
        return Pose(sensor.position, sensor.orientation)
    except InputError as error:
        raise InputError(f"{path}, under {key}: {error}") from None


def _pose_entries(pose: Pose | None) -> dict[str, Any]:
    if pose is None:
        return {}
    return {"position": list(map(float, pose.position)), "orientation": list(map(float, pose.orientation))}
