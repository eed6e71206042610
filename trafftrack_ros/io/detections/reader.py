"""A file of a detector's boxes, checked against its recording and handed out by frame."""

from dataclasses import replace
from math import inf
from pathlib import Path, PureWindowsPath

import numpy as np

from trafftrack_ros.data import Detections, Picture
from trafftrack_ros.detection.labels import PERSON, class_named, classes_named
from trafftrack_ros.detection.suppression import LOWEST_SCORE, detections_of
from trafftrack_ros.errors import InputError
from trafftrack_ros.io.detections.box_forms import foreign_border
from trafftrack_ros.io.detections.box_table import BoxTable
from trafftrack_ros.io.detections.foreign_boxes import refuse_folder, refuse_markup
from trafftrack_ros.io.detections.mot_detections import read_mot
from trafftrack_ros.io.detections.otdet import BZIP2, read_otdet
from trafftrack_ros.io.source import SAME_SHAPE, Recording
from trafftrack_ros.settings import DetectionSettings

SAMPLES = 2000
"""The number of boxes that the checks sample from each block."""
FEW_OUTSIDE, MANY_OUTSIDE = 0.02, 0.25
MANY_BEYOND = 0.05
"""The file is refused if more than this share of its boxes lies wholly outside the frame."""
CORNER_SHARE, LEAST_FOR_CORNER = 0.68, 200
SPARE_SHARE, SPARE_FRAMES = 0.02, 5
"""A container may misstate its number of frames by so much."""
EARLY_SHARE = 0.75
OWN_FILE = "Give the detections of this recording."


class DetectionFile:
    def __init__(self, table: BoxTable, size_px: tuple[int, int]) -> None:
        """The boxes are scaled and cut to `size_px`."""
        self._table, self._corner_px = table, size_px * 2
        self._scale = np.tile(np.divide(size_px, table.size_px or size_px), 2)
        self._classes = classes_named(table.labels)
        self._spans = np.array([block.frames[[0, -1]] for block in table.blocks]).reshape(-1, 2)

    def boxes_of(self, picture: Picture) -> Detections | None:
        """Return the frame's boxes, or None if the detector did not run on it."""
        frame, detected_frames = picture.frame, self._table.detected_frames
        # A Python integer would have NumPy widen the whole array for each search.
        place = detected_frames.searchsorted(detected_frames.dtype.type(frame))
        if place == len(detected_frames) or detected_frames[place] != frame:
            return None
        boxes_px, scores, classes = [np.empty((0, 4))], [np.empty(0)], []
        for k in np.flatnonzero((self._spans[:, 0] <= frame) & (frame <= self._spans[:, 1])).tolist():
            block = self._table.blocks[k]
            rows = slice(*block.frames.searchsorted(np.array([frame, frame + 1], block.frames.dtype)))
            boxes_px.append(block.corners_px(rows))
            scores.append(block.scores[rows].astype(float).round(3))
            classes += [self._classes[label] for label in block.labels[rows]]
        corners_px = (np.vstack(boxes_px) * self._scale).clip(0, self._corner_px)
        return detections_of(picture.time_s, corners_px, np.concatenate(scores), classes)

    def attach(self, picture: Picture) -> Picture:
        return replace(picture, detections=self.boxes_of(picture))


def read_detections(
    path: Path, recording: Recording, settings: DetectionSettings, frames: tuple[float, float] = (0, inf)
) -> DetectionFile:
    """Read MOTChallenge rows or an .otdet file. Anything suspicious becomes a warning of the recording.

    `frames` holds the first frame to be tracked, and the one after the last.
    """
    height, width = recording.first_picture().bgr.shape[:2]
    table = _table(path, settings, (width, height))
    warnings = [*table.notes, _video_warning(path, table, recording)]
    if table.blocks:
        _check_classes(path, table)
        warnings += [_size_warning(path, table, width, height), _length_warning(path, table, recording, frames)]
    else:
        warnings.append(f"{path} holds no box. If there are vehicles in view, check the detector.")
    for doubt in filter(None, warnings):
        recording.warn(doubt, doubt)
    return DetectionFile(table, (width, height))


def _table(path: Path, settings: DetectionSettings, size_px: tuple[int, int]) -> BoxTable:
    try:
        if path.is_dir():
            refuse_folder(path)
        if not path.is_file():
            state = "is no file" if path.exists() else "does not exist"
            raise InputError(f"The detection file {path} {state}. Give MOTChallenge rows or an .otdet file.")
        with path.open("rb") as file:
            start = file.read(1024).replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xfe\xff \t\r\n")
        refuse_markup(path, start)
        if start.startswith((BZIP2, b"{", b"[")):
            return read_otdet(path)
        return read_mot(path, settings.class_names, size_px)
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror or error}. Check it, or copy it again.") from None


def _check_classes(path: Path, table: BoxTable) -> None:
    used = sorted({table.labels[label] for block in table.blocks for label in np.unique(block.labels)})
    if not set(map(class_named, used)) - {None, PERSON}:
        raise InputError(
            f"No box in {path} is of a vehicle: it has {', '.join(used[:12])}. Give a vehicle detector's file. "
            "Numbered classes can be named from 0 on, as in --set detection.classes=person,car,truck."
        )
    if not any((block.scores >= LOWEST_SCORE).any() for block in table.blocks):
        raise InputError(f"No box in {path} has a score of {LOWEST_SCORE} or more. Check the column after the height.")


def _video_warning(path: Path, table: BoxTable, recording: Recording) -> str | None:
    stems, stated = [file.stem for file in recording.files], PureWindowsPath(table.video or "").name
    if not stated or not stems or stated == stems[0]:
        return None
    if stated in stems:
        raise InputError(f"{path} is of {stated}, but the recording begins with {stems[0]}. Track that video alone.")
    return f"{path} was made from {stated}, and this is {stems[0]}. Its boxes are used, which is right for a copy."


def _size_warning(path: Path, table: BoxTable, width: int, height: int) -> str | None:
    if table.size_px:
        sizes = f"{path} is for frames of {table.size_px[0]}x{table.size_px[1]}, and these are {width}x{height}."
        if abs(width * table.size_px[1] / (height * table.size_px[0]) - 1) > SAME_SHAPE:
            raise InputError(f"{sizes} {OWN_FILE}")
        return f"{sizes} Its boxes are scaled." if table.size_px != (width, height) else None
    boxes = np.vstack([block.corners_px(slice(None, None, len(block.frames) // SAMPLES + 1)) for block in table.blocks])
    right, bottom = boxes[:, 2:].max(axis=0)
    reach = f"The boxes in {path} reach to x = {right:.0f} and y = {bottom:.0f}, and the frames are {width}x{height}."
    advice = "Give left, top, width and height in the pixels of this recording."
    outside = ((boxes[:, :2] + boxes[:, 2:]) / 2 > (width, height)).any(axis=1).mean()
    beyond = (boxes[:, :2] > (width, height)).any(axis=1).mean()
    if outside > MANY_OUTSIDE or beyond > MANY_BEYOND or max(right, bottom) <= 2:
        raise InputError(f"{reach} They are for another size of frame. {advice}")
    if border := foreign_border(boxes, (width, height)):
        raise InputError(f"{reach} They are cut off at {border}, so they are for another size of frame. {advice}")
    cornered = len(boxes) >= LEAST_FOR_CORNER and max(right / width, bottom / height) < CORNER_SHARE
    return f"{reach} They may be for another size. {advice}" if outside > FEW_OUTSIDE or cornered else None


def _length_warning(path: Path, table: BoxTable, recording: Recording, frames: tuple[float, float]) -> str | None:
    if not len(table.detected_frames):
        return None
    count, first, end = recording.frame_count or inf, int(table.detected_frames[0]), int(table.detected_frames[-1]) + 1
    span = f"{path} covers frames {first + 1} to {end}"
    if first >= count:
        raise InputError(f"{span}, and {recording.name} has {count}. {OWN_FILE}")
    if end > count * (1 + SPARE_SHARE) + SPARE_FRAMES:
        return f"{span}, and {recording.name} has {count}. It may be of another recording or frame rate."
    from_frame, until = frames[0], min(frames[1], count)
    if until < inf and min(end, until) - max(first, from_frame) < EARLY_SHARE * (until - from_frame):
        return f"{span}, and frames {from_frame + 1} to {until} are tracked. The others go without boxes."
    return None
