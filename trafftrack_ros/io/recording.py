"""Opens an input with the reader of its format."""

import math
import os
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from trafftrack_ros.errors import InputError
from trafftrack_ros.io.bag.files import is_bag
from trafftrack_ros.io.series import images as image_folder
from trafftrack_ros.io.series import videos as video_series
from trafftrack_ros.io.series.file_order import files_below, files_in
from trafftrack_ros.io.series.images import ImageFolder
from trafftrack_ros.io.series.videos import VideoSeries
from trafftrack_ros.io.source import Recording
from trafftrack_ros.io.stream.address import StreamAddress, is_stream, named_input, without_secrets
from trafftrack_ros.io.stream.reader import RECONNECT_S, Stream
from trafftrack_ros.io.video.interlace import FieldOrder
from trafftrack_ros.io.video.reader import Video

__all__ = ["Recording", "named_inputs", "open_recording"]


def open_recording(
    path: Path | StreamAddress | str,
    fps: float | None = None,
    camera_topic: str | None = None,
    threads: int = 1,
    sensors: str | None = "camera",
    laser_topic: str | None = None,
    fields: FieldOrder = "auto",
    later: Sequence[Path | str] = (),
    reconnect_s: float | None = None,
) -> Recording:
    """Open a video, a folder of images or videos, a stream, or a bag.

    `fps` gives the frame rate, and replaces the input's own times. `sensors` is camera, laser or both, which must then
    be present; None takes whatever is present. `later` lists the videos that continue `path`. A lost stream is retried
    for `reconnect_s`.
    """
    if fps is not None and not (math.isfinite(fps) and fps > 0):
        raise InputError(f"--fps is {fps:g}. Give the frames per second, a number above zero.")
    if not isinstance(path, (str, os.PathLike, StreamAddress)) or path == "":
        raise InputError("The input is no path. Give a video, a folder of images or videos, a bag or a URL.")
    path = named_input(path) if isinstance(path, str) else path if isinstance(path, StreamAddress) else Path(path)
    if isinstance(path, StreamAddress):
        if later:
            raise InputError(f"{path} is a stream, which no file can follow. Give it alone.")
        if reconnect_s is not None and not reconnect_s >= 0:
            raise InputError(f"--reconnect is {reconnect_s:g}. Give the seconds to try for: 0 or more, or inf.")
        _check_camera_alone(str(path), sensors, camera_topic, laser_topic)
        return Stream(path, fps, threads, fields, RECONNECT_S if reconnect_s is None else reconnect_s)
    try:
        videos = _videos(path, [Path(each) for each in later])
        if reconnect_s is not None:
            raise InputError(f"{path} is no stream. Leave out --reconnect.")
        if fields not in ("auto", "off") and not videos:
            raise InputError(f"{path} is no video file, and only those are read by fields. Leave out --fields.")
        if is_bag(path):
            if fps is not None:
                raise InputError(f"{path} is a bag, whose images have their own stamps. Leave out --fps.")
            from trafftrack_ros.io.bag.reader import Bag  # Its libraries are slow to import.

            return Bag(path, camera_topic, sensors, laser_topic)
        _check_camera_alone(str(path), sensors, camera_topic, laser_topic)
        if not videos:
            return ImageFolder(path, _contents(path)[1], fps)
        return (
            Video(path, fps, threads, fields) if videos == [path] else VideoSeries(path, videos, fps, threads, fields)
        )
    except OSError as error:
        raise InputError(
            f"The input {error.filename or path} cannot be read: {error.strerror}. Check its permissions."
        ) from None


def named_inputs(texts: Sequence[str]) -> tuple[Path | StreamAddress, list[Path]]:
    """The INPUT of a command, and the videos that follow it."""
    first, *later = map(named_input, texts)
    if streams := [each for each in later if isinstance(each, StreamAddress)]:
        raise InputError(f"{streams[0]} is a stream, which cannot follow another input. Give it alone.")
    return first, [each for each in later if isinstance(each, Path)]


def _videos(path: Path, later: Sequence[Path]) -> list[Path]:
    """Return the input's video files. The list is empty for a bag or a folder of images."""
    for each in (path, *later):
        if is_stream(str(each)):
            raise InputError(
                f"{without_secrets(str(each))} is a stream, which only `track` and `live` take. Give a recording of it."
            )
        if not each.exists():
            raise InputError(f"The input {each} does not exist. Give a video, a folder of images or a bag.")
        if later and (each.is_dir() or is_bag(each)):
            raise InputError(f"{each} is no video file, and only those can follow one another. Give it alone.")
    if twice := [each for each, count in Counter(each.resolve() for each in (path, *later)).items() if count > 1]:
        raise InputError(f"{twice[0]} is given twice, and its vehicles would count twice. Give each file once.")
    if not later and path.is_file() and path.stat().st_size == 0:
        raise InputError(f"The input {path} is empty (0 bytes). Copy or record it again.")
    if is_bag(path):
        return []
    if not path.is_dir():
        return [path, *later]
    # Recorders put a thumbnail beside each video, and people a preview among their images.
    videos, pictures = _contents(path)
    return videos if len(videos) >= len(pictures) else []


def _contents(folder: Path) -> tuple[list[Path], list[Path]]:
    """Return a folder's videos and its images. Subfolders are searched only if it has none itself."""
    suffixes = (*video_series.SUFFIXES, *image_folder.SUFFIXES)
    files = files_in(folder, suffixes) or files_below(folder, suffixes)
    videos = [file for file in files if file.suffix.lower() in video_series.SUFFIXES and file.is_file()]
    return videos, [file for file in files if file.suffix.lower() in image_folder.SUFFIXES]


def _check_camera_alone(name: str, sensors: str | None, camera_topic: str | None, laser_topic: str | None) -> None:
    if sensors in ("laser", "both") or laser_topic is not None:
        flag = "--laser-topic" if laser_topic is not None else f"--sensors {sensors}"
        raise InputError(f"{name} is no bag, so it holds no laser scans. Give a bag, or leave out {flag}.")
    if camera_topic is not None:
        raise InputError(f"{name} is no bag, so it has no topic {camera_topic}. Leave out --camera-topic.")
