"""A few thumbnails by which a run knows its footage again, also after that was moved or encoded anew."""

from base64 import b64decode, b64encode
from contextlib import closing

import cv2
import numpy as np
from pydantic import BaseModel, Field

from trafftrack_ros.arrays import Floats
from trafftrack_ros.data import Picture
from trafftrack_ros.io.source import Recording

TIMES_S = 0, 1.5, 3, 6, 12
"""From the first picture that is tracked."""
MOST_CELLS, LEAST_CELL_PX = 32, 8
"""Along a side. The mean of a cell hardly depends on the encoder."""
MEAN_LEVELS, CELL_LEVELS = 5, 20
"""Of grey. A copy differs by less on the whole, and in each cell."""


class Thumbnail(BaseModel):
    time_s: float = Field(allow_inf_nan=False)
    size_px: tuple[int, int]
    grey: str = Field(pattern=r"^([A-Za-z0-9+/]{4})*([A-Za-z0-9+/]{2}==|[A-Za-z0-9+/]{3}=)?$")


def note(fingerprint: list[Thumbnail], picture: Picture) -> None:
    """Adds the picture if one is due."""
    taken = len(fingerprint)
    if not taken or (
        taken < len(TIMES_S)
        and picture.time_s >= max(fingerprint[0].time_s + TIMES_S[taken], fingerprint[-1].time_s + 1)
    ):
        height, width = picture.bgr.shape[:2]
        grey = b64encode(_cells(picture).round().astype(np.uint8).tobytes()).decode()
        fingerprint.append(Thumbnail(time_s=round(picture.time_s, 4), size_px=(width, height), grey=grey))


def fingerprint_of(recording: Recording) -> list[Thumbnail]:
    """By a pass of its own."""
    fingerprint: list[Thumbnail] = []
    with closing(recording.stills(TIMES_S)) as stills:
        for still in stills:
            note(fingerprint, still)
    return fingerprint


def shows_other_pictures(recording: Recording, fingerprint: list[Thumbnail]) -> bool:
    """Whether most thumbnails are missing from it. One may be, as where a copy has dropped a frame."""
    if not fingerprint:
        return False
    with closing(recording.stills([each.time_s for each in fingerprint])) as stills:
        alike = sum(_alike(each, still) for each, still in zip(fingerprint, stills, strict=False))
    return 2 * alike < len(fingerprint)


def _cells(picture: Picture) -> Floats:
    cells = [min(max(side // LEAST_CELL_PX, 1), MOST_CELLS) for side in picture.bgr.shape[1::-1]]
    return np.asarray(
        cv2.resize(cv2.cvtColor(picture.bgr, cv2.COLOR_BGR2GRAY), cells, interpolation=cv2.INTER_AREA), float
    )


def _alike(thumbnail: Thumbnail, picture: Picture) -> bool:
    seen, stored = _cells(picture), np.frombuffer(b64decode(thumbnail.grey), np.uint8).astype(float)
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
    return bool(np.maximum(one - cv2.dilate(other, around), cv2.erode(other, around) - one).max() < CELL_LEVELS)
