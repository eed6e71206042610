"""A detector's boxes start, hold, split and classify contours, and add to their scores."""

from collections.abc import Sequence

import numpy as np

from trafftrack_ros.arrays import Floats
from trafftrack_ros.contours.motion_filter import GROWTH
from trafftrack_ros.contours.spline import Spline
from trafftrack_ros.contours.track import HELD_S, Track
from trafftrack_ros.data import LATEST_BOXES_S, Detections, Foreground
from trafftrack_ros.geometry.boxes import box_size_px
from trafftrack_ros.settings import DetectionSettings
from trafftrack_ros.tracking.detected.boxes import FITS, Boxes, Pairing, in_view
from trafftrack_ros.tracking.detected.support import HIT_LOG_RATIO

WITHIN, IN_VIEW, BOX_SIGMA_SIZES, BRISK_SIZES_PER_S = 0.6, 0.6, 0.06, 0.7
MEMORY, DOUBTED = 0.97, 2.0
"""Of the detector's recall, which begins as if it had missed so many vehicles."""
_OCTAGON = np.array([(0.2, 0), (0.8, 0), (1, 0.2), (1, 0.8), (0.8, 1), (0.2, 1), (0, 0.8), (0, 0.2)])


class BoxAssociation:
    def __init__(self, settings: DetectionSettings, coast_s: float) -> None:
        self._settings, self._coast_s = settings, coast_s
        self._found, self._sought = np.zeros((2, 7))
        """How often sure vehicles had a box, for each doubling of their size."""
        self.waiting: Detections | None = None
        """For the next processed frame."""

    def associate(self, foreground: Foreground, tracks: Sequence[Track]) -> list[Track]:
        """Call once the tracks are predicted to the frame. Returns the new tracks."""
        detections, self.waiting = self.waiting, None
        if detections is None or abs(late_s := foreground.time_s - detections.time_s) > LATEST_BOXES_S:
            return []
        boxes = in_view(detections, foreground.camera, foreground.view, foreground.sway)
        boxes = boxes.at(foreground.exposed_s - late_s)
        then = [np.array(Spline(track.estimate.controls_at(boxes.time_s)).box) for track in tracks]
        claims = [1 + 0.15 * track.life.established + 0.15 * track.held for track in tracks]
        pairing, born = Pairing(boxes, then, [track.visible for track in tracks], claims), []
        owners = {box: tracks[k] for k, box in pairing.box_of.items()}
        for box in np.flatnonzero((boxes.scores >= self._settings.min_score) & ~boxes.people).tolist():
            if box in owners or boxes.is_part(box):
                continue
            # A contour around the box holds several vehicles, and lends each its motion.
            around = [track for k, track in enumerate(tracks) if pairing.of_box[k, box] > WITHIN]
            parent, hull = max(around, key=lambda track: track.life.log_odds, default=None), _hull(boxes.sides[box])
            if parent and parent not in owners.values() and not parent.held:
                owners[box] = parent
            else:
                owners[box] = (
                    parent.part(hull, self._coast_s) if parent else Track(hull, foreground.exposed_s, self._coast_s)
                )
                born.append(owners[box])
        for k, track in enumerate(tracks):
            self._note(track, track in owners.values(), bool((pairing.overlap[k] > FITS).any()), boxes.time_s)
        for box, track in owners.items():
            _take(track, boxes, box)
        return born

    def _note(self, track: Track, found: bool, duplicate: bool, time_s: float) -> None:
        """A missing box counts by how often this detector finds vehicles of that size."""
        if track.visible < IN_VIEW and not duplicate:
            return
        kind = min(int(np.log2(track.spline.size_px + 1)), len(self._found) - 1)
        if track.life.established:
            self._found[kind] = MEMORY * self._found[kind] + found
            self._sought[kind] = MEMORY * self._sought[kind] + 1
        if not found:
            track.support.miss(time_s, (self._found[kind] / (self._sought[kind] + DOUBTED)) ** 2)
            track.boxed_s = -np.inf if duplicate else track.boxed_s


def _take(track: Track, boxes: Boxes, box: int) -> None:
    """The contour takes the box's sides, carried on to the present. How far it had drifted measures its velocity."""
    sides, then = boxes.sides[box], np.array(Spline(track.estimate.controls_at(boxes.time_s)).box)
    since_s, shift = boxes.time_s - track.boxed_s, (sides - then) * ~boxes.cut[box]
    if 0 < since_s < HELD_S and not track.flowed:
        velocity = track.motion.state[:GROWTH] + (shift[:2] + shift[2:]) / 2 / since_s
        track.motion.update(np.eye(2, 3), velocity, np.full(2, (since_s / (BOX_SIGMA_SIZES * box_size_px(sides))) ** 2))
    # A vehicle that drives across the image's border soon outgrows its box. The foreground shows that better.
    if not (boxes.cut[box].any() and track.motion.speed_pxps > BRISK_SIZES_PER_S * track.spline.size_px):
        track.reshape(_hull(sides + (track.spline.box - then)))
        track.boxed_s, track.seen_s, track.entering, track.fill_at_box = boxes.time_s, track.time_s, False, None
    score = float(boxes.scores[box])
    track.life.add(HIT_LOG_RATIO * score * track.support.hit(boxes.time_s, score, boxes.classes[box], fits=True))


def _hull(sides: Floats) -> Floats:
    return np.asarray(sides[:2] + _OCTAGON * (sides[2:] - sides[:2]))
