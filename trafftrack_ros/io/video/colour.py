"""A video frame's pixels as BGR, by the colour matrix and range that it states."""

import av
import numpy as np
from av.video.reformatter import ColorRange, Colorspace, VideoReformatter

from trafftrack_ros.arrays import Bytes

_NEEDS_EXPLICIT_MATRIX = int(av.__version__.split(".")[0]) < 17
"""Older PyAV treats every frame as limited-range BT.601, unless the target matrix differs from the frame's."""


def frame_bgr(frame: av.VideoFrame, reformatter: VideoReformatter) -> Bytes:
    if _NEEDS_EXPLICIT_MATRIX and frame.format.name.startswith(("yuv", "nv")):
        levels = ColorRange.JPEG if frame.format.name.startswith("yuvj") else frame.color_range
        bgr = reformatter.reformat(
            frame,
            format="bgr24",
            dst_colorspace=Colorspace.FCC,
            src_color_range=levels,
            dst_color_range=ColorRange.JPEG,
        )
    else:
        bgr = reformatter.reformat(frame, format="bgr24")
    return np.asarray(bgr.to_ndarray(), np.uint8)
