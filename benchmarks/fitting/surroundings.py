"""Examples for the perceptron of the segmentation: the features of cells, and which of their pixels show a vehicle."""

from pathlib import Path

import cv2
import numpy as np
import pandas as pd

from benchmarks.fitting.disturbances import maybe_disturbed
from trafftrack_ros.arrays import Bytes, Flags, Shorts, SignedBytes, Singles
from trafftrack_ros.data import PERSON, STEPS_PER_NAT
from trafftrack_ros.evaluation.table import read_table
from trafftrack_ros.geometry.camera import Camera
from trafftrack_ros.geometry.vehicle.outline import BODY_PART, CABIN_PART, outline_of, part_of
from trafftrack_ros.geometry.vehicle.prototypes import PROTOTYPES
from trafftrack_ros.io.recording import open_recording
from trafftrack_ros.io.site.file import read_site
from trafftrack_ros.segmentation.context.cells import SPACING_M, Cells, features_at, mirrored
from trafftrack_ros.segmentation.context.context import SOLID, looks_of
from trafftrack_ros.segmentation.segmenter import Segmenter
from trafftrack_ros.segmentation.shadows.likelihood import shadow_steps
from trafftrack_ros.segmentation.shadows.sunlight import CLOUDY_UMBRA
from trafftrack_ros.settings import SegmentationSettings
from trafftrack_ros.simulation.scene_folder import SITE, TRUTH, VIDEO

CELLS_A_FRAME = 400
SCALE_SIGMA, DARKEST_UMBRA, FEWEST_CELLS_PER_M = 0.25, 0.35, 1.5
KINDS = {"car": "estate", "truck": "lorry", "motorcycle": "two_wheeler", PERSON: "bicycle"}
"""People count as vehicles here. Otherwise a cyclist, who looks much the same, would be lost with them."""
AXIS_OF_LENGTH = [0, 1, 2, 2, 2, 2, 2, 0, 0, 0, 0, 1]
"""Along which of a vehicle's axes each of the 12 lengths lies."""


class Recorder:
    """Stands in the place of the segmenter's `Context`, and keeps what that would be given."""

    def vehicle_llr(self, planes: Shorts, background: Shorts, alone: SignedBytes, *_: object) -> SignedBytes:
        self.given = planes, background, alone
        return alone


def vehicle_pixels(rows: pd.DataFrame, view: Camera) -> Flags:
    mask = np.zeros((view.lens.height, view.lens.width), np.uint8)
    poses, sizes_m = rows[["x_m", "y_m", "yaw_rad"]].to_numpy(), rows[["length_m", "width_m", "height_m"]].to_numpy()
    for name, pose, size_m in zip(rows["class"], poses, sizes_m, strict=True):
        usual = PROTOTYPES[KINDS.get(name, name)].shape
        outline = outline_of(view.matrix, pose.copy(), usual * (size_m / usual[:3])[AXIS_OF_LENGTH], np.zeros(2))
        for corners in (part_of(outline, part) for part in (BODY_PART, CABIN_PART)):
            if len(corners) > 2:
                cv2.fillConvexPoly(mask, (8 * corners).clip(-1e6, 1e6).astype(np.int32), (1,), shift=3)
    return mask.view(np.bool_)


def cell_examples(scene: Path, seed: int) -> tuple[Singles, Singles, Singles]:
    """The features; and for each look, the share of the cell's pixels that have it, and that also show a vehicle."""
    random, site, recording = np.random.default_rng(seed), read_site(scene / SITE), open_recording(scene / VIDEO)
    truth = read_table(scene / TRUTH).query("width_px > 0")
    disturbed, recorder = maybe_disturbed(site.camera().lens, truth[truth["class"] != PERSON], random), Recorder()
    segmenter = Segmenter(site, SegmentationSettings(memory_s=30, foreground_memory_s=600), lambda _: None)
    segmenter.context = recorder  # type: ignore[assignment]
    pictures = [disturbed(picture) for picture in recording.pictures()]
    segmenter.prime(pictures)
    found: list[tuple[Singles, ...]] = []
    cells = None
    for picture in pictures:
        if not (foreground := segmenter.step(picture, ())).fresh:
            continue
        (planes, background, alone), cells = recorder.given, cells or Cells(foreground.view)
        # A run may take the shadows for darker or lighter than they are, and its camera's scale may be wrong.
        umbra = random.choice([CLOUDY_UMBRA, random.uniform(DARKEST_UMBRA, CLOUDY_UMBRA)])
        shadow_llr = shadow_steps(planes, background, alone / np.float32(STEPS_PER_NAT), umbra)
        sums, numbers = cells.measure(planes, background, alone, shadow_llr)
        # Near vehicles have most of the places, and must not be all that is learned.
        per_m = cells.per_m[numbers]
        rarity = np.where(per_m > FEWEST_CELLS_PER_M, np.minimum(per_m, 1 / SPACING_M), 100)
        taken = numbers[np.argsort(random.exponential(rarity))[:CELLS_A_FRAME]]
        places, scale = cells.places[taken], np.float32(np.exp(random.normal(0, SCALE_SIGMA)))
        features = features_at(sums, places, scale * cells.per_m[taken])
        looks, shown = looks_of(alone, shadow_llr), vehicle_pixels(truth[truth.frame == picture.frame], foreground.view)
        masks = [(looks == look) & where for where in (True, shown) for look in range(SOLID + 1)]
        shares = np.column_stack([_in_cells(mask, cells)[tuple(places.T)] for mask in masks]) / np.float32(255)
        found.append((mirrored(features) if len(found) % 2 else features, *np.hsplit(shares, 2)))
    rows, counts, hits = (np.concatenate(each) for each in zip(*found, strict=True))
    return rows, counts, hits


def _in_cells(mask: Flags, cells: Cells) -> Bytes:
    return np.asarray(cv2.resize(255 * mask.view(np.uint8), cells.shape[::-1], interpolation=cv2.INTER_AREA))
