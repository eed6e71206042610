"""The files that `calibrate` writes: a site, its lens and an image of its grid. They replace nothing unasked."""

import os
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from itertools import chain, count
from pathlib import Path

import cv2
import numpy as np

from trafftrack_ros.arrays import Bytes
from trafftrack_ros.calibration.camera.uncertainty import has_estimated_lens
from trafftrack_ros.errors import InputError
from trafftrack_ros.geometry.lens import Lens
from trafftrack_ros.geometry.site import Site
from trafftrack_ros.io.calibration.camera_info import read_camera_info, write_camera_info
from trafftrack_ros.io.site.file import CAMERA_INFO_NAME, read_site, site_files, write_site


class SiteOutput:
    def __init__(self, path: Path, inputs: Iterable[Path], overwrite: bool) -> None:
        """Check at once that the files can be written. `inputs` are never replaced, even with `overwrite`."""
        self._inputs = list(inputs)
        self._written_lens: Path | None = None
        try:
            if path.is_dir():
                raise InputError(f"--out {path} is a folder. Name a file, such as {path / 'site.yaml'}.")
            self.path, self.grid_path = path, path.with_name(f"{path.stem}_grid.png")
            self._check(overwrite)
        except OSError as error:
            raise InputError(f"--out {path} cannot be written: {error.strerror}. Choose another.") from None

    def write(self, site: Site, grid: Bytes | None) -> list[Path]:
        """Returns the files that now make up the site. It may be called again."""
        self.path.parent.mkdir(parents=True, exist_ok=True)
        lens_path = self._place_lens(site.lens) if site.lens else None
        write_site(site, self.path, lens_path.name if lens_path else None)
        if grid is None:
            self.grid_path.unlink(missing_ok=True)  # It would show the camera of the site that was replaced.
        else:
            self.grid_path.write_bytes(cv2.imencode(".png", grid)[1].tobytes())
        return [path for path in (self.path, lens_path, self.grid_path) if path and path.exists()]

    def _check(self, overwrite: bool) -> None:
        folder = next(parent for parent in self.path.absolute().parents if parent.exists())
        if not folder.is_dir() or not os.access(folder, os.W_OK | os.X_OK):
            raise InputError(f"--out {self.path} cannot be written: {folder} is no writable folder. Choose another.")
        for path in (self.path, self.grid_path):
            if self._is_input(path) or path.is_dir():
                raise InputError(f"{path} is an input or a folder, and is not replaced. Choose another --out.")
        if self.path.exists() and not overwrite:
            raise InputError(
                f"{self.path} exists. Choose another --out, or add --overwrite to replace it, with --site {self.path} "
                "to keep its lines and zones."
            )
        if self.grid_path.exists() and not overwrite:
            raise InputError(f"{self.grid_path} exists. Choose another --out, or add --overwrite to replace it.")

    def _is_input(self, path: Path) -> bool:
        return path.exists() and any(given.exists() and path.samefile(given) for given in self._inputs)

    def _place_lens(self, lens: Lens) -> Path:
        """Store the lens under the first name that is free, holds it already, or holds only the estimate being
        replaced.
        """
        stem = f"{self.path.stem}_camera_info"
        names = chain((CAMERA_INFO_NAME, f"{stem}.yaml"), (f"{stem}_{n}.yaml" for n in count(2)))
        paths = (self.path.with_name(name) for name in names if name.lower() != self.path.name.lower())
        while True:
            path = next(paths)
            if _holds(path, lens):
                return path
            if not os.path.lexists(path) or path == self._written_lens or self._is_own_estimate(path):
                write_camera_info(lens, path)
                self._written_lens = path
                return path

    def _is_own_estimate(self, lens_path: Path) -> bool:
        others = (path for path in self.path.parent.glob("*.y*ml") if path.name != self.path.name)
        if self._is_input(lens_path) or lens_path.is_symlink() or not _names(self.path, lens_path):
            return False
        with suppress(InputError):
            estimated = has_estimated_lens(read_site(self.path))
            # A lens file that the user has replaced or edited has another camera name, or comments.
            untouched = b"\ncamera_name: camera\n" in (content := lens_path.read_bytes()) and b"#" not in content
            return estimated and untouched and not any(_names(other, lens_path) for other in others)
        return False


def _holds(path: Path, lens: Lens) -> bool:
    with suppress(InputError):
        return path.is_file() and _trimmed(read_camera_info(path)) == _trimmed(lens)
    return False


def _trimmed(lens: Lens) -> Lens:
    """Return the lens without trailing zero coefficients, which mean the same as missing ones."""
    return replace(lens, distortion=tuple(np.trim_zeros(np.array(lens.distortion), "b")))


def _names(site_path: Path, lens_path: Path) -> bool:
    with suppress(InputError, OSError):
        return site_path.is_file() and any(lens_path.samefile(path) for path in site_files(site_path)[1:])
    return False
