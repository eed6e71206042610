"""The contour tracker's loop: Koller, Weber and Malik 1994, section 5.4."""

import itertools

import cv2
import numpy as np

from trafftrack_ros.arrays import Bytes
from trafftrack_ros.contours.flow import corners_on, follow
from trafftrack_ros.contours.grouping import merged, parts_of
from trafftrack_ros.contours.occlusion import NOBODY, Ownership, Prediction, Sighting, depth_of
from trafftrack_ros.contours.regions import Regions, count_of, hull_of_pixels, pieces_of, values_at, window_around
from trafftrack_ros.contours.report import Framing
from trafftrack_ros.contours.track import Track
from trafftrack_ros.data import Foreground, Snapshot
from trafftrack_ros.fitting.track_limit import MOST_VEHICLES, TrackLimit
from trafftrack_ros.settings import ContourSettings

MARGIN_PX, MARGIN_SIZES, ENTERING_MARGIN_SIZES = 2.0, 0.1, 0.5
CONFIRMED_S, CONFIRMED_SIZES = 0.2, 0.4
UNCONFIRMED_S = ENTERING_S = 4.0
LEAST_SUPPORT, UNSUPPORTED_S = 0.35, 0.25
CHANGE_LEVELS, CHANGE_SHARE = 8, 0.15
STANDING_COAST_S = 30.0
ALONE = 0.12
"""A contour is alone while less than this share of its border touches other foreground."""
HIDDEN = 0.15
LONGEST_GAP_S = 1.0


class ContourTracker:
    def __init__(self, settings: ContourSettings) -> None:
        self._settings, self._ids = settings, itertools.count(1)
        self.tracks: list[Track] = []
        self._grey: Bytes | None = None
        self._time_s = 0.0
        self.limit = TrackLimit()

    def step(self, foreground: Foreground) -> Snapshot:
        if abs(foreground.exposed_s - self._time_s) > max(self._settings.coast_s, LONGEST_GAP_S):
            self.tracks = []
        if foreground.fresh and (self._grey is None or foreground.exposed_s != self._time_s):
            self._update(foreground)
            self._grey, self._time_s = foreground.grey, foreground.exposed_s
        return Framing.of(foreground).snapshot({track.id: track.estimate for track in self.tracks if track.id})

    def _update(self, foreground: Foreground) -> None:
        regions, time_s, settings = Regions.of(foreground), foreground.exposed_s, self._settings
        step_s, fewest = abs(time_s - self._time_s), 0.6 * settings.smallest_px**2
        expected = [track.expected_flow(time_s) for track in self.tracks]
        flows = expected if self._grey is None else follow(self._grey, foreground.grey, expected)
        for track, flow in zip(self.tracks, flows, strict=True):
            track.advance(flow)
        self.tracks = [track for track in self.tracks if np.isfinite(track.spline.curve).all()]

        # Tracks with no id yet come last, so that they occlude nothing.
        tracks = sorted(self.tracks, key=lambda track: (track.id is None, depth_of(track.spline)))[:MOST_VEHICLES]
        ownership = Ownership([_prediction_of(track) for track in tracks], regions)
        self.tracks, born = [], []
        for rank, track in enumerate(tracks):
            sighting = ownership.sighting(rank, settings.occlusion)
            track.correct(sighting)
            if not np.isfinite(track.spline.curve).all():
                continue
            if self._has_moved(track, sighting, regions, foreground.grey):
                track.note_travel()
            if not self._survives(track, sighting, regions, step_s):
                continue
            self.tracks.append(track)
            if settings.flow:
                track.corners = corners_on(foreground.grey, foreground.background, sighting.clear, sighting.window)
            if track.id and not track.standing and (parts := parts_of(track, sighting, regions, step_s, fewest)):
                born += [track.part(hull) for hull in parts[1:]]
                track.reshape(parts[0])
        self.tracks = merged(self.tracks, regions, step_s) + born + self._births(foreground, regions, ownership, fewest)

    def _has_moved(self, track: Track, sighting: Sighting, regions: Regions, grey: Bytes) -> bool:
        """Whether the vehicle really moved in this step.

        Corners can slide along a static edge, and a region can grow with the light. So the paper's frame difference
        must agree. A shadow moves too, but has no texture.
        """
        if self._grey is None or sighting.hull is None or (self._settings.flow and not track.flowed):
            return False
        pixels, window = sighting.pixels, sighting.window
        changing = pixels & (cv2.absdiff(grey[window], self._grey[window]) > CHANGE_LEVELS)
        return count_of(changing) > CHANGE_SHARE * count_of(pixels) and not regions.is_plain(pixels, window)

    def _survives(self, track: Track, sighting: Sighting, regions: Regions, step_s: float) -> bool:
        spline, age_s = track.spline, abs(track.time_s - track.born_s)
        at_border = values_at(regions.body, spline.curve + 3 * spline.normals, 2).max() == 2
        track.entering = track.entering and (age_s < CONFIRMED_S or (at_border and age_s < ENTERING_S))
        unsupported = sighting.visible > HIDDEN and (sighting.support < LEAST_SUPPORT or sighting.hull is None)
        unsupported |= sighting.visible > HIDDEN and regions.has_low_contrast(sighting.pixels, sighting.window)
        track.unsupported_s = track.unsupported_s + step_s if unsupported else 0.0
        if track.id and not unsupported and sighting.contact < ALONE:
            track.alone_s += step_s
        rows, columns = window_around(spline.box, -1, regions.body.shape)
        if rows.start >= rows.stop or columns.start >= columns.stop:
            return False
        if not self._settings.smallest_px / 2 < spline.size_px < max(regions.body.shape):
            return False
        if track.id is None:
            if age_s >= CONFIRMED_S and np.linalg.norm(track.travel) > CONFIRMED_SIZES and not unsupported:
                track.id = next(self._ids)
            return not unsupported and sighting.hull is not None and (track.id is not None or age_s < UNCONFIRMED_S)
        coast_s = STANDING_COAST_S if track.standing else self._settings.coast_s
        return track.unsupported_s < UNSUPPORTED_S and abs(track.time_s - track.seen_s) <= coast_s

    def _births(self, foreground: Foreground, regions: Regions, ownership: Ownership, fewest: float) -> list[Track]:
        """A track for each moving region that no contour explains."""
        free = regions.body & (ownership.owners == NOBODY)
        joined = cv2.morphologyEx(free, cv2.MORPH_CLOSE, np.ones((5, 5), np.uint8)).view(bool)
        whole = np.s_[0 : free.shape[0], 0 : free.shape[1]]
        born: list[Track] = []
        for pixels, window in pieces_of(joined, whole, fewest):
            if not self.limit.admits(len(self.tracks) + len(born), foreground.time_s):
                break
            born.append(Track(hull_of_pixels(pixels, window), foreground.exposed_s))
            if self._settings.flow:
                born[-1].corners = corners_on(foreground.grey, foreground.background, pixels, window)
        return born


def _prediction_of(track: Track) -> Prediction:
    margin_px = MARGIN_PX + (ENTERING_MARGIN_SIZES if track.entering else MARGIN_SIZES) * track.spline.size_px
    return Prediction(track.spline, margin_px, track.whole and not track.entering)
