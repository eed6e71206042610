"""Associates a detector's boxes with the tracks. Boxes measure, move and start tracks, and add to their scores."""

import math
from collections.abc import Sequence

import numpy as np

from trafftrack_ros.arrays import Floats
from trafftrack_ros.data import LATEST_BOXES_S, Detections, Foreground, Hypothesis
from trafftrack_ros.geometry.boxes import box_size_px
from trafftrack_ros.geometry.camera import Camera
from trafftrack_ros.settings import DetectionSettings
from trafftrack_ros.tracking.detected.births import Births
from trafftrack_ros.tracking.detected.boxes import FITS, ON_IT, Boxes, Pairing, in_view, paired
from trafftrack_ros.tracking.detected.drift import Past
from trafftrack_ros.tracking.detected.occluded_cars import CarSizes
from trafftrack_ros.tracking.detected.recall import Recall
from trafftrack_ros.tracking.detected.unexplained import Unexplained
from trafftrack_ros.tracking.existence.score import ARRIVAL_M
from trafftrack_ros.tracking.filter.row import QUEUEING_MPS
from trafftrack_ros.tracking.filter.visibility import CLEAR_EDGE
from trafftrack_ros.tracking.road_map import RoadMap
from trafftrack_ros.tracking.track import Track

MISFITS = 2
WELL_SEEN, WAKING_SHARE = 0.6, 0.06
RISEN_EDGE = 0.8
"""A partly occluded vehicle that shows so much of its outline has come out from behind what hid it. A slow one
would creep away from its place with half an outline."""
SAME_TIME_S = 0.15
TOUCHING, SURELY_NONE = 0.2, 0.8


class Association:
    def __init__(self, settings: DetectionSettings, road: RoadMap) -> None:
        self._settings, self._births, self._recall = settings, Births(road), Recall()
        self._waiting: Detections | None = None
        self._associated_s = -np.inf
        self._sizes = CarSizes()
        self.boxes: Boxes | None = None
        """Those that the latest frame was given."""

    @property
    def has_associated(self) -> bool:
        return self._associated_s > -np.inf

    @property
    def expects_a_vehicle(self) -> bool:
        """The latest boxes held an unexplained one for the first time."""
        return self._births.newest_s >= self._associated_s - SAME_TIME_S > -np.inf

    def take(self, detections: Detections) -> None:
        """Of several that come between two frames, the latest counts."""
        latest_s = self._waiting.time_s if self._waiting else self._associated_s
        if not 0 <= latest_s - detections.time_s < LATEST_BOXES_S:
            self._waiting = detections

    def associate(self, foreground: Foreground, tracks: Sequence[Track]) -> list[tuple[Hypothesis, str]]:
        """For each processed frame, once the tracks are predicted to it. Returns new vehicles with their labels."""
        self._births.pictures.add(Past(foreground.exposed_s, foreground.grey, foreground.sway))
        self.boxes = None
        if len(self._births.pictures) < 2:  # What a box holds cannot be seen to move yet.
            return []
        detections, self._waiting = self._waiting, None
        if detections is None or abs(foreground.time_s - detections.time_s) > LATEST_BOXES_S:
            return []
        self._associated_s, view = detections.time_s, foreground.view
        # A repeated frame shows an earlier moment than its stamp, and tracks go by that moment.
        step_s = detections.time_s - foreground.time_s
        boxes = in_view(detections, foreground.camera, view, self._births.pictures.at(detections.time_s).sway)
        self.boxes = boxes = boxes.at(foreground.exposed_s + step_s)
        claims = [
            1 + 0.15 * each.existence.established + 0.15 * each.ekf.support.has_recent_hit(boxes.time_s)
            for each in tracks
        ]
        pairing = paired(boxes, view, [track.ekf for track in tracks], claims)
        born = Unexplained(view, boxes, pairing, tracks, self._births).place(self._settings.min_score)
        for index in range(len(tracks)):
            if index in pairing.box_of:
                self._hit(view, boxes, pairing, index, tracks)
            else:
                self._miss(boxes, pairing, index, tracks)
        return born

    def _hit(self, view: Camera, boxes: Boxes, pairing: Pairing, index: int, tracks: Sequence[Track]) -> None:
        box, track, ekf = pairing.box_of[index], tracks[index], tracks[index].ekf
        likeness = pairing.likeness[index, box]
        ekf.take_box(boxes, box, pairing.models[index], likeness > FITS)
        if track.existence.established and ekf.visibility.visible > WELL_SEEN:
            self._recall.note(ekf, found=True)
        if likeness > FITS:
            partial = ekf.support.has_partial_boxes(ekf.prototype)
            ekf.support.box_offsets.note(boxes, box, pairing.models[index], ekf.visibility, partial)
        if track.existence.parked:
            # What moves within its box may be a vehicle that passes.
            if not (pairing.of_box[[not each.existence.parked for each in tracks], box] > TOUCHING).any():
                self._wake(view, boxes, box, pairing.models[index], track)
            return
        lost = ekf.support.misfits >= MISFITS and not (track.existence.established or track.is_sure)
        lost |= ekf.prototype.two_wheeled and ekf.support.four_wheeled
        if ekf.support.partly_occluded and (ekf.visibility.edged > RISEN_EDGE or abs(ekf.speed_mps) < QUEUEING_MPS):
            ekf.support.partly_occluded = False
            ekf.free_size()
        occluded = self._sizes.seems_occluded(ekf, boxes.classes[box])
        if not (occluded or (lost and boxes.scores[box] >= self._settings.min_score)):
            return
        if found := self._births.hypothesis(view, boxes, box, partly_occluded=occluded or ekf.support.partly_occluded):
            track.move_to(found)
            ekf.support.partly_occluded |= occluded
            if ekf.support.partly_occluded:  # What shows of it would shrink it again.
                ekf.hold_size()

    def _wake(self, view: Camera, boxes: Boxes, box: int, model: Floats, track: Track) -> None:
        """The road that it uncovers is foreground too, and would hold its outline back."""
        offsets_px = boxes.sides[box] - model
        shifted = math.hypot(*(offsets_px[:2] + offsets_px[2:]) / 2) > WAKING_SHARE * box_size_px(model)
        if shifted and (found := self._births.departure(view, boxes, box)):
            track.ekf.parking_place = track.ekf.state[:2]
            track.move_to(found)
            track.existence.parked, track.existence.way_m, track.ekf.sharpness = False, ARRIVAL_M, 0.0

    def _miss(self, boxes: Boxes, pairing: Pairing, index: int, tracks: Sequence[Track]) -> None:
        ekf, existence = tracks[index].ekf, tracks[index].existence
        vehicles, claimed = ~boxes.people, list(pairing.box_of.values())
        on_another = bool((pairing.of_model[index, claimed] > ON_IT).any())
        on_a_person = not ekf.prototype.two_wheeled and (pairing.overlap[index, boxes.people] > FITS).any()
        free = vehicles & ~np.isin(np.arange(len(vehicles)), claimed)
        hidden = ekf.visibility.visible < WELL_SEEN and (existence.established or not on_another)
        if hidden or (pairing.overlap[index, free] > TOUCHING).any():
            ekf.support.miss(boxes.time_s, 0.0)
            return
        if existence.established and not on_another and ekf.visibility.edged > CLEAR_EDGE:
            self._recall.note(ekf, found=False)
        certainty = max(self._recall.certainty(ekf), SURELY_NONE * (on_another or on_a_person), existence.parked)
        ekf.support.miss(boxes.time_s, certainty)
