"""The two fields of an interlaced frame, each as a picture of the frame's full height."""

from fractions import Fraction
from typing import Literal

import av
import av.filter
import cv2
import numpy as np

from trafftrack_ros.arrays import Bytes

FieldOrder = Literal["auto", "top-first", "bottom-first", "off"]
TOP, BOTTOM = 0, 1
"""A field is named by its first row."""
_NEIGHBOURS = np.ones((3, 3), np.uint8)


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


def woven_bgr(frame: av.VideoFrame) -> Bytes:
    """In 4:2:0 the rows of colour alternate between the fields too, and a plain conversion would mix them."""
    bgr = np.empty((frame.height, frame.width, 3), np.uint8)
    for field, name in ((TOP, "top"), (BOTTOM, "bottom")):
        bgr[field::2] = _filtered(frame, "field", name).to_ndarray(format="bgr24")
    return bgr


def full_height(woven: Bytes, earlier: Bytes | None, field: int) -> Bytes:
    """The field's rows stay in place, and those between them are interpolated.

    Where nothing has changed since the `earlier` frame, the other field's rows are kept: interpolated, thin road
    markings would flicker from field to field, and pass for motion.
    """
    rows = np.arange(1 - field, len(woven), 2)
    above, below = np.where(rows > 0, rows - 1, 1), np.where(rows + 1 < len(woven), rows + 1, rows - 1)
    between = cv2.addWeighted(woven[above], 0.5, woven[below], 0.5, 0)
    if earlier is not None and earlier.shape == woven.shape:
        change, other = cv2.dilate(cv2.absdiff(woven, earlier), _NEIGHBOURS)[rows], woven[rows]
        between = cv2.min(cv2.max(between, cv2.subtract(other, change)), cv2.add(other, change))
    picture = woven.copy()
    picture[rows] = between
    return picture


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
