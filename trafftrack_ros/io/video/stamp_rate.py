"""Checks a video's stamps against the rate in its header."""

from collections.abc import Iterable
from itertools import islice

import av
import numpy as np

from trafftrack_ros.io.video.entry import REORDERED_FRAMES

PACKETS, FEWEST_STEPS = 300, 10
SAME_RATE, EVEN_STEP, EVEN_SHARE = 0.03, 0.3, 0.9


def stamped_fps(packets: Iterable[av.Packet], tick_s: float) -> float | None:
    """The rate of the first packets' stamps, or None unless they are evenly spaced."""
    stamps = sorted(packet.pts for packet in islice(packets, PACKETS) if packet.pts is not None)
    steps_s = np.diff(stamps[: PACKETS - REORDERED_FRAMES]) * tick_s
    if len(steps_s) < FEWEST_STEPS:
        return None
    even = np.abs(steps_s - np.median(steps_s)) < EVEN_STEP * np.median(steps_s)
    return float(1 / steps_s[even].mean()) if even.mean() > EVEN_SHARE else None


def rate_error(header_fps: float, *stamped: float) -> float:
    """The share by which speeds are too high if the header is right and all the `stamped` rates are wrong.

    Recorders state the rate that they were set to and often deliver fewer frames, so slower stamps are believed.
    No camera delivers more.
    """
    error = min(stamped) / header_fps - 1
    return error if error > SAME_RATE else 0.0
