"""A network stream or a local camera, as a recording that can be passed over once."""

import logging
from collections.abc import Generator
from dataclasses import replace
from datetime import datetime, timedelta, timezone
from pathlib import Path
from threading import Event

from trafftrack_ros.data import Picture
from trafftrack_ros.errors import InputError
from trafftrack_ros.geometry.site import Site
from trafftrack_ros.io.source import LazyFrame, Recording
from trafftrack_ros.io.stream.address import StreamAddress
from trafftrack_ros.io.stream.receiver import Receiver
from trafftrack_ros.io.video.interlace import FieldOrder

RECONNECT_S = 60.0
STALE_START = timedelta(minutes=10)

log = logging.getLogger(__name__)


class Stream(Recording):
    """Receives from its opening until `close`, which is also called at the end of its pass."""

    def __init__(
        self,
        address: StreamAddress,
        fps: float | None = None,
        threads: int = 1,
        fields: FieldOrder = "auto",
        reconnect_s: float = RECONNECT_S,
    ) -> None:
        super().__init__(Path(str(address)))
        self.name, self.files = str(address), []
        self.stop = Event()
        """Once it is set, the pass ends, even while no frame comes."""
        self._fell_behind = False
        self._receiver = Receiver(address, fps, threads, fields, reconnect_s, self.warn)
        try:
            self._first = self._first_frame()
        except BaseException:
            self.close()
            raise
        self._waiting = [self._first]
        self.fps, self.start_ns = self._receiver.fps, self._receiver.start_ns
        self.pixel_aspect = self._receiver.pixel_aspect
        self.is_finite = self._receiver.is_finite
        """Whether it is a file on a server. No frame of such a file is dropped."""

    def pictures(self, both_fields: bool = False) -> Generator[Picture, None, None]:
        """Yield the frames, or nothing if the stream was stopped before."""
        if not self.stop.is_set():
            yield from super().pictures(both_fields)

    def first_picture(self) -> Picture:
        return self._first.picture(both_fields=False)

    def lazy_frames(self) -> Generator[LazyFrame, None, None]:
        try:
            while self._waiting:
                yield self._waiting.pop()
            while lazy := self._next_frame():
                yield lazy
        finally:
            self.close()

    def samples(self, span_s: float, count: int) -> Generator[Picture, None, None]:
        raise InputError(f"{self.name} is a stream, so later frames cannot be read ahead. Track it causally.")

    def skip_to_now(self) -> None:
        """Begin the pass at the latest frame, and discard those that arrived during start-up."""
        if not self.is_finite:
            self._receiver.backlog.forget()
            self._waiting = [self._receiver.backlog.take() or self._first]

    def complete(self, site: Site) -> Site:
        if self.is_finite:
            return site
        start = datetime.fromtimestamp(self.start_ns / 1e9, timezone.utc)
        if site.start_time and abs(site.start_time - start) > STALE_START:
            self.warn(
                "start",
                f"The site's start_time, {site.start_time.isoformat()}, is not now, but sets the sun and the report's "
                "clock. For a running camera, remove it from the site.",
            )
        # The site needs the start time only for the sun's position. The run's record stores it anyway.
        return replace(site, start_time=start) if site.origin and not site.start_time else site

    def close(self) -> None:
        receiver = self._receiver
        receiver.close()
        if receiver.outages:
            times = "once" if receiver.outages == 1 else f"{receiver.outages} times"
            self.warn(
                "outages",
                f"{self.name} was lost {times}, for {receiver.lost_s:.1f} s in all. Vehicles in those gaps are missed.",
            )
        if self._fell_behind:
            self.warn(
                "behind",
                f"Tracking was slower than the stream, and dropped {receiver.backlog.dropped} of "
                f"{receiver.frames} frames. Lower the camera's size or rate.",
            )

    def _first_size(self) -> tuple[int, int] | None:
        height, width = self.first_picture().bgr.shape[:2]
        return width, height

    def _first_frame(self) -> LazyFrame:
        if lazy := self._next_frame():
            return lazy
        raise InputError(
            f"{self.name} sends no frame that can be read. Check that it plays. If it is a file, download it."
        )

    def _next_frame(self) -> LazyFrame | None:
        backlog = self._receiver.backlog
        while not self.stop.is_set():
            was_closed = backlog.closed
            if lazy := backlog.take():
                if backlog.dropped and not self._fell_behind:
                    self._fell_behind = True
                    log.warning("Tracking has fallen behind the stream, so frames are dropped.")
                return lazy
            if was_closed and self._receiver.error:
                raise self._receiver.error
            if was_closed:
                break
        return None
