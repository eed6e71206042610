"""Maps the class names of other detectors and data sets to ours.

The last noun of an English compound gives its meaning: a "school bus" is a bus, and a "bus stop" is not. So the last
noun decides whether a label is a road user, and no list of vehicle parts and street furniture is needed.
"""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from functools import lru_cache

from trafftrack_ros.data import PERSON

COCO_CLASSES = 80
COCO = ("person", "bicycle", "car", "motorcycle", "airplane", "bus", "train", "truck")
"""The first COCO classes, as YOLO numbers them. The later ones are not road users."""
_NOUNS = {
    "motorcycle": "motorcycle motorcyclist motorbike moto moped scooter tricycle trike rickshaw autorickshaw tuktuk",
    "bicycle": "bicycle bicyclist bike cycle cyclist cargobike ebike pedelec escooter",
    "bus": "bus coach minibus autobus trolleybus schoolbus motorcoach",
    "van": "van minivan ambulance camper campervan motorhome lcv lgv",
    "car": "car suv mpv sedan hatchback coupe convertible limousine jeep taxi taxicab pickup auto automobile",
    "truck": "truck lorry hgv firetruck",
    "vehicle": "vehicle tractor bulldozer excavator",
    PERSON: "person pedestrian people human man woman boy girl child rider driver",
}
"""Where a label has nouns of several classes, the first class holds: a "pickup truck" is a car."""
_PHRASES = {
    r"\b(motor|dirt) (bike|bicycle|cycle|cyclist)|\b(two|three) wheeler|\btuk tuk|^motors?$": "motorcycle",
    r"\b(e|kick) scooter|\bnon motor(ized)? vehicle": "bicycle",
    r"\b(tractor|semi) trailer|\btruck (semi)?trailer|\bfire engine|\bsemi$": "truck",
    r"\bmotor home": "van",
    r"\bpick up|\bstation wagon|\bpolice cruiser|^cab( taxi)?$": "car",
    r"\bgolf ?cart": "vehicle",
    r"\b(bus|car|truck|taxi|van|lorry) driver": PERSON,
}
_NO_ROAD_USER = re.compile(
    r"\b(toys?|miniature|no|not|ego|train|tram|rail|rails|railway|railroad|subway|water|sea|aerial|sign|marking|symbol"
    r"|traffic light|(model|cable|elevator|cabin|freight|cargo|flat|tank|bumper|side|street) car|(hand|pallet) truck"
    r"|(stationary|exercise) (bicycle|bike))\b"
)
_QUALIFIER = re.compile(
    r"small|medium|large|big|light|heavy|long|short|mini|[a-z]|axle|axles|rigid|bendy|articulated|single|double|decker"
    r"|parked|moving|stopped|stationary|standing|sitting|walking|occluded|truncated|front|back|rear|side|day|night"
    r"|other|others|unknown|private|commercial|emergency|police|construction|adult|worker|officer|individual|class|type"
)
"""Words that follow the noun without changing it, as in `truck_heavy` and `vehicle.bus.rigid`."""
_CLASSES = {noun + end: name for name, nouns in _NOUNS.items() for noun in nouns.split() for end in ("", "s", "es")}


@lru_cache(maxsize=4096)
def class_named(label: str) -> str | None:
    """Return one of our classes, PERSON, or None for anything else. `delivery_van_with_trailer` is a van."""
    label = re.sub("(?<=[a-z]{2})(?=[A-Z][a-z])", " ", unicodedata.normalize("NFKC", label))
    label = label.casefold().replace("w/", "with ")
    if _NO_ROAD_USER.search(_plain(label)):
        return None
    return next(filter(None, map(_class_of, label.split("/"))), None)  # LVIS separates synonyms by slashes.


def classes_named(labels: Iterable[str]) -> list[str | None]:
    """Map a whole list of labels. `motor` is a motorcycle in VisDrone and BDD, but an engine in LVIS."""
    labels = list(labels)
    engines = "motor" if "motorcycle" in map(_plain, labels) and len(labels) > COCO_CLASSES else None
    return [None if _plain(label) == engines else class_named(label) for label in labels]


def class_numbered(number: int, names: Sequence[str] = ()) -> str | None:
    """Map a class number by the user's names, or by COCO's if there are none."""
    names = names or COCO
    return class_named(names[number]) if 0 <= number < len(names) else None


def _class_of(label: str) -> str | None:
    name, _, remark = label.partition("(")
    text = re.sub(r"^(person|man|woman|rider) (on|riding) (?=.*(bike|cycle|scooter))", "", _plain(name))
    text = re.split(" (?:with|without|and|on|in|of) ", text)[0]
    text = _plain(label) if text == "cab" else text
    for phrase, noun in _PHRASES.items():
        text = re.sub(phrase, noun, text)
    words = text.split()
    if words[1:] == ["light"]:  # A "car light" is a lamp.
        return None
    while words and _QUALIFIER.fullmatch(words[-1]):
        words.pop()
    if not words or words[-1] not in _CLASSES:
        return None
    meant = {_CLASSES.get(word) for word in (*words, *_plain(remark).split())}
    return next(name for name in _NOUNS if name in meant)


def _plain(label: str) -> str:
    return " ".join(re.findall("[a-z]+", label.casefold()))
