"""Long videos for timing, made from a scene's short one."""

import itertools
from pathlib import Path

import av
import numpy as np

from trafftrack_ros.io.video.file import USUAL_FPS
from trafftrack_ros.io.video.reader import Video
from trafftrack_ros.io.video.writer import VideoWriter

SAMPLES, SPAN_S = 15, 60.0
EMPTY_FRAMES, NOISE_LEVELS = 50, 2.0


def looped(video: Path, path: Path, duration_s: float) -> Path:
    """The video's packets, repeated until they last at least so long."""
    with av.open(video) as source, av.open(path, "w") as target:
        stream = target.add_stream_from_template(source.streams.video[0])
        loop_s = Video(video).extent().end_s
        for start_s in itertools.takewhile(lambda start_s: start_s < duration_s, itertools.count(0.0, loop_s)):
            with av.open(video) as again:
                for packet in filter(lambda packet: packet.size, again.demux(video=0)):
                    shift = round(start_s / packet.time_base)
                    packet.pts, packet.dts = (None if at is None else at + shift for at in (packet.pts, packet.dts))
                    packet.stream = stream
                    target.mux(packet)
    return path


def empty_road(video: Path, path: Path) -> Path:
    """A short clip of the video's median frame, with a sensor's noise."""
    source, random = Video(video), np.random.default_rng(0)
    road = np.median([picture.bgr for picture in source.samples(SPAN_S, SAMPLES)], axis=0)
    with VideoWriter(path, fps := source.fps or USUAL_FPS) as writer:
        for frame in range(EMPTY_FRAMES):
            noise = random.normal(0, NOISE_LEVELS, (*road.shape[:2], 1))
            writer.write((road + noise).round().clip(0, 255).astype(np.uint8), frame / fps)
    return path
