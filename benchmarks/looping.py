"""A long recording, made of a short video's packets again and again."""

from fractions import Fraction
from pathlib import Path

import av


def write_looped(video: Path, path: Path, least_frames: int) -> int:
    """Returns the number of laps. Tracks of all laps are alike where the road is empty at the video's ends."""
    with av.open(str(video)) as source, av.open(str(path), "w") as target:
        original = source.streams.video[0]
        stream = target.add_stream_from_template(original)
        packets = [(bytes(p), p.pts, p.dts, p.is_keyframe) for p in source.demux(original) if p.dts is not None]
        lap_ticks = round(len(packets) / (Fraction(original.average_rate or 25) * (original.time_base or 1)))
        laps = -(-least_frames // len(packets))
        for lap in range(laps):
            for content, pts, dts, is_keyframe in packets:
                packet = av.Packet(content)
                packet.pts, packet.dts = (pts or 0) + lap * lap_ticks, dts + lap * lap_ticks
                packet.stream, packet.time_base, packet.is_keyframe = stream, original.time_base, is_keyframe
                target.mux(packet)
    return laps
