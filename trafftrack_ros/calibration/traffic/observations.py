"""All that the witnesses rest on, read from the buffered frames before anything is known about the camera."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace

import cv2
import numpy as np

from trafftrack_ros.arrays import Bytes, Floats, Singles
from trafftrack_ros.calibration.traffic.blobs import DIRECTIONS, blobs_in, moving
from trafftrack_ros.calibration.traffic.estimate import spread
from trafftrack_ros.calibration.traffic.frame_buffer import FrameBuffer
from trafftrack_ros.calibration.traffic.trails import TrailFinder, Trails
from trafftrack_ros.calibration.traffic.witnesses.lamps import lamps_in
from trafftrack_ros.calibration.traffic.witnesses.outlines import Outlines, directions
from trafftrack_ros.data import Picture, no_sway
from trafftrack_ros.segmentation.footage.watch import FootageWatch

Watcher = Callable[[Iterable[Picture], str], Iterator[Picture]]
"""Passes frames on, and may show progress under a title."""

SAMPLES, BACKGROUND_SAMPLES = 90, 31
LIT_STREET_LEVEL, DUSK_LEVEL, BLACK_LEVEL = 100, 70, 35
CHANGE, DARK_LEVELS, NIGHT_DARKER, FEWEST_LAMPS = 0.4, 20, 0.33, 10
"""By day vehicles bring shadows, tyres and dark glass. At night they bring light."""
BOX_LAG_S = 0.11
"""A box takes its motion from a frame that is within this time of its own."""


@dataclass(frozen=True, eq=False)
class Observations:
    trails: Trails
    blobs: Outlines
    boxes: Outlines
    lamps: Floats
    """Rows of a time, a lamp's pixel from the principal point, and its radius."""
    background: Singles
    """Grey."""
    centre_px: Floats
    darker: float
    """The share of the changed pixels that are darker than the background."""

    @property
    def lit_by_lamps(self) -> bool:
        return self.at_night or self._has_lamps(DUSK_LEVEL)

    @property
    def at_night(self) -> bool:
        """Whether vehicles show as their light and not as their bodies."""
        return self.darker < NIGHT_DARKER and self._has_lamps(LIT_STREET_LEVEL)

    def _has_lamps(self, brightest_level: float) -> bool:
        return bool(len(self.lamps) > FEWEST_LAMPS and np.median(self.background[::4, ::4]) < brightest_level)

    @property
    def fisheye(self) -> bool:
        """Whether the view is a bright disc in a black frame."""
        lit = (cv2.blur(self.background, (9, 9)) > BLACK_LEVEL).view(np.uint8)
        discs = cv2.findContours(lit, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)[0]
        if not discs or lit.mean() > 0.85:
            return False
        middle, radius = cv2.minEnclosingCircle(max(discs, key=cv2.contourArea))
        disc = cv2.circle(np.zeros_like(lit), (round(middle[0]), round(middle[1])), round(radius), (1,), cv2.FILLED)
        return bool(0.4 < disc.mean() < 0.9 and (disc == lit).mean() > 0.9)

    def during(self, first_s: float, last_s: float) -> "Observations":
        def within(times_s: Floats) -> np.ndarray:
            return (first_s <= times_s) & (times_s < last_s)

        trails, blobs, boxes = self.trails, self.blobs, self.boxes
        return replace(
            self,
            trails=trails.where(within(trails.times_s)),
            blobs=blobs.where(within(blobs.times_s)),
            boxes=boxes.where(within(boxes.times_s)),
            lamps=self.lamps[within(self.lamps[:, 0])],
        )


def observe(buffer: FrameBuffer, watched: Watcher) -> Observations | None:
    """None if no frame is usable."""
    watch, finder, sampled = FootageWatch(), TrailFinder(), set(spread(len(buffer), SAMPLES).tolist())
    samples: dict[int, Bytes] = {}
    jitters: list[Floats] = []
    times_s = []
    for picture in watched(buffer.pictures(), "Finding the traffic"):
        if not watch.shows_something(picture) or (jitter := watch.jitter_of(picture.bgr)) is None:
            continue
        grey = np.asarray(cv2.cvtColor(picture.bgr, cv2.COLOR_BGR2GRAY), np.uint8)
        finder.add(_steadied(grey, jitter), picture.time_s)
        if picture.frame in sampled or not samples:
            samples[len(jitters)] = _steadied(picture.bgr, jitter)
        jitters.append(jitter)
        times_s.append(picture.time_s)
    if not samples:
        return None
    centre_px = np.array([buffer.lens.cx, buffer.lens.cy])
    trails, (colours, grey_background) = finder.trails(centre_px), _background(list(samples.values()))
    blobs = ((frame, blobs_in(bgr, colours)) for frame, bgr in samples.items())
    lamps = [(times_s[frame], *lamp) for frame, bgr in samples.items() for lamp in lamps_in(bgr, colours)]
    return Observations(
        trails,
        moving(blobs, trails, centre_px, len(DIRECTIONS)),
        moving(_boxes(buffer, np.array(times_s), jitters), trails, centre_px, 4),
        np.reshape(lamps, (-1, 4)) - (0, *centre_px, 0),
        grey_background,
        centre_px,
        _darker(np.array([bgr[::4, ::4].max(axis=2) for bgr in samples.values()]), colours[::4, ::4].max(axis=2)),
    )


def _darker(levels: Bytes, background: Bytes) -> float:
    changes = np.log((levels + np.float32(DARK_LEVELS)) / (background + np.float32(DARK_LEVELS)))
    changes -= np.median(changes, axis=(1, 2), keepdims=True)
    return float(((changes < -CHANGE).sum() + 1) / ((np.abs(changes) > CHANGE).sum() + 1))


def _steadied(image: Bytes, jitter: Floats) -> Bytes:
    if np.abs(jitter - no_sway()).max() < 1e-6:
        return image
    flags = cv2.WARP_INVERSE_MAP | cv2.INTER_LINEAR
    return np.asarray(cv2.warpAffine(image, jitter, image.shape[1::-1], flags=flags, borderMode=cv2.BORDER_REPLICATE))


def _background(samples: list[Bytes]) -> tuple[Bytes, Singles]:
    """The median colour, and the mean grey of the middle samples, which shows fainter markings."""
    ranked = [samples[k].copy() for k in spread(len(samples), BACKGROUND_SAMPLES)]
    # Sorting by swaps of whole images is several times as fast as sorting each pixel's values.
    for turn in range(len(ranked)):
        for k in range(turn % 2, len(ranked) - 1, 2):
            ranked[k], ranked[k + 1] = np.minimum(*ranked[k : k + 2]), np.maximum(*ranked[k : k + 2])
    middle = ranked[len(ranked) // 4 : 2 * len(ranked) // 3 + 1]
    return ranked[len(ranked) // 2], np.asarray(cv2.cvtColor(np.mean(middle, 0, np.float32), cv2.COLOR_BGR2GRAY))


def _boxes(buffer: FrameBuffer, times_s: Floats, jitters: list[Floats]) -> Iterator[tuple[int, Floats]]:
    for found in buffer.whole_cars():
        frame = int(np.abs(times_s - found.time_s).argmin())
        if abs(times_s[frame] - found.time_s) < BOX_LAG_S:
            steadying = cv2.invertAffineTransform(jitters[frame])
            corners = found.boxes_px.reshape(-1, 2, 2) @ steadying[:, :2].T + steadying[:, 2]
            yield frame, (corners @ directions(4).T).max(axis=1)
