"""A vision_msgs/Detection2DArray from anybody's detector. Any object with its fields will do, so this needs no ROS."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from trafftrack_ros.data import Detections
from trafftrack_ros.detection.labels import class_named, class_numbered
from trafftrack_ros.detection.suppression import detections_of
from trafftrack_ros.errors import InputError

UNSTATED_SCORE = 0.5
"""The score given to boxes that have none. With the default settings it is enough to start a track."""
LARGEST_SIDE = 3.0
"""The largest box side, as a multiple of the image's longer side. Boxes may extend past the border."""


def boxes_time_s(message: Any) -> float:
    """Return the array's stamp, or else that of its first box, since some detectors stamp only the boxes."""
    stamps = (each.header.stamp for each in (message, *message.detections[:1]))
    return next((float(stamp.sec + stamp.nanosec / 10**9) for stamp in stamps if stamp.sec or stamp.nanosec), 0.0)


def decode_detections(message: Any, width: int, height: int, names: Sequence[str] = ()) -> Detections:
    """Decode the boxes for an image of that size. `names` are the names of numbered classes, by default COCO's."""
    boxes_px = np.array([_upright(each.bbox, LARGEST_SIDE * max(width, height)) for each in message.detections])
    boxes_px = boxes_px.reshape(-1, 4).clip(0, (width, height) * 2)
    # Passed on as an empty list, such a message would say that the road is empty.
    if len(boxes_px) and not (boxes_px[:, 2:] - boxes_px[:, :2] > 1).all(axis=1).any():
        box = message.detections[0].bbox
        raise InputError(
            f"None of a detector's {len(boxes_px)} boxes covers a part of the {width}x{height} px image: the first "
            f"is {box.size_x:g}x{box.size_y:g} at {box.center.position.x:g}, {box.center.position.y:g}. "
            "Publish them in that image's pixels."
        )
    stated = any(result.hypothesis.score for each in message.detections for result in each.results)
    best = [_best(each.results, names, stated) for each in message.detections]
    scores, classes = np.array([score for score, _ in best]), [name for _, name in best]
    return detections_of(boxes_time_s(message), boxes_px, scores, classes)


def _upright(box: Any, largest_px: float) -> tuple[float, float, float, float]:
    """Return the axis-aligned box (left, top, right, bottom) around a rotated one. An invalid box becomes empty."""
    x, y, turn_rad = box.center.position.x, box.center.position.y, box.center.theta
    if not (math.isfinite(x + y + turn_rad) and 0 < box.size_x <= largest_px and 0 < box.size_y <= largest_px):
        return 0.0, 0.0, 0.0, 0.0
    cos, sin = abs(math.cos(turn_rad)), abs(math.sin(turn_rad))
    across, down = (cos * box.size_x + sin * box.size_y) / 2, (sin * box.size_x + cos * box.size_y) / 2
    return x - across, y - down, x + across, y + down


def _best(results: Sequence[Any], names: Sequence[str], stated: bool) -> tuple[float, str | None]:
    """Return the best hypothesis that is a road user. A box with no hypothesis is taken to be a vehicle."""
    if not results:
        return UNSTATED_SCORE, "vehicle"
    guesses = [(each.hypothesis.score, _class_of(each.hypothesis.class_id, names)) for each in results]
    known = [(score if stated else UNSTATED_SCORE, name) for score, name in guesses if name and math.isfinite(score)]
    return max(known, key=lambda guess: guess[0], default=(0.0, None))


def _class_of(class_id: str, names: Sequence[str]) -> str | None:
    """Map a class name or number. Numbers often come as a tensor prints them, such as "2.0"."""
    try:
        number = float(class_id)
    except ValueError:
        return class_named(class_id) if class_id.strip() else "vehicle"
    return class_numbered(int(number), names) if number.is_integer() else None
