"""H.264 video that browsers and office players show."""

from fractions import Fraction
from pathlib import Path
from types import TracebackType

import av
import cv2
import numpy as np
from av.video.stream import VideoStream

from trafftrack_ros.arrays import Bytes
from trafftrack_ros.io.video.file import USUAL_FPS

TICKS_PER_S = 90_000
FRAGMENT_US = 1_000_000


class VideoWriter:
    """Each frame is shown at its own time. An odd side gains one pixel, since 4:2:0 colour needs even ones."""

    def __init__(
        self,
        path: Path,
        fps: float | None = None,
        threads: int = 1,
        quality: int = 21,
        pixel_aspect: float = 1.0,
        key_frames: int | None = None,
    ) -> None:
        """`fps` is the nominal rate. `quality` is x264's constant rate factor: lower is better and larger.

        `key_frames` is the most frames from one key frame to the next.
        """
        self._key_frames = key_frames
        self._path, self._threads, self._quality = path, threads, quality
        self._rate = Fraction(min(max(fps or USUAL_FPS, 0.01), 1000)).limit_denominator(1001)
        self._pixel_aspect = Fraction(pixel_aspect).limit_denominator(1000)
        self._stream: VideoStream | None = None
        self._first_s, self._ticks = 0.0, -1

    def __enter__(self) -> "VideoWriter":
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        self.close()

    def write(self, bgr: Bytes, time_s: float) -> None:
        even = cv2.copyMakeBorder(bgr, 0, bgr.shape[0] % 2, 0, bgr.shape[1] % 2, cv2.BORDER_REPLICATE)
        if self._stream is None:
            self._stream, self._first_s = self._open(even.shape[1], even.shape[0]), time_s
        planes = np.asarray(cv2.cvtColor(even, cv2.COLOR_BGR2YUV_I420), np.uint8)
        frame = av.VideoFrame.from_ndarray(planes, format="yuv420p")
        self._ticks = max(round((time_s - self._first_s) * TICKS_PER_S), self._ticks + 1)
        frame.pts, frame.time_base = self._ticks, Fraction(1, TICKS_PER_S)
        self._container.mux(self._stream.encode(frame))

    def close(self) -> None:
        """Finish the file. If no frame was written, no file is made."""
        stream, self._stream = self._stream, None
        if stream is not None:
            with self._container:
                self._container.mux(stream.encode(None))

    def _open(self, width: int, height: int) -> VideoStream:
        # The file is fragmented until it is closed, so that the video of a killed run still plays.
        layout = {"movflags": "+hybrid_fragmented", "frag_duration": str(FRAGMENT_US), "flush_packets": "1"}
        self._container = av.open(f"file:{self._path.absolute()}", "w", "mp4", options=layout)
        options = {"crf": str(self._quality), "preset": "veryfast"}
        options |= {"g": str(self._key_frames)} if self._key_frames else {}
        stream = self._container.add_stream("h264", self._rate, options)
        codec = stream.codec_context
        codec.width, codec.height, codec.pix_fmt = width, height, "yuv420p"
        stream.time_base = codec.time_base = Fraction(1, TICKS_PER_S)
        if self._pixel_aspect != 1:
            codec.sample_aspect_ratio = self._pixel_aspect
        codec.thread_count = self._threads
        codec.colorspace = 6  # BT.601, which OpenCV converts to; players would assume 709 for HD.
        return stream
