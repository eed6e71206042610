"""A folder of picture files, taken at a steady rate."""

import re
from collections.abc import Collection, Generator
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np

from trafftrack_ros.arrays import Bytes
from trafftrack_ros.errors import InputError
from trafftrack_ros.io.image_message import decode_file_bytes
from trafftrack_ros.io.source import Recording, Shot

SUFFIXES = (".jpg", ".jpeg", ".png", ".bmp", ".tif", ".tiff", ".webp", ".pgm", ".ppm")


class PictureFolder(Recording):
    def __init__(self, path: Path, fps: float | None) -> None:
        super().__init__(path)
        self._files = files_in(path, SUFFIXES)
        if not self._files:
            raise InputError(
                f"The folder {path} holds no pictures ({', '.join(SUFFIXES)}) and no video or ROS 2 bag. "
                "For a ROS 1 bag, name the file itself."
            )
        if fps is None:
            raise InputError(
                f"The {len(self._files)} pictures in {path} have no times, and speeds depend on them. "
                "Give their rate, as in --fps 25."
            )
        self.fps = self._rate = fps
        self.frame_count, self.duration_s = len(self._files), len(self._files) / fps

    def shots(self) -> Generator[Shot, None, None]:
        for index, file in enumerate(self._files):
            yield Shot(index, index / self._rate, partial(_read, file))

    def _first_size(self) -> tuple[int, int] | None:
        for file in self._files:
            with suppress(InputError):
                height, width = _read(file).shape[:2]
                return width, height
        return None


def files_in(folder: Path, suffixes: Collection[str]) -> list[Path]:
    """In natural order, with none that is hidden."""
    files = (file for file in folder.iterdir() if file.suffix.lower() in suffixes and not file.name.startswith("."))
    return sorted(files, key=_natural_order)


def _natural_order(file: Path) -> tuple[list[int | str], str]:
    """frame9 comes before frame10. Digits after a point are a fraction if the whole name is a number, as stamps are."""
    stem = file.stem.lower()
    if re.fullmatch(r"\d+\.\d+", stem):
        whole, fraction = stem.split(".")
        stem = f"{whole}.{fraction:0<12}"
    return [int(part) if k % 2 else part for k, part in enumerate(re.split(r"(\d+)", stem))], file.name


def _read(file: Path) -> Bytes:
    try:
        bgr = decode_file_bytes(np.frombuffer(file.read_bytes(), np.uint8), upright=True)
    except OSError as error:
        raise InputError(f"{file.name} cannot be read: {error.strerror}.") from None
    if bgr is None:
        raise InputError(f"{file.name} does not decode as a picture.")
    return bgr
