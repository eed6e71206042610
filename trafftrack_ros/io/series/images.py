"""A folder of image files, timed by their names, their EXIF or a given rate."""

import errno
import logging
import os
from collections.abc import Generator
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np

from trafftrack_ros.arrays import Bytes
from trafftrack_ros.errors import InputError
from trafftrack_ros.io.file_watch import InputLostError
from trafftrack_ros.io.messages.image import decode_file_bytes
from trafftrack_ros.io.series.image_times import timed_images
from trafftrack_ros.io.source import LazyFrame, Recording

SUFFIXES = (".jpg", ".jpeg", ".png", ".bmp", ".tif", ".tiff", ".webp", ".pgm", ".ppm")

log = logging.getLogger(__name__)


class ImageFolder(Recording):
    def __init__(self, path: Path, files: list[Path], fps: float | None) -> None:
        super().__init__(path)
        if not files:
            raise InputError(
                f"The folder {path} holds no images ({', '.join(SUFFIXES)}) and no video or ROS 2 bag. "
                "For a ROS 1 bag, name the file itself."
            )
        timed = timed_images(path, files, fps)
        self._files, self._times_s = timed.files, timed.times_s.tolist()
        self._begin_at(timed.start)
        if timed.is_warning:
            self.warn("times", timed.note)
        elif timed.note:
            log.warning("%s", timed.note)
        self.fps = fps or 1 / float(np.median(np.diff(timed.times_s)))
        self.frame_count, self.duration_s = len(files), round(self._times_s[-1] + 1 / self.fps, 9)

    def lazy_frames(self) -> Generator[LazyFrame, None, None]:
        for index, (file, time_s) in enumerate(zip(self._files, self._times_s, strict=True)):
            yield LazyFrame(index, time_s, partial(_read, file))

    def _first_size(self) -> tuple[int, int] | None:
        for file in self._files:
            with suppress(InputError):
                height, width = _read(file).shape[:2]
                return width, height
        return None


def _read(file: Path) -> Bytes:
    try:
        bgr = decode_file_bytes(np.frombuffer(file.read_bytes(), np.uint8), upright=True)
    except OSError as error:
        if not os.path.lexists(file) or error.errno == errno.EIO:
            raise InputLostError.of(file if os.path.lexists(file.parent) else file.parent, error) from None
        raise InputError(f"{file.name} cannot be read: {error.strerror}.") from None
    if bgr is None:
        raise InputError(f"{file.name} does not decode as an image.")
    return bgr
