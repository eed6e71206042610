"""A few thumbnails that identify a run's footage, even after it was moved or re-encoded."""

from base64 import b64decode, b64encode
from contextlib import closing, suppress
from itertools import takewhile
from math import inf

import cv2
import numpy as np
from pydantic import BaseModel, Field

from trafftrack_ros.arrays import Floats
from trafftrack_ros.data import Picture
from trafftrack_ros.errors import InputError, PastTheEndError
from trafftrack_ros.io.source import Recording

TIMES_S = 0, 1.5, 3, 6, 12
"""The thumbnails' times, counted from the first tracked frame."""
NEAR_S = 0.15
"""A copy at another frame rate shows a frame a little earlier or later."""
MOST_CELLS, LEAST_CELL_PX = 32, 8
"""Cells along one side, and their least size. A cell's mean hardly depends on the encoder."""
MEAN_LEVELS, CELL_LEVELS = 5, 20
"""In grey levels. A copy differs by less than the first on average, and less than the second in nearly every cell."""
ODD_CELLS = 0.001


class Thumbnail(BaseModel):
    time_s: float = Field(allow_inf_nan=False)
    size_px: tuple[int, int]
    grey: str = Field(pattern=r"^([A-Za-z0-9+/]{4})*([A-Za-z0-9+/]{2}==|[A-Za-z0-9+/]{3}=)?$")


def note(fingerprint: list[Thumbnail], image: Picture) -> None:
    """Adds a thumbnail of the frame if one is due."""
    if _is_due(fingerprint, image.time_s):
        height, width = image.bgr.shape[:2]
        grey = b64encode(_cells(image).round().astype(np.uint8).tobytes()).decode()
        fingerprint.append(Thumbnail(time_s=round(image.time_s, 4), size_px=(width, height), grey=grey))


def fingerprint_of(recording: Recording) -> list[Thumbnail]:
    """Makes the fingerprint in a separate pass over the recording."""
    fingerprint: list[Thumbnail] = []
    with closing(recording.lazy_frames()) as lazy_frames:
        for lazy in takewhile(lambda _: len(fingerprint) < len(TIMES_S), lazy_frames):
            with suppress(InputError):  # If a frame is damaged, the next one is used.
                if _is_due(fingerprint, lazy.time_s):
                    note(fingerprint, lazy.picture(both_fields=False))
    return fingerprint


def shows_other_frames(recording: Recording, fingerprint: list[Thumbnail]) -> bool:
    """Whether most thumbnails are missing from the recording. A single one may be, if a copy dropped a frame."""
    if not fingerprint:
        return False
    missing, near_s, from_s = list(fingerprint), max(NEAR_S, 0.6 / (recording.fps or inf)), recording.from_s
    # The recording's `stills` are not used, because they may be some frames late.
    recording.from_s = max(fingerprint[0].time_s - near_s, 0)
    try:
        with closing(recording.lazy_frames()) as lazy_frames:
            for lazy in takewhile(lambda lazy: lazy.time_s <= fingerprint[-1].time_s + near_s, lazy_frames):
                for thumbnail in [each for each in missing if abs(each.time_s - lazy.time_s) <= near_s]:
                    with suppress(InputError):
                        if _alike(thumbnail, lazy.picture(both_fields=False)):
                            missing.remove(thumbnail)
                if 2 * len(missing) <= len(fingerprint):
                    return False
    except PastTheEndError:
        pass
    finally:
        recording.from_s = from_s
    return True


def _is_due(fingerprint: list[Thumbnail], time_s: float) -> bool:
    if not 0 < len(fingerprint) < len(TIMES_S):
        return not fingerprint
    return time_s >= max(fingerprint[0].time_s + TIMES_S[len(fingerprint)], fingerprint[-1].time_s + 1)


def _cells(image: Picture) -> Floats:
    cells = [min(max(side // LEAST_CELL_PX, 1), MOST_CELLS) for side in image.bgr.shape[1::-1]]
    return np.asarray(
        cv2.resize(cv2.cvtColor(image.bgr, cv2.COLOR_BGR2GRAY), cells, interpolation=cv2.INTER_AREA), float
    )


def _alike(thumbnail: Thumbnail, image: Picture) -> bool:
    seen, stored = _cells(image), np.frombuffer(b64decode(thumbnail.grey), np.uint8).astype(float)
    if seen.size != stored.size:
        return False
    stored = stored.reshape(seen.shape)
    # A copy may have the full range of levels in place of television's, or the reverse.
    gain = np.clip(stored.std() / max(seen.std(), 1e-6), 0.85, 1.18)
    seen = gain * (seen - seen.mean()) + seen.mean() + np.clip(stored.mean() - seen.mean(), -20, 20)
    return bool(np.abs(seen - stored).mean() < MEAN_LEVELS and _near(seen, stored) and _near(stored, seen))


def _near(one: Floats, other: Floats) -> bool:
    """Whether each cell's level is found around it in the other, as a vehicle moves a little at another frame rate."""
    around = np.ones((3, 3), np.uint8)
    off = np.maximum(one - cv2.dilate(other, around), cv2.erode(other, around) - one)
    return bool(np.mean(off >= CELL_LEVELS) <= ODD_CELLS)
