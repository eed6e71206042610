"""The contour tracker's loop: Koller, Weber and Malik 1994, section 5.4."""

import itertools

import cv2
import numpy as np

from trafftrack_ros.arrays import Bytes
from trafftrack_ros.contours.detected import BoxAssociation
from trafftrack_ros.contours.flow import corners_on, follow
from trafftrack_ros.contours.grouping import merged, parts_of
from trafftrack_ros.contours.occlusion import NOBODY, Ownership, Prediction, Sighting, depth_of
from trafftrack_ros.contours.regions import Regions, count_of, hull_of_pixels, pieces_of, values_at, window_around
from trafftrack_ros.contours.report import Framing
from trafftrack_ros.contours.track import Track
from trafftrack_ros.data import Detections, Foreground, Snapshot
from trafftrack_ros.fitting.track_limit import MOST_VEHICLES, TrackLimit
from trafftrack_ros.settings import ContourSettings, DetectionSettings
from trafftrack_ros.tracking.existence.life import PROBATION_S

MARGIN_PX, MARGIN_SIZES, ENTERING_MARGIN_SIZES = 2.0, 0.1, 0.5
ENTERING_S, LEAST_SUPPORT = 4.0, 0.35
SUPPORTED_PER_S, UNSUPPORTED_PER_S = 15.0, -22.0
"""What a second adds to the score while foreground fills an established contour, and while any shows road."""
CHANGE_LEVELS, CHANGE_SHARE = 8, 0.15
ALONE = 0.12
"""A contour is alone while less than this share of its border touches other foreground."""
HIDDEN = 0.15
LONGEST_GAP_S = 1.0


class ContourTracker:
    def __init__(self, settings: ContourSettings, detection: DetectionSettings | None = None) -> None:
        self._boxes = BoxAssociation(detection or DetectionSettings(), settings.coast_s)
        self._settings, self._ids = settings, itertools.count(1)
        self.tracks: list[Track] = []
        self._grey: Bytes | None = None
        self._time_s = 0.0
        self.limit = TrackLimit()

    def step(self, foreground: Foreground, detections: Detections | None = None) -> Snapshot:
        self._boxes.waiting = detections or self._boxes.waiting
        if abs(foreground.exposed_s - self._time_s) > max(self._settings.coast_s, LONGEST_GAP_S):
            self.tracks = []
        if foreground.fresh and (self._grey is None or foreground.exposed_s != self._time_s):
            self._update(foreground)
            self._grey, self._time_s = foreground.grey, foreground.exposed_s
        contours = {}
        for track in (track for track in self.tracks if track.life.is_reported):
            track.id = track.id or next(self._ids)
            contours[track.id] = track.estimate, track.vehicle_class
        return Framing.of(foreground).snapshot(contours)

    def _update(self, foreground: Foreground) -> None:
        regions, time_s, settings = Regions.of(foreground), foreground.exposed_s, self._settings
        step_s, fewest = abs(time_s - self._time_s), 0.6 * settings.smallest_px**2
        expected = [track.expected_flow(time_s) for track in self.tracks]
        flows = expected if self._grey is None else follow(self._grey, foreground.grey, expected)
        for track, flow in zip(self.tracks, flows, strict=True):
            track.advance(flow)
        self.tracks = [track for track in self.tracks if np.isfinite(track.spline.curve).all()]
        for track in self._boxes.associate(foreground, self.tracks):
            if self.limit.admits(len(self.tracks), foreground.time_s):
                self.tracks.append(track)

        # Tentative tracks come last, so that they occlude nothing.
        tracks = sorted(
            self.tracks, key=lambda track: (not (track.life.confirmed or track.held), depth_of(track.spline))
        )
        tracks = tracks[:MOST_VEHICLES]
        ownership = Ownership([_prediction_of(track) for track in tracks], regions)
        self.tracks, born = [], []
        for rank, track in enumerate(tracks):
            sighting = ownership.sighting(rank, settings.occlusion)
            track.correct(sighting)
            if not np.isfinite(track.spline.curve).all():
                continue
            if self._has_moved(track, sighting, regions, foreground.grey):
                track.note_travel()
            self._judge(track, sighting, regions, step_s)
            if track.life.ended:
                continue
            self.tracks.append(track)
            if settings.flow:
                # A vehicle that only a detector sees may be a part of the background.
                road, pixels = (None, sighting.shown) if track.held else (foreground.background, sighting.clear)
                track.corners = corners_on(foreground.grey, road, pixels, sighting.window)
            may_split = track.life.confirmed and not (track.standing or track.held)
            if may_split and (parts := parts_of(track, sighting, regions, step_s, fewest)):
                born += [track.part(hull, settings.coast_s) for hull in parts[1:]]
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

    def _judge(self, track: Track, sighting: Sighting, regions: Regions, step_s: float) -> None:
        spline, life = track.spline, track.life
        at_border = values_at(regions.body, spline.curve + 3 * spline.normals, 2).max() == 2
        track.entering &= life.age_s < PROBATION_S or (at_border and life.age_s < ENTERING_S)
        empty = sighting.support < LEAST_SUPPORT or regions.has_low_contrast(sighting.pixels, sighting.window)
        if track.fill_at_box is None:
            track.fill_at_box = sighting.support
        # A box speaks for a vehicle that the foreground did not show even then, not for one that has since vanished.
        if track.held and (sighting.support >= LEAST_SUPPORT or track.fill_at_box < 2 * LEAST_SUPPORT):
            track.alone_s += step_s
        elif sighting.visible > HIDDEN or not life.confirmed:
            supported = sighting.hull is not None and not (empty and sighting.visible > HIDDEN)
            life.add(step_s * (SUPPORTED_PER_S * life.established if supported else UNSUPPORTED_PER_S))
            track.alone_s += step_s * (life.confirmed and supported and sighting.contact < ALONE)
        life.judge(step_s, abs(track.time_s - track.seen_s), track.standing)
        rows, columns = window_around(spline.box, -1, regions.body.shape)
        life.ended |= rows.start >= rows.stop or columns.start >= columns.stop
        life.ended |= not self._settings.smallest_px / 2 < spline.size_px < max(regions.body.shape)

    def _births(self, foreground: Foreground, regions: Regions, ownership: Ownership, fewest: float) -> list[Track]:
        """A track for each moving region that no contour explains."""
        free = regions.body & (ownership.owners == NOBODY)
        joined = cv2.morphologyEx(free, cv2.MORPH_CLOSE, np.ones((5, 5), np.uint8)).view(bool)
        whole = np.s_[0 : free.shape[0], 0 : free.shape[1]]
        born: list[Track] = []
        for pixels, window in pieces_of(joined, whole, fewest):
            if not self.limit.admits(len(self.tracks) + len(born), foreground.time_s):
                break
            born.append(Track(hull_of_pixels(pixels, window), foreground.exposed_s, self._settings.coast_s))
            if self._settings.flow:
                born[-1].corners = corners_on(foreground.grey, foreground.background, pixels, window)
        return born


def _prediction_of(track: Track) -> Prediction:
    margin_px = MARGIN_PX + (ENTERING_MARGIN_SIZES if track.entering else MARGIN_SIZES) * track.spline.size_px
    return Prediction(track.spline, margin_px, track.whole and not track.entering)
