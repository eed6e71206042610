"""Opening an input with the reader of its format."""

import math
from pathlib import Path

from trafftrack_ros.errors import InputError
from trafftrack_ros.io.bag_files import is_bag
from trafftrack_ros.io.interlace import FieldOrder
from trafftrack_ros.io.picture_folder import PictureFolder
from trafftrack_ros.io.source import Recording
from trafftrack_ros.io.video import Video

__all__ = ["Recording", "open_recording"]


def open_recording(
    path: Path,
    fps: float | None = None,
    camera_topic: str | None = None,
    threads: int = 1,
    sensors: str | None = "camera",
    laser_topic: str | None = None,
    fields: FieldOrder = "auto",
) -> Recording:
    """A video, a folder of pictures, or a bag. `fps` times a folder's pictures, and replaces a video's times.

    `sensors` is camera, laser or both, which must then be there; None takes what there is.
    """
    if fps is not None and not (math.isfinite(fps) and fps > 0):
        raise InputError(f"--fps is {fps:g}. Give the pictures a second, a number above zero.")
    try:
        if not path.exists():
            raise InputError(f"The input {path} does not exist. Give a video, a folder of pictures or a bag.")
        if path.is_file() and path.stat().st_size == 0:
            raise InputError(f"The input {path} is empty (0 bytes). Copy or record it again.")
        if fields not in ("auto", "off") and (path.is_dir() or is_bag(path)):
            raise InputError(f"{path} is no video file, and only those are read by fields. Leave out --fields.")
        if is_bag(path):
            if fps is not None:
                raise InputError(f"{path} is a bag, whose pictures have their own stamps. Leave out --fps.")
            from trafftrack_ros.io.bag import Bag  # Its libraries are slow to import.

            return Bag(path, camera_topic, sensors, laser_topic)
        if sensors in ("laser", "both") or laser_topic is not None:
            flag = "--laser-topic" if laser_topic is not None else f"--sensors {sensors}"
            raise InputError(f"{path} is no bag, so it holds no laser scans. Give a bag, or leave out {flag}.")
        if camera_topic is not None:
            raise InputError(f"{path} is no bag, so it has no topic {camera_topic}. Leave out --camera-topic.")
        return PictureFolder(path, fps) if path.is_dir() else Video(path, fps, threads, fields)
    except OSError as error:
        raise InputError(f"The input {path} cannot be read: {error.strerror}. Check its permissions.") from None
