"""What other people's class names mean here."""

import re
from collections.abc import Sequence
from functools import lru_cache

from trafftrack_ros.data import PERSON

COCO_CLASSES = 80
COCO = ("person", "bicycle", "car", "motorcycle", "airplane", "bus", "train", "truck")
"""Its first classes, as YOLO numbers them. The others are no road users."""
_WORDS = {
    "motorcycle": "motorcycle motorcyclist motorbike motor moped",
    "bicycle": "bicycle bicyclist bike cyclist cargobike",
    "bus": "bus coach minibus",
    "van": "van minivan",
    "car": "car suv sedan taxi pickup auto automobile",
    "truck": "truck lorry hgv",
    "vehicle": "vehicle",
    PERSON: "person pedestrian people",
}


@lru_cache(maxsize=1024)
def class_named(label: str) -> str | None:
    """One of our classes, PERSON, or None for anything else. `delivery_van_with_trailer` is a van."""
    words = {word for whole in re.findall("[a-z]+", label.casefold()) for word in (whole, whole.removesuffix("s"))}
    return next((name for name, meant in _WORDS.items() if words & set(meant.split())), None)


def class_numbered(number: int, names: Sequence[str] = ()) -> str | None:
    """By the user's names, else as in COCO."""
    names = names or COCO
    return class_named(names[number]) if 0 <= number < len(names) else None
