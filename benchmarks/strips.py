"""Draws failures as strips of cropped, enlarged frames: truth in green, tracks in magenta, bystanders thin."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import takewhile
from pathlib import Path

import cv2
import numpy as np
import pandas as pd

from benchmarks.ranking import Failure
from trafftrack_ros.arrays import Bytes, Floats
from trafftrack_ros.evaluation.columns import BOX
from trafftrack_ros.evaluation.matching import Matching
from trafftrack_ros.io.video.reader import Video

TILES = 6
TILE_PX = np.array([266, 200])
CAPTION_PX = 22
CONTEXT_S = 0.4
"""The first and last tile lie this far outside the failure, to show how it came and went."""
CROP_PER_BOX = 2.0
MOST_ZOOM = 5.0
TRUTH, OTHER_TRUTH, TRACK, OTHER_TRACK = (60, 255, 60), (120, 190, 120), (255, 60, 255), (255, 220, 60)


def draw_strips(video: Path, matching: Matching, failures: Sequence[Failure]) -> list[Bytes]:
    """One strip a failure. The video is decoded once, and only the tiles are kept."""
    strips = [np.zeros((CAPTION_PX + TILE_PX[1], TILES * TILE_PX[0], 3), np.uint8) for _ in failures]
    wanted = defaultdict(list)
    for rank, (failure, strip) in enumerate(zip(failures, strips, strict=True), 1):
        _write(strip, f"{rank}. {' '.join(str(failure).split())}", (4, 16), (255, 255, 255), 0.5)
        for frame, tile in zip(_shown_frames(failure, matching), np.hsplit(strip[CAPTION_PX:], TILES), strict=True):
            wanted[frame].append((failure, tile))
    last_frame = max(wanted, default=-1)
    for lazy in takewhile(lambda lazy: lazy.frame <= last_frame, Video(video).lazy_frames()):
        if lazy.frame in wanted:
            bgr = lazy.decode()
            for failure, tile in wanted[lazy.frame]:
                tile[:, :-2] = _tile(bgr, lazy.frame, failure, matching)[:, :-2]
    return strips


def _shown_frames(failure: Failure, matching: Matching) -> list[int]:
    first, last, context = failure.first_frame, failure.last_frame, CONTEXT_S * matching.fps
    if last - first >= TILES:
        frames = np.array([first - context, *np.linspace(first, last, TILES - 2), last + context])
    else:
        reach = context * np.array([1, 0.4, 0])
        frames = np.concatenate([first - reach, last + reach[::-1]])
    return frames.round().clip(0, matching.truth.frame.max()).astype(int).tolist()


def _subject_box(frame: int, failure: Failure, matching: Matching) -> Floats:
    """The failing vehicle's box at the nearest frame that has one."""
    if failure.kind == "false":
        rows = matching.tracks[matching.tracks.id == failure.track_ids[0]]
    else:
        rows = matching.truth[matching.truth.id == failure.truth_id]
    rows = rows[rows.width_px * rows.height_px > 0]
    return rows[BOX].to_numpy()[np.abs(rows.frame.to_numpy() - frame).argmin()]


def _tile(picture: Bytes, frame: int, failure: Failure, matching: Matching) -> Bytes:
    box, size = _subject_box(frame, failure, matching), np.array(picture.shape[1::-1])
    zoom = max(min(MOST_ZOOM, *(TILE_PX / (CROP_PER_BOX * box[2:]))), min(TILE_PX / size))
    corner = np.clip(box[:2] + box[2:] / 2 - TILE_PX / zoom / 2, 0, np.maximum(size - TILE_PX / zoom, 0))
    # Boxes count from the first pixel's corner, OpenCV from its centre.
    to_tile = np.column_stack([zoom * np.eye(2), (0.5 - corner) * zoom - 0.5])
    tile = np.asarray(cv2.warpAffine(picture, to_tile, tuple(TILE_PX.tolist()), flags=cv2.INTER_CUBIC), np.uint8)
    truth, tracks = (table[table.frame == frame] for table in (matching.truth, matching.tracks))
    its_truth, its_tracks = truth.id == failure.truth_id, tracks.id.isin(failure.track_ids)
    for rows, colour in (
        (truth[~its_truth], OTHER_TRUTH),
        (tracks[~its_tracks], OTHER_TRACK),
        (truth[its_truth], TRUTH),
        (tracks[its_tracks], TRACK),
    ):
        _draw_boxes(tile, rows, corner, zoom, colour)
    inside = failure.first_frame <= frame <= failure.last_frame
    _write(tile, str(frame), (4, 14), (80, 80, 255) if inside else (255, 255, 255), 0.45)
    return tile


def _draw_boxes(tile: Bytes, rows: pd.DataFrame, corner: Floats, zoom: float, colour: tuple[int, int, int]) -> None:
    for number, name, box in zip(rows.id, rows["class"], rows[BOX].to_numpy(), strict=True):
        if box[2:].min() <= 0:
            continue
        left, top, right, bottom = (
            ((np.array([box[:2], box[:2] + box[2:]]) - corner) * zoom).astype(int).ravel().tolist()
        )
        cv2.rectangle(tile, (left, top), (right, bottom), colour, 2 if colour in (TRUTH, TRACK) else 1)
        if colour != OTHER_TRUTH:
            _write(tile, f"{number} {name}", (left, bottom + 13 if colour == TRUTH else top - 4), colour, 0.42)


def _write(picture: Bytes, text: str, at: tuple[int, int], colour: tuple[int, int, int], scale: float) -> None:
    for shift, ink in ((1, (0, 0, 0)), (0, colour)):
        cv2.putText(picture, text, (at[0] + shift, at[1] + shift), cv2.FONT_HERSHEY_SIMPLEX, scale, ink, 1, cv2.LINE_AA)
