"""Receives a stream on its own thread, and keeps one clock across reconnections."""

import atexit
import logging
import time
from contextlib import closing, suppress
from functools import partial
from math import inf
from pathlib import Path
from tempfile import NamedTemporaryFile
from threading import Event, Thread

from trafftrack_ros.errors import InputError
from trafftrack_ros.io.stream.address import StreamAddress
from trafftrack_ros.io.stream.backlog import Backlog
from trafftrack_ros.io.stream.connection import Connection, download
from trafftrack_ros.io.video.file import MISSING_END_S, Warn
from trafftrack_ros.io.video.frames import TimedFrames, lazy_frames_of
from trafftrack_ros.io.video.interlace import FieldOrder

FIRST_PAUSE_S, LONGEST_PAUSE_S = 1.0, 5.0
"""The pauses before reconnecting. The first makes every outage long enough to be recorded as a gap."""
STAMP_JUMP_S = 10.0
"""If a stamp advances this much more than the wall clock, the camera's clock was set."""

log = logging.getLogger(__name__)


class Receiver:
    def __init__(
        self,
        address: StreamAddress,
        fps: float | None,
        threads: int,
        fields: FieldOrder,
        reconnect_s: float,
        warn: Warn,
    ) -> None:
        """It connects at once. After a loss it tries again for `patience_s`."""
        self._address, self._fields, self._reconnect_s, self._warn = address, fields, reconnect_s, warn
        self._connect = partial(Connection, address, fps, threads, warn)
        first = self._connect()
        self.fps, self.is_finite, self.pixel_aspect = first.fps, first.is_finite, first.pixel_aspect
        self.backlog, self._closed = Backlog(), Event()
        self.start_ns = self.frames = self.outages = 0
        self.lost_s = 0.0
        self.error: Exception | None = None
        self._time_s, self._came, self._due, self._pixels = 0.0, 0.0, 0.0, 0
        """For the latest frame: its time, the monotonic times when it arrived and when it was due, and its pixel count.
        """
        self._thread = Thread(target=self._run, args=(first,), name="stream", daemon=True)
        atexit.register(self._await_end)
        self._thread.start()

    def close(self) -> None:
        """Stop receiving. FFmpeg cannot be interrupted, so on a silent connection the thread runs until its timeout."""
        if not self._closed.is_set():
            self._closed.set()
            self.backlog.close()
            self._thread.join(FIRST_PAUSE_S)

    def _await_end(self) -> None:
        """Join the thread at exit.

        PyAV's timeout callback calls into Python, and would crash after the interpreter ends.
        """
        self.close()
        self._thread.join()

    def _run(self, first: Connection) -> None:
        try:
            for lazy in lazy_frames_of(self._all_frames(first), self._fields, 1 / self.fps):
                self.backlog.put(lazy, self._pixels, inf if self.is_finite else self._due)
                if self._closed.is_set():
                    break
        except Exception as error:  # The reader raises it on its own thread.
            self.error = error
        finally:
            self.backlog.close()
            atexit.unregister(self._await_end)

    def _all_frames(self, first: Connection) -> TimedFrames:
        with closing(first):
            yield from self._frames(first, None)
        if first.may_need_seeking and not self.frames:
            with NamedTemporaryFile(suffix=".mp4") as copy:
                download(self._address, Path(copy.name), self._closed)
                with closing(first := self._connect(Path(copy.name))):
                    yield from self._frames(first, None)
        if self.is_finite or not self.frames:
            self._check_end(first)
            return
        if self._closed.is_set():
            return
        last, lost, pause_s = first, time.monotonic(), FIRST_PAUSE_S
        while time.monotonic() < lost + self._reconnect_s:
            if pause_s == FIRST_PAUSE_S and not (last is first and first.ran_ahead):
                log.warning("%s is lost (%s). Trying to reconnect.", self._address, last.fault or "it was closed")
            if self._closed.wait(pause_s):
                return
            before, pause_s = self.frames, min(2 * pause_s, LONGEST_PAUSE_S)
            with suppress(InputError), closing(self._connect()) as connection:
                yield from self._frames(connection, last)
                if _repeats(connection, last):
                    return
                if self.frames > before:
                    last, lost, pause_s = connection, time.monotonic(), FIRST_PAUSE_S
        self._warn(
            "lost",
            f"{self._address} ended after {self._time_s:.1f} s, and did not come back within {self._reconnect_s:g} s. "
            "--reconnect sets how long to try.",
        )

    def _frames(self, connection: Connection, last: Connection | None) -> TimedFrames:
        first_index, offset_s = self.frames, None
        for index, own_s, frame in connection.frames():
            if last and _repeats(connection, last):
                return
            now = time.monotonic()
            if not self.frames:
                offset_s, self._came, self._due = 0.0, now, now
                self.start_ns = 0 if self.is_finite else time.time_ns()
            elif offset_s is None:
                self.outages, self.lost_s = self.outages + 1, self.lost_s + now - self._came
                log.warning("%s is back after %.1f s.", self._address, now - self._came)
            waited_s = now - self._came
            if offset_s is None or (not self.is_finite and own_s + offset_s - self._time_s > waited_s + STAMP_JUMP_S):
                offset_s = self._time_s + max(waited_s, 1 / self.fps) - own_s
            self._due += own_s + offset_s - self._time_s
            self.frames, self._time_s, self._came = first_index + index + 1, own_s + offset_s, now
            self._pixels = frame.width * frame.height
            yield self.frames - 1, self._time_s, frame

    def _check_end(self, only: Connection) -> None:
        short = only.stated_s and self._time_s + 1 / self.fps < only.stated_s - MISSING_END_S
        if self.frames and (only.fault or short):
            self._warn("damage", f"{self._address} is cut off after {self._time_s:.1f} s. The part before is used.")


def _repeats(connection: Connection, last: Connection) -> bool:
    """Whether the connection replays the last one. A file served without a length looks like a stream until it does."""
    return last.ran_ahead and connection.opening == last.opening
