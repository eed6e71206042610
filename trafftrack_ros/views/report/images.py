"""What the report takes from the footage: the empty road, and an image of each event."""

import time
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, field

import cv2
import numpy as np

from trafftrack_ros.arrays import Bytes, Floats
from trafftrack_ros.data import Picture
from trafftrack_ros.errors import InputError
from trafftrack_ros.traffic.events.event import Event
from trafftrack_ros.traffic.samples import Samples
from trafftrack_ros.views.overlay.trails import TRAIL_S
from trafftrack_ros.views.report.svg import jpeg_url

ROAD_TIMES_S = (0.0, 0.8, 1.6, 2.4, 3.2)
SIZE_PX, NARROWEST_PX = (400, 250), 200
PATIENCE_S, LATE_S = 45.0, 1.0
"""Reading has a time limit, because a format that cannot seek may take hours to read through."""
SUBJECT, OTHER = (40, 60, 255), (40, 210, 255)
Stills = Callable[[list[float], float], Generator[Picture, None, None]]
"""Reads the frames at the given times, until a deadline on the monotonic clock."""


@dataclass
class ReportImages:
    road: Bytes | None = None
    of_events: dict[Event, str] = field(default_factory=dict)
    """The events' images as data URLs."""


def gather_images(read_stills: Stills, samples: Samples, events: Sequence[Event]) -> ReportImages:
    """The empty road and the events' images, as far as they can be read in time."""
    wanted = sorted([*((at_s, None) for at_s in ROAD_TIMES_S), *((e.peak_s, e) for e in events)], key=lambda w: w[0])
    images, roads, deadline = ReportImages(), list[Bytes](), time.monotonic() + PATIENCE_S
    with suppress(InputError, OSError), closing(read_stills([at_s for at_s, _ in wanted], deadline)) as stills:
        for (at_s, event), still in zip(wanted, stills, strict=False):
            if event is None:
                roads += [still.bgr] * (not roads or roads[0].shape == still.bgr.shape)
            elif still.time_s - at_s < LATE_S and (cut := _event_image(still, samples, event)) is not None:
                images.of_events[event] = jpeg_url(cut)
    if roads:
        images.road = _median(roads)
    return images


def _median(images: list[Bytes]) -> Bytes:
    """The median by pairwise swaps, which for a few images is many times faster than sorting each pixel."""
    for _ in images:
        for k in range(len(images) - 1):
            images[k : k + 2] = np.minimum(*images[k : k + 2]), np.maximum(*images[k : k + 2])
    return images[len(images) // 2]


def _event_image(still: Picture, samples: Samples, event: Event) -> Bytes | None:
    boxes = dict(_boxes(samples, (event.id, *event.others), still.time_s))
    if event.id not in boxes:
        return None
    corners = np.array([boxes[number][-1] for number in boxes])
    low, high = corners[:, :2].min(axis=0), (corners[:, :2] + corners[:, 2:]).max(axis=0)
    whole, aspect = np.array(still.bgr.shape[1::-1]), np.array(SIZE_PX) / SIZE_PX[0]
    width = max(np.max((high - low + 2.5 * boxes[event.id][-1, 2:]) / aspect), NARROWEST_PX)
    size = min(width, np.min(whole / aspect)) * aspect
    corner, scale = np.clip((low + high - size) / 2, 0, whole - size), SIZE_PX[0] / size[0]
    (left, top), (right, bottom) = corner.astype(int), np.ceil(corner + size).astype(int)
    cut = np.asarray(cv2.resize(still.bgr[top:bottom, left:right], SIZE_PX, interpolation=cv2.INTER_AREA), np.uint8)
    for number, history in reversed(boxes.items()):
        colour, places = SUBJECT if number == event.id else OTHER, (history[:, :2] - (left, top)) * scale
        start, end = places[-1] - 2, places[-1] + history[-1, 2:] * scale + 2
        cv2.rectangle(cut, start.astype(int).tolist(), end.astype(int).tolist(), colour, 2)
        feet = places + history[:, 2:] * (0.5, 1) * scale
        cv2.polylines(cut, [feet.round().astype(np.int32)], False, colour, 1, cv2.LINE_AA)
    return cut


def _boxes(samples: Samples, ids: Sequence[int], time_s: float) -> Iterator[tuple[int, Floats]]:
    """The recent boxes of each of these vehicles that is in the image at this time."""
    for number in ids:
        own = slice(*np.searchsorted(samples.id, (number, number + 1)))
        times_s, boxes = samples.time_s[own], samples.box_px[own]
        if len(times_s) and times_s[0] <= time_s + 0.01 and time_s <= times_s[-1] + 0.2:
            history_s = np.linspace(time_s - TRAIL_S, time_s, 12)
            history = np.column_stack([np.interp(history_s, times_s, values) for values in boxes.T])
            if np.isfinite(history[-1]).all():
                yield number, history[np.isfinite(history).all(axis=1)]
