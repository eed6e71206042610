"""Reads another tool's calibration. The format is recognised by the content."""

from pathlib import Path

from trafftrack_ros.calibration.camera.references import GroundPoints, Homography
from trafftrack_ros.errors import InputError
from trafftrack_ros.geometry.camera import Camera
from trafftrack_ros.geometry.lens import Lens
from trafftrack_ros.io.calibration.lens_file import is_keyed, lens_of, parse_keyed, plausible
from trafftrack_ros.io.calibration.matrix_text import homography_matrix, matrix_numbers
from trafftrack_ros.io.calibration.points.gcp_list import gcp_list
from trafftrack_ros.io.calibration.points.reader import table_points
from trafftrack_ros.io.calibration.tools.aicity import aicity_homography, is_aicity
from trafftrack_ros.io.calibration.tools.colmap import colmap_lens, is_colmap
from trafftrack_ros.io.calibration.tools.otrfpts import is_otrfpts, otrfpts_points
from trafftrack_ros.io.calibration.tools.traffic_intelligence import correspondences
from trafftrack_ros.io.calibration.tools.tumtraf import is_tumtraf, tumtraf_camera
from trafftrack_ros.io.text.file import read_text

Imported = GroundPoints | Homography | Camera | Lens


def read_calibration(
    path: Path, size: tuple[int, int], topic: str | None = None, kind: str = "calibration"
) -> Imported:
    """Read points, a homography, a camera or a lens. `size` and `topic` are those of the input recording."""
    text = read_text(path, kind)
    if not text.strip():
        raise InputError(f"The {kind} {path} is empty. Save or export it again.")
    if is_aicity(text):
        return aicity_homography(text, path, size)
    if is_colmap(text):
        return plausible(colmap_lens(text, path, size), path)
    if points := gcp_list(text, path):
        return points
    if is_keyed(text):
        content = parse_keyed(text, path)
        if is_otrfpts(content):
            return otrfpts_points(content, path)
        return tumtraf_camera(content, path) if is_tumtraf(content) else lens_of(content, path, size, topic)
    if (values := matrix_numbers(text)) and len(values) == 9:
        return Homography(homography_matrix(values, f"The homography in {path}"))
    return correspondences(text, path) or table_points(text, path)


def read_points(path: Path, size: tuple[int, int]) -> GroundPoints:
    found = read_calibration(path, size, kind="points file")
    if not isinstance(found, GroundPoints):
        raise InputError(f"{path} holds a {type(found).__name__.lower()}, not points. Give it as --import.")
    return found
