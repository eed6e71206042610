"""Opening a video file, and what its header states."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import av
from av.container import InputContainer

from trafftrack_ros.errors import InputError
from trafftrack_ros.io.image_limit import MOST_PIXELS, check_image_limit

Warn = Callable[[str, str], None]
"""Takes a subject and a message."""
USUAL_FPS = 25.0
"""The rate that is assumed for a video that states none."""
MOST_PIXEL_ASPECT = 4.0
"""The widest pixel that H.264 lists is 32:11. A flag far beyond that is damage."""
MISSING_END_S = 0.5
"""Containers overstate their length by a few frames; more than this means that the end is lost."""
DECODER_LIMIT = {"max_pixels": str(MOST_PIXELS * 21 // 20)}
"""Limits the size inside FFmpeg, which decodes while it opens and may meet a new size later. It allows for padding."""
LENIENT_TAGS: dict[str, Any] = {"metadata_errors": "replace"} if int(av.__version__.split(".")[0]) < 19 else {}
"""Some cameras write tags that are not UTF-8. PyAV 19 accepts them by default, and no longer has this argument."""
_PLAYLISTS = (b"#EXTM3U", b"ffconcat", b"v=0")
_TEXT_FORMATS = ("tty", "bin", "xbin", "adf", "idf")
"""FFmpeg would play these text files as a terminal's screen."""


def open_video(path: Path) -> InputContainer:
    try:
        container = _opened(path, DECODER_LIMIT)
    except av.FFmpegError as error:
        raise InputError(f"{path} cannot be read as a video ({error.strerror}). {_advice(path)}") from None
    try:
        check_video(container, str(path))
    except InputError:
        container.close()
        raise
    return container


def check_declared_size(path: Path) -> None:
    """Check the size with all decoders disabled, since a decoder that refuses a size does not report it."""
    with suppress(av.FFmpegError), _opened(path, {"codec_whitelist": "none"}) as container:
        check_video(container, str(path))


def _opened(path: Path, options: dict[str, str]) -> InputContainer:
    # A playlist may name URLs, which must not be fetched.
    return av.open(f"file:{path.absolute()}", options={"protocol_whitelist": "file"} | options, **LENIENT_TAGS)


def check_video(container: InputContainer, name: str) -> None:
    videos = container.streams.video
    if not videos or videos[0].codec_context is None or container.format.name in _TEXT_FORMATS:
        raise InputError(f"{name} holds no video. Give a video, a folder of images or a bag.")
    decoder = videos[0].codec_context
    check_image_limit(decoder.width, decoder.height, f"The video {name}")
    decoder.options = dict(DECODER_LIMIT)


def packets_of(container: InputContainer, name: str, warn: Warn) -> Iterator[av.Packet]:
    """The video's packets, as far as they can be read."""
    is_avi = container.format.name == "avi" and not is_reordered_avi(container)
    try:
        for packet in container.demux(video=0):
            if is_avi:
                packet.pts = packet.dts
            if packet.size:
                yield packet
    except av.FFmpegError as error:
        warn("damage", f"{name} is cut off or damaged ({error.strerror}). The part before is used.")


def is_reordered_avi(container: InputContainer) -> bool:
    """AVI stores no presentation times, and FFmpeg's guesses are out of order where frames are reordered."""
    return container.format.name == "avi" and container.streams.video[0].codec_context.has_b_frames


def stated_fps(stream: av.VideoStream) -> float:
    """Return the stream's frame rate, or zero if it states none."""
    return float(stream.average_rate or stream.guessed_rate or 0)


def stated_pixel_aspect(stream: av.VideoStream) -> float:
    """Return the pixel aspect ratio before rotation. The container's flag overrules the codec's, as in players."""
    aspect = float(stream.sample_aspect_ratio or stream.codec_context.sample_aspect_ratio or 1)
    return aspect if 1 / MOST_PIXEL_ASPECT <= aspect <= MOST_PIXEL_ASPECT else 1.0


def stated_duration_s(container: InputContainer) -> float | None:
    stream = container.streams.video[0]
    if container.format.name == "avi" and stream.frames and stream.time_base:
        return float(stream.frames * stream.time_base)  # FFmpeg shortens `duration` to what is left of the file.
    if stream.duration and stream.time_base:
        return float(stream.duration * stream.time_base)
    # With sound beside it, the container's length need not be the video's.
    return container.duration / av.time_base if container.duration and len(container.streams) == 1 else None


def _advice(path: Path) -> str:
    try:
        with path.open("rb") as file:
            head = file.read(8)
    except OSError:
        return "Check that it is still there, and its permissions."
    if head[4:] == b"ftyp":
        return "An MP4 that was cut off before its index was written must be repaired, or copied again."
    if head.startswith(_PLAYLISTS):
        return "A playlist may name only files on this machine. For a stream, give its URL itself."
    return "The file is empty (0 bytes)." if not head else "Give a video, a folder of images or a bag."
