"""The contour tracker's loop: Koller, Weber and Malik 1994, section 5.4."""

import itertools
from collections.abc import Iterator

import cv2
import numpy as np

from trafftrack_ros.arrays import Bytes
from trafftrack_ros.contours.flow import corners_on, follow
from trafftrack_ros.contours.grouping import merged, parts_of
from trafftrack_ros.contours.occlusion import NOBODY, Ownership, Sighting, near_to_far
from trafftrack_ros.contours.regions import Regions, hull_of_pixels, pieces_of, values_at, window_around
from trafftrack_ros.contours.report import Framing
from trafftrack_ros.contours.spline import normals_of
from trafftrack_ros.contours.track import Track
from trafftrack_ros.data import Foreground, Snapshot
from trafftrack_ros.settings import ContourSettings

MARGIN_PX, MARGIN_SIZES, ENTERING_MARGIN_SIZES = 2.0, 0.1, 0.5
CONFIRMED_S, CONFIRMED_SIZES = 0.2, 0.4
UNCONFIRMED_S = 4.0
LEAST_SUPPORT, STARVED_S = 0.35, 0.25
HIDDEN = 0.15
LONGEST_GAP_S = 1.0
MOST_TRACKS = 120
"""Bounds the work where rain, leaves or a knock to the camera fill the foreground."""


class ContourTracker:
    def __init__(self, settings: ContourSettings, ids: Iterator[int] | None = None) -> None:
        self._settings, self._ids = settings, ids or itertools.count(1)
        self.tracks: list[Track] = []
        self._grey: Bytes | None = None
        self._time_s = 0.0

    def step(self, foreground: Foreground) -> Snapshot:
        if abs(foreground.exposed_s - self._time_s) > max(self._settings.coast_s, LONGEST_GAP_S):
            self.tracks = []
        if foreground.fresh and (self._grey is None or foreground.exposed_s != self._time_s):
            self._examine(foreground)
            self._grey, self._time_s = foreground.grey, foreground.exposed_s
        return Framing.of(foreground).snapshot({track.id: track.estimate for track in self.tracks if track.id})

    def _examine(self, foreground: Foreground) -> None:
        regions, time_s, settings = Regions.of(foreground), foreground.exposed_s, self._settings
        step_s, fewest = abs(time_s - self._time_s), 0.6 * settings.smallest_px**2
        expected = [track.expected_flow(time_s) for track in self.tracks]
        flows = expected if self._grey is None else follow(self._grey, foreground.grey, expected)
        for track, flow in zip(self.tracks, flows, strict=True):
            track.advance(flow)

        # What has not moved as a vehicle does hides nothing.
        tracks = [self.tracks[k] for k in near_to_far([track.curve for track in self.tracks])]
        tracks.sort(key=lambda track: track.id is None)
        ownership = Ownership([track.curve for track in tracks], [_margin_px(track) for track in tracks], regions)
        self.tracks, born = [], []
        for rank, track in enumerate(tracks):
            sighting = ownership.sighting(rank, settings.occlusion)
            track.correct(sighting)
            if not self._lives(track, sighting, regions, step_s):
                continue
            self.tracks.append(track)
            if settings.flow:
                track.corners = corners_on(foreground.grey, foreground.background, sighting.pixels, sighting.window)
            if parts := parts_of(track, sighting, regions, step_s, fewest):
                born += [track.part(hull) for hull in parts[1:]]
                track.reshape(parts[0])
                born[-1].corners = track.corners = np.empty((0, 2))
        self.tracks = merged(self.tracks, regions, step_s) + born + self._births(foreground, regions, ownership, fewest)

    def _lives(self, track: Track, sighting: Sighting, regions: Regions, step_s: float) -> bool:
        curve, age_s = track.curve, abs(track.time_s - track.born_s)
        at_border = values_at(regions.body, curve + 3 * normals_of(curve), 2).max() == 2
        track.entering = track.entering and (age_s < CONFIRMED_S or (at_border and track.alone_s < 2))
        starved = sighting.visible > HIDDEN and (sighting.support < LEAST_SUPPORT or sighting.hull is None)
        track.starved_s = track.starved_s + step_s if starved else 0.0
        if track.id and not starved and sighting.crowded == 0:
            track.alone_s += step_s
        rows, columns = window_around(curve, -1, regions.body.shape)
        if rows.start >= rows.stop or columns.start >= columns.stop or track.size_px < self._settings.smallest_px / 2:
            return False
        if track.id is None:
            if age_s >= CONFIRMED_S and np.linalg.norm(track.travel) > CONFIRMED_SIZES and not starved:
                track.id = next(self._ids)
            return not starved and sighting.hull is not None and (track.id is not None or age_s < UNCONFIRMED_S)
        return track.starved_s < STARVED_S and abs(track.time_s - track.seen_s) <= self._settings.coast_s

    def _births(self, foreground: Foreground, regions: Regions, ownership: Ownership, fewest: float) -> list[Track]:
        """A track for each moving region that no contour explains."""
        free = regions.body & (ownership.owners == NOBODY)
        joined = cv2.morphologyEx(free, cv2.MORPH_CLOSE, np.ones((5, 5), np.uint8)).view(bool)
        whole, born = np.s_[0 : free.shape[0], 0 : free.shape[1]], []
        for pixels, window in pieces_of(joined, whole, fewest)[: max(MOST_TRACKS - len(self.tracks), 0)]:
            born.append(Track(hull_of_pixels(pixels, window), foreground.exposed_s))
            if self._settings.flow:
                born[-1].corners = corners_on(foreground.grey, foreground.background, pixels, window)
        return born


def _margin_px(track: Track) -> float:
    return MARGIN_PX + (ENTERING_MARGIN_SIZES if track.entering else MARGIN_SIZES) * track.size_px
