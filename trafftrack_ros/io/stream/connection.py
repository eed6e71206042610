"""One connection to a stream, from its opening until it ends or falls silent."""

import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from threading import Event

import av

from trafftrack_ros.errors import InputError
from trafftrack_ros.io.stream.address import StreamAddress
from trafftrack_ros.io.video.clock import VideoClock
from trafftrack_ros.io.video.decoder import VideoDecoder
from trafftrack_ros.io.video.file import (
    DECODER_LIMIT,
    LENIENT_TAGS,
    USUAL_FPS,
    Warn,
    check_video,
    is_reordered_avi,
    open_video,
    stated_duration_s,
    stated_fps,
    stated_pixel_aspect,
)
from trafftrack_ros.io.video.frames import TimedFrames

TIMEOUT_S = 10.0
HIGHEST_FPS = 500.0
"""A higher stated rate is ignored. If a stream has no rate, FFmpeg reports that of its timestamp ticks."""
_UNSTAMPED_FORMATS = ("mpjpeg", "mjpeg", "jpeg_pipe", "h264", "hevc")
"""These formats have no timestamps. FFmpeg invents them, at 25 frames a second."""
_ARRIVAL_TICK_S = 1e-4
_SHORT_PROBE = {"fpsprobesize": "0", "analyzeduration": "500000"}
"""Keeps probing short, because the frames that FFmpeg reads while opening arrive late and all at once."""
_HTTP = {"protocol_whitelist": "http,https,httpproxy,tcp,tls,crypto", "reconnect": "1", "reconnect_delay_max": "3"}
"""With `reconnect`, FFmpeg resumes a file of known length where it broke off."""
_RTSP = {"protocol_whitelist": "rtp,srtp,udp,tcp,tls", "rtsp_flags": "prefer_tcp", "allowed_media_types": "video"}
_ADVICE = (
    ((av.error.HTTPUnauthorizedError, av.error.HTTPForbiddenError), "Check the user and the password."),
    ((av.error.HTTPNotFoundError,), "Check the path in the URL."),
    ((av.error.InvalidDataError,), "Give the URL of the video itself, not of a page that shows it."),
)


class Connection:
    def __init__(
        self, address: StreamAddress, fps: float | None, threads: int, warn: Warn, copy: Path | None = None
    ) -> None:
        """`copy` is read in place of the address."""
        self._name, self._began = str(address), time.monotonic()
        self._container = container = open_video(copy) if copy else _opened(address)
        try:
            check_video(container, self._name)
        except InputError:
            container.close()
            raise
        stream, kind = container.streams.video[0], container.format.name
        # A playlist's size is that of its text, and a camera has none.
        has_size = address.scheme.startswith("http") and kind != "hls" and (container.size or 0) > 0
        self.is_finite = has_size or bool(container.duration and not address.is_camera)
        self.may_need_seeking = has_size and "mp4" in kind
        """An MP4 may have its index at the end, and a plain server sends files only from their start."""
        self.stated_s = stated_duration_s(container) if self.is_finite else None
        self.by_arrival = kind in _UNSTAMPED_FORMATS and not self.is_finite and not fps
        if kind in _UNSTAMPED_FORMATS and self.is_finite and not fps:
            warn("clock", f"{address} has no times. {USUAL_FPS:g} fps is assumed: check --fps.")
        self.fps = fps or (stated_fps(stream) if 0 < stated_fps(stream) < HIGHEST_FPS else USUAL_FPS)
        self.pixel_aspect = stated_pixel_aspect(stream)
        tick_s = _ARRIVAL_TICK_S if self.by_arrival else float(stream.time_base or 0)
        self._clock = VideoClock(tick_s, _ARRIVAL_TICK_S if self.by_arrival else 1 / self.fps, fps)
        self._by_decoding_time = is_reordered_avi(container)
        self._decoder = VideoDecoder(stream, threads, self._name, warn, by_packets=False)
        self.fault: str | None = None
        """Why the connection ended, or None if the other side closed it normally."""
        self.opening = b""
        """The first packet."""
        self.ran_ahead = False
        """Whether frames arrived much faster than real time."""

    def frames(self) -> TimedFrames:
        """Yield the frames, numbered and timed from zero."""
        for packet in self._packets():
            for index, frame in self._decoder.rest() if packet is None else self._decoder.frames(packet):
                time_s = self._clock.time_s(index, frame.dts if self._by_decoding_time else frame.pts)
                self._heard = time.monotonic()
                self.ran_ahead = self.ran_ahead or (index > 2 and time_s > 2 * (self._heard - self._began))
                yield index, time_s, frame
                self._heard = time.monotonic()

    def close(self) -> None:
        self._container.close()

    def _packets(self) -> Iterator["av.Packet | None"]:
        """Yield the video packets, then None.

        Audio is demuxed too, so that the timeout applies if only audio arrives.
        """
        video, self._heard = self._container.streams.video[0].index, time.monotonic()
        try:
            for packet in self._container.demux():
                if time.monotonic() - self._heard > TIMEOUT_S:
                    self.fault = f"no frame for {TIMEOUT_S:g} s"
                    break
                if packet.stream_index == video and packet.size:
                    if not self.opening and packet.pts is None and self._container.format.name == "rtsp":
                        packet.pts = packet.dts = 0  # FFmpeg counts from the first stamp, and loses that one.
                    self.opening = self.opening or bytes(packet)
                    if self.by_arrival:
                        packet.pts = packet.dts = round((time.monotonic() - self._began) / _ARRIVAL_TICK_S)
                    yield packet
        except av.FFmpegError as error:
            self.fault = _cause(error)
        yield None


def download(address: StreamAddress, copy: Path, stop: Event) -> None:
    """Download as much of the file as arrives. FFmpeg does it, so that logging in works as for a stream."""
    with _opened(address, "data") as container, copy.open("wb") as file, suppress(av.FFmpegError):
        for packet in container.demux():
            if stop.is_set():
                break
            file.write(bytes(packet))


def _opened(address: StreamAddress, kind: str | None = None) -> av.container.InputContainer:
    options = {} if address.is_camera else _HTTP if address.scheme.startswith("http") else _RTSP
    try:
        return av.open(
            address.location,
            format="v4l2" if address.is_camera else kind,
            options=options | _SHORT_PROBE | DECODER_LIMIT,
            timeout=TIMEOUT_S,
            **LENIENT_TAGS,
        )
    except av.FFmpegError as error:
        problem = f"{address} cannot be opened ({_cause(error)}). {_advice(address, error)}"
    # This is raised outside the handler, so that PyAV's error, which holds the password, is not chained to it.
    raise InputError(problem)


def _cause(error: av.FFmpegError) -> str:
    return f"no answer for {TIMEOUT_S:g} s" if isinstance(error, av.error.ExitError) else str(error.strerror)


def _advice(address: StreamAddress, error: av.FFmpegError) -> str:
    if address.is_camera:
        return "Check that the camera is plugged in, that no other program uses it, and that you are in group video."
    usual = "Check the URL, and that the camera is on and can be reached."
    return next((advice for kinds, advice in _ADVICE if isinstance(error, kinds)), usual)
