"""The AI City Challenge's calibration.txt: a homography from latitude and longitude to pixels, and maybe a lens."""

import re
from pathlib import Path

from trafftrack_ros.calibration.camera.references import Homography
from trafftrack_ros.errors import InputError
from trafftrack_ros.io.calibration.camera_info import matrix_lens
from trafftrack_ros.io.calibration.matrix_text import homography_matrix, matrix_numbers


def is_aicity(text: str) -> bool:
    return _entry(text, "Homography matrix") is not None


def aicity_homography(text: str, path: Path, size: tuple[int, int]) -> Homography:
    """The file states no image size, so its lens gets the input's."""
    matrix = homography_matrix(matrix_numbers(_entry(text, "Homography matrix") or ""), f"The homography in {path}")
    lens_entries = [_entry(text, name) for name in ("Intrinsic parameter matrix", "Distortion coefficients")]
    if lens_entries == [None, None]:
        return Homography(matrix)
    intrinsics, distortion = (matrix_numbers(entry or "") for entry in lens_entries)
    if intrinsics is None or distortion is None:
        raise InputError(
            f"{path} has only part of a lens. Give numbers for both 'Intrinsic parameter matrix' and "
            "'Distortion coefficients', or remove both lines."
        )
    return Homography(matrix, matrix_lens(size, intrinsics, "", distortion, path))


def _entry(text: str, name: str) -> str | None:
    found = re.search(rf"(?i){name} ?:(.*)", text.replace("\u00a0", " "))
    return found[1] if found else None
