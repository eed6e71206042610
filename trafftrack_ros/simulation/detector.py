"""Boxes from a scene's truth, with the faults of a small network.

The sizes of the faults follow those of YOLOX-nano on four labelled real clips.
"""

import math
from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pandas as pd

from trafftrack_ros.arrays import Floats
from trafftrack_ros.data import PERSON, Detections, Picture

LOWEST_SCORE = 0.1
LEAST_VISIBLE = 0.1
DRIFT_S = 2.0
"""One part of an error lasts a road user's life, one changes over about this time, and one is new in each frame."""
TIME_SHARES = np.sqrt([0.4, 0.3, 0.3])
CONFUSIONS = {
    "car": ("truck", "truck", "bus"),
    "van": ("car", "bus"),
    "truck": ("bus", "bus", "car"),
    "bus": ("truck", "car"),
    "motorcycle": (PERSON, PERSON, "bicycle", "car"),
    "bicycle": (PERSON, "motorcycle"),
    PERSON: ("bicycle", "motorcycle"),
}
SCENERY_CLASSES = ("car", "car", "car", "truck", "bus", PERSON)
DARK_GREY, BRIGHT_GREY = 15, 80
SITE, LIFE, DRIFT, FRAME, HABITS = range(5)
GRID = 16

Box = tuple[Floats, float, str]
"""Its corners, the network's response to it, and its class. A box is given if the response is over 0."""


@dataclass(frozen=True)
class Quality:
    response: float = 0.0
    """Added to every response, which scatters by 1.4."""
    jitter: float = 0.06
    """The scatter of a box's side, as a share of the box."""
    confusion: float = 0.1
    """About the share of cars with a wrong class. Other classes are confused three times as often."""
    parts: float = 0.2
    """About the share of road users with a second box, on a part of them."""
    merges: float = 0.1
    """The share of overlapping pairs that get one box."""
    false_boxes: int = 4
    """Places in the scenery that pass for a road user."""

    @classmethod
    def drawn(cls, random: np.random.Generator) -> "Quality":
        shares = random.uniform((-1, 0.03, 0.02, 0.05, 0.02), (1, 0.09, 0.2, 0.5, 0.2)).tolist()
        response, jitter, confusion, parts, merges = shares
        return cls(response, jitter, confusion, parts, merges, int(random.integers(0, 12)))


class SimulatedDetector:
    """A frame's boxes do not depend on which other frames were asked for."""

    def __init__(
        self, truth: pd.DataFrame, size_px: tuple[int, int], seed: int = 0, quality: Quality | None = None
    ) -> None:
        """Without a `quality`, the seed draws one."""
        self._seed, self._size_px = seed, np.array(size_px)
        self._frames = dict(list(truth[truth["visible"] >= LEAST_VISIBLE].groupby("frame")))
        self._times_s = truth.groupby("frame")["time_s"].first()
        random = self._random(SITE)
        self.quality = quality or Quality.drawn(random)
        self._scenery: list[Box] = []
        for _ in range(self.quality.false_boxes):
            middle, half = (
                random.uniform(0, size_px),
                size_px[0] * random.lognormal(-3.4, 0.5) * random.uniform(0.6, 1.4, 2),
            )
            name = str(random.choice(SCENERY_CLASSES))
            self._scenery.append((np.concatenate([middle - half, middle + half]), random.normal(0, 0.5), name))

    def boxes_of(self, picture: Picture) -> Detections:
        """The picture tells how dark it is."""
        darkness = np.interp(np.median(picture.bgr[::8, ::8]), (DARK_GREY, BRIGHT_GREY), (1, 0))
        return self.detect(picture.frame, float(darkness))

    def detect(self, frame: int, darkness: float = 0.0) -> Detections:
        """`darkness` is 0 by day and 1 on an unlit road."""
        time_s = float(self._times_s.get(frame, 0.0))
        boxes = self._road_users(self._frames[frame], frame, time_s, darkness) if frame in self._frames else []
        for number, (corners, response, name) in enumerate(self._scenery):
            errors = self._errors(2 * number + 1, frame, time_s)
            boxes.append((_moved(corners, self.quality.jitter * errors[:4]), response + 0.6 * errors[4], name))
        cut = [(corners.clip(0, np.tile(self._size_px, 2)), response, name) for corners, response, name in boxes]
        given = [box for box in cut if box[1] > 0 and (box[0][2:] - box[0][:2] > 2).all()]
        scores = LOWEST_SCORE + 0.85 * (1 - np.exp(-np.array([box[1] for box in given]) / 2.8))
        return Detections(
            time_s, np.reshape([box[0] for box in given], (-1, 4)), scores, tuple(box[2] for box in given)
        )

    def _road_users(self, rows: pd.DataFrame, frame: int, time_s: float, darkness: float) -> list[Box]:
        quality, ids = self.quality, rows["id"].tolist()
        whole = rows[["left_px", "top_px", "width_px", "height_px"]].to_numpy(float, copy=True)
        whole[:, 2:] += whole[:, :2]
        boxes, parts = [], []
        for number, name, visible, corners in zip(ids, rows["class"], rows["visible"], whole, strict=True):
            errors, habits = self._errors(2 * number, frame, time_s), self._random(HABITS, number)
            seen = corners if visible > 0.95 else _uncovered(corners, whole[whole[:, 3] > corners[3]])
            size_px = math.sqrt(np.prod(corners[2:] - corners[:2])) * (1.4 if name == PERSON else 1)
            response = float(np.interp(size_px, (4, 10, 16, 32, 64), (-7, -2, 0, 1.5, 2.5))) + quality.response
            response += 1.4 * errors[4] - 3.5 * (1 - visible) - 1.8 * darkness
            jitter = quality.jitter * (1 + 0.7 * darkness) * errors[:4]
            wrong = str(habits.choice(CONFUSIONS[name]))
            # COCO, on which such networks are trained, has no vans.
            label = "truck" if name == "van" else name
            label = wrong if _share(errors[5]) < quality.confusion * (1 if name == "car" else 3) else label
            boxes.append((_moved(seen, jitter), response, label))
            if name in ("motorcycle", "bicycle"):
                parts.append((_moved(seen, jitter[::-1] - (0, 0, 0, 0.3)), response + errors[6], PERSON))
            elif _share(errors[6]) < quality.parts and name != PERSON:
                inwards = np.eye(4)[habits.integers(4)] * (1, 1, -1, -1) * habits.uniform(0.4, 0.65)
                parts.append((_moved(seen, inwards + 0.5 * jitter[::-1]), 0.2 * response, label))
        for a, b in combinations(range(len(ids)), 2):
            (one, response, label), (other, its_response, its_label) = boxes[a], boxes[b]
            if _are_confusable(one, other) and PERSON not in (label, its_label):
                both = np.concatenate([np.minimum(one, other)[:2], np.maximum(one, other)[2:]])
                if self._random(HABITS, ids[a], ids[b], int(time_s / DRIFT_S)).random() < quality.merges:
                    boxes[a], boxes[b] = (both, 0.4 * max(response, its_response), label), (other, 0.0, its_label)
        return boxes + parts

    def _errors(self, source: int, frame: int, time_s: float) -> Floats:
        """Seven of them, each of unit variance."""
        knot, share = divmod(time_s / DRIFT_S, 1)
        streams = (LIFE, source), (DRIFT, source, int(knot)), (DRIFT, source, int(knot) + 1), (FRAME, source, frame)
        life, before, after, now = (self._random(*stream).standard_normal(7) for stream in streams)
        drift = math.cos(share * math.pi / 2) * before + math.sin(share * math.pi / 2) * after
        return TIME_SHARES @ np.array([life, drift, now])

    def _random(self, *stream: int) -> np.random.Generator:
        return np.random.default_rng(np.random.SeedSequence([self._seed, 0xB0C5], spawn_key=stream))


def _share(sigmas: float) -> float:
    """Of a Gaussian, below so many sigmas."""
    return (1 + math.erf(sigmas / math.sqrt(2))) / 2


def _moved(corners: Floats, shares: Floats) -> Floats:
    return corners + shares * np.tile(corners[2:] - corners[:2], 2)


def _uncovered(corners: Floats, nearer: Floats) -> Floats:
    """The box round what the nearer boxes leave of this one. A vehicle does not quite fill its box."""
    x, y = np.linspace(corners[:2], corners[2:], GRID).T
    clear = np.ones((GRID, GRID), bool)
    for left, top, right, bottom in (_moved(box, np.array([0.05, 0.05, -0.05, 0])) for box in nearer):
        clear &= ~np.outer((y > top) & (y < bottom), (x > left) & (x < right))
    x, y = x[clear.any(axis=0)], y[clear.any(axis=1)]
    return np.array([x[0], y[0], x[-1], y[-1]]) if len(x) else corners


def _are_confusable(one: Floats, other: Floats) -> bool:
    """Whether two boxes overlap and are of a like size."""
    if not (one[0] < other[2] and other[0] < one[2] and one[1] < other[3] and other[1] < one[3]):
        return False
    areas = sorted(float(np.prod(box[2:] - box[:2])) for box in (one, other))
    return areas[1] < 3 * areas[0]
