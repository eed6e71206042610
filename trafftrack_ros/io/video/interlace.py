"""The two fields of an interlaced frame, each as an image of the frame's full height."""

from fractions import Fraction
from typing import Literal

import av
import av.filter
import cv2
import numpy as np
from av.video.reformatter import VideoReformatter

from trafftrack_ros.arrays import Bytes
from trafftrack_ros.io.video.colour import frame_bgr

FieldOrder = Literal["auto", "top-first", "bottom-first", "off"]
TOP, BOTTOM = 0, 1
"""A field is named by its first row."""
_CUBIC_SPLINE = np.array([1, 4, 6, 4, 1]) / 8
"""A smoothing kernel whose even taps sum to one, as do its odd taps."""


def first_field(frame: av.VideoFrame, order: FieldOrder) -> int | None:
    """The field that was exposed first, or None for a progressive frame."""
    if order == "off" or frame.height < 2:
        return None
    if order != "auto":
        return TOP if order == "top-first" else BOTTOM
    if not frame.interlaced_frame:
        return None
    try:
        # PyAV does not show a frame's field order, and many containers do not state the stream's.
        _filtered(frame, "select", "eq(interlace_type,TOPFIRST)")
    except BlockingIOError:
        return BOTTOM
    return TOP


def field_bgr(frame: av.VideoFrame, field: int) -> Bytes:
    """Return one field as BGR. It is extracted before the colour conversion, since 4:2:0 chroma rows alternate too."""
    rows = _filtered(frame, "field", "top" if field == TOP else "bottom")
    return full_height(frame_bgr(rows, VideoReformatter()), field, frame.height)


def full_height(rows: Bytes, field: int, height: int) -> Bytes:
    """Interpolate a field to the frame's height, with its rows in their original places so that it is not shifted.

    Its own rows are smoothed too. Otherwise the two fields would be sharp in different rows, and edges would flicker.
    """
    spread = np.zeros((height, *rows.shape[1:]), np.uint8)
    spread[field::2] = rows
    return np.asarray(cv2.sepFilter2D(spread, -1, np.ones(1), _CUBIC_SPLINE, borderType=cv2.BORDER_REFLECT_101))


def _filtered(frame: av.VideoFrame, name: str, arguments: str) -> av.VideoFrame:
    graph = av.filter.Graph()
    source = graph.add_buffer(width=frame.width, height=frame.height, format=frame.format, time_base=Fraction(1))
    step, sink = graph.add(name, arguments), graph.add("buffersink")
    source.link_to(step)
    step.link_to(sink)
    graph.configure()
    graph.push(frame)
    result = graph.pull()
    assert isinstance(result, av.VideoFrame)
    return result
