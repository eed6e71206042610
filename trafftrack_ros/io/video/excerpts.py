"""Chooses which parts of a video to decode for a few samples. Reaching a frame means decoding from its key frame."""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

DECODED_SHARE = 0.3
"""The share that is decoded of each GOP, which runs from one key frame to the next."""
LONGEST_GROUP_SHARE = 0.3
"""A GOP longer than this share of the span is decoded whole, since skipping it would hide too much traffic."""
OVERRUN_S = 0.3
"""Decoding continues this long after a sample's time, because the frame at that time may be a skipped one."""


@dataclass(frozen=True)
class Excerpts:
    times_s: list[float]
    """The times of the samples."""
    ends_s: dict[float, float]
    """For each key frame's time, the time up to which frames are decoded."""

    @classmethod
    def of(cls, keys_s: Sequence[float], span_s: float, count: int) -> "Excerpts":
        """Spread the samples evenly, and move each towards the key frame before it. `keys_s` ascend from zero."""
        times_s, ends_s, spacing_s = [], {}, span_s / count
        for even_s in (k * spacing_s for k in range(count)):
            group = bisect_right(keys_s, even_s) - 1
            key_s = keys_s[group]
            length_s = (keys_s[group + 1] if group + 1 < len(keys_s) else span_s) - key_s
            share = 1.0 if length_s > LONGEST_GROUP_SHARE * span_s else DECODED_SHARE * (length_s > spacing_s)
            times_s.append(key_s + share * (even_s - key_s))
            ends_s[key_s] = times_s[-1] + OVERRUN_S * (times_s[-1] > key_s)
        return cls(times_s, ends_s)

    @cached_property
    def last_key_s(self) -> float:
        return max(self.ends_s)

    def needs(self, key_s: float, time_s: float) -> bool:
        """Whether a frame in this key frame's GOP is decoded.

        Frames shown before the key frame need the previous GOP.
        """
        return key_s in self.ends_s and key_s <= time_s <= self.ends_s[key_s]
