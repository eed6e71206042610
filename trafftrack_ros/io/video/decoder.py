"""From a video's packets to numbered frames."""

import heapq
from collections.abc import Iterator

import av

from trafftrack_ros.io.image_limit import check_image_limit
from trafftrack_ros.io.video.file import Warn


class VideoDecoder:
    """Decodes and numbers frames. Frames that are skipped or damaged keep their numbers, by their packets' stamps."""

    def __init__(self, stream: av.VideoStream, threads: int, name: str, warn: Warn, by_packets: bool) -> None:
        """`by_packets` says that each packet is one frame, stamped with the time at which it is shown."""
        self._codec, self._name, self._warn, self._by_packets = stream.codec_context, name, warn, by_packets
        self._codec.thread_count, self._codec.thread_type = threads, "AUTO"
        self.index = 0
        """The number of the next frame."""
        self._coming: list[int] = []
        self._highest: int | None = None
        self._left_out = False

    def frames(
        self, packet: av.Packet, wanted: bool = True, sparse: bool = False
    ) -> Iterator[tuple[int, av.VideoFrame]]:
        """Yield the frames that this packet completes. With `sparse`, it is decoded only if it is a reference frame."""
        if self._by_packets and packet.pts is not None and not packet.is_discard:
            # After skipped frames the decoder is flushed, or it would drop a key frame as out of order.
            anew = self._highest is not None and packet.pts <= self._highest
            if packet.is_keyframe and (anew or (wanted and self._left_out)):
                yield from self.rest()
                self._codec.flush_buffers()
            heapq.heappush(self._coming, packet.pts)
            self._highest = packet.pts if self._highest is None else max(packet.pts, self._highest)
            self._codec.skip_frame = "NONREF" if sparse else "DEFAULT"
        self._left_out = self._left_out or not wanted
        if wanted:
            yield from self._decoded(packet)

    def rest(self) -> Iterator[tuple[int, av.VideoFrame]]:
        """The frames that the decoder holds back, at the end or where stamps start anew."""
        yield from self._decoded(None)
        self.index += len(self._coming) if self.index else 0
        self._coming, self._highest, self._left_out = [], None, False

    def _decoded(self, packet: av.Packet | None) -> Iterator[tuple[int, av.VideoFrame]]:
        try:
            frames = self._codec.decode(packet)
        except av.FFmpegError:
            check_image_limit(self._codec.width, self._codec.height, f"The video {self._name}")
            if self.index:
                self._warn(
                    "damage", f"{self._name} is damaged or cut off near frame {self.index}. Bad frames are skipped."
                )
                self.index += not self._coming
            return
        for frame in frames:
            while self._coming and frame.pts is not None and self._coming[0] < frame.pts:
                heapq.heappop(self._coming)
                self.index += self.index > 0
            if self._coming and self._coming[0] == frame.pts:
                heapq.heappop(self._coming)
            yield self.index, frame
            self.index += 1
