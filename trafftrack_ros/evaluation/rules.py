"""A scene's rules for scoring, from its scene.yaml, and which rows of its truth a tracker must report."""

from pathlib import Path

import numpy as np
import pandas as pd
from pydantic import BaseModel, ConfigDict, Field, PositiveFloat, PositiveInt, ValidationError

from trafftrack_ros.arrays import Flags, Floats
from trafftrack_ros.errors import InputError
from trafftrack_ros.evaluation.boxes import intersection
from trafftrack_ros.evaluation.columns import BOX, XY
from trafftrack_ros.geometry.vehicle.prototypes import CLASSES
from trafftrack_ros.io.text.yaml_file import read_yaml

DUE_CLASSES = ("car", "van", "truck", "bus", "vehicle")
TRUTH_CLASSES = (*CLASSES, "parked", "person")
MIN_SIDE_PX = 16
MIN_VISIBLE = 0.4
MOVED_M = 1.0
MOVED_SHARE_OF_BOX = 0.25
USUAL_FPS = 25.0


class Count(BaseModel):
    """How many vehicles, at least and at most, cross a stretch of one row of the image."""

    row_px: float
    from_px: float
    to_px: float
    vehicles: tuple[PositiveInt, PositiveInt]


class Rules(BaseModel):
    """With the defaults, the whole image and any range count, for as long as the truth lasts."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    fps: PositiveFloat | None = None
    frames: int | None = Field(None, ge=0)
    ignore: list[tuple[float, float, float, float]] | None = None
    camera_foot: tuple[float, float] | None = None
    scored_within_m: PositiveFloat | None = None
    laser_foot: tuple[float, float] | None = None
    laser_within_m: PositiveFloat | None = None
    count: Count | None = None

    def rate_fps(self, truth: pd.DataFrame) -> float:
        if self.fps is not None:
            return self.fps
        span = truth.reindex(columns=["frame", "time_s"]).dropna().agg(["min", "max"]).diff().iloc[1]
        return float(span.frame / span.time_s) if span.frame > 0 and span.time_s > 0 else USUAL_FPS

    def in_range(self, places: Floats, ground: bool) -> Flags:
        foot, reach_m = (self.laser_foot, self.laser_within_m) if ground else (self.camera_foot, self.scored_within_m)
        if foot is None or reach_m is None:
            return np.ones(len(places), bool)
        return np.linalg.norm(places - foot, axis=1) <= reach_m

    def judged(self, boxes: Floats) -> Flags:
        """Which boxes are large enough, and mostly outside the ignored regions."""
        area = boxes[:, 2:].prod(axis=1)
        ignored = intersection(boxes, np.array(self.ignore or [], float).reshape(-1, 4)).sum(axis=1)
        return (area >= MIN_SIDE_PX**2) & (ignored <= area / 2)

    def due(self, truth: pd.DataFrame, ground: bool) -> Flags:
        """Which rows of the truth, sorted by frame and with every column, a tracker must report."""
        if unknown := sorted(set(truth["class"]) - set(TRUTH_CLASSES)):
            raise InputError(f"The truth has the unknown class {unknown[0]!r}. Use {', '.join(TRUTH_CLASSES)}.")
        due = truth["class"].isin(DUE_CLASSES).to_numpy() & _has_moved(truth)
        if _has_places(truth):
            due &= self.in_range(truth[XY].to_numpy(float), ground)
        if ground:
            return due
        due &= self.judged(truth[BOX].to_numpy(float))
        return due & ~(truth["visible"].to_numpy() < MIN_VISIBLE)


def _has_places(table: pd.DataFrame) -> bool:
    return bool(table[XY].notna().to_numpy().any())


def _has_moved(truth: pd.DataFrame) -> Flags:
    if _has_places(truth):
        place, enough = truth[XY], MOVED_M
    else:
        place = truth[BOX[:2]] + truth[BOX[2:]].to_numpy() / 2
        enough = MOVED_SHARE_OF_BOX * np.sqrt(truth.width_px * truth.height_px)
    away = np.linalg.norm(place - place.groupby(truth.id).transform("first"), axis=1) > enough
    return pd.Series(away, truth.index).groupby(truth.id).cummax().to_numpy(bool)


def read_rules(path: Path) -> Rules:
    try:
        return Rules.model_validate(read_yaml(path, "scene file"))
    except ValidationError as error:
        first = error.errors()[0]
        key = ".".join(map(str, first["loc"]))
        raise InputError(f"{path}: {key} is {first['input']!r}. {first['msg']}.") from error
