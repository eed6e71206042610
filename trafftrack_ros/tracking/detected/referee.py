"""Lets a detector's boxes rule on the tracks: they measure, vouch for, move, start and end them."""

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
from trafftrack_ros.tracking.detected.recall import Recall
from trafftrack_ros.tracking.detected.sunken import CarSizes
from trafftrack_ros.tracking.detected.unexplained import Unexplained
from trafftrack_ros.tracking.life import ARRIVAL_M, CLEAR_EDGE, QUEUEING_MPS, STANDING_MPS
from trafftrack_ros.tracking.member import Member

MISFITS = 2
WELL_SEEN, WAKING_SHARE = 0.6, 0.06
UNPROVEN_MISSES, PART_MISSES, PROVEN_MISSES, MOST_CREDIT = 1.2, 1.5, 6.0, 4
"""After so many a track ends. Each earlier box allows one more, up to the credit."""
RISEN_EDGE = 0.8
"""A sunken vehicle that shows so much of its outline has come out from behind what hid it. A slow one
would creep away from its place with half an outline."""
SAME_TIME_S = 0.15
REFUTED_HITS, TOUCHING, SURELY_NONE = 1.5, 0.2, 0.8


class Referee:
    def __init__(self, settings: DetectionSettings) -> None:
        self._settings, self._births, self._recall = settings, Births(), Recall()
        self._waiting: Detections | None = None
        self._ruled_s = -np.inf
        self._sizes = CarSizes()
        self.boxes: Boxes | None = None
        """Those that the latest picture was given."""

    @property
    def has_ruled(self) -> bool:
        return self._ruled_s > -np.inf

    @property
    def expects_a_vehicle(self) -> bool:
        """The latest boxes held an unexplained one for the first time."""
        return self._births.newest_s >= self._ruled_s - SAME_TIME_S > -np.inf

    def take(self, detections: Detections) -> None:
        """Of several that come between two pictures, the latest counts."""
        latest_s = self._waiting.time_s if self._waiting else self._ruled_s
        if not 0 <= latest_s - detections.time_s < LATEST_BOXES_S:
            self._waiting = detections

    def rule(self, foreground: Foreground, members: Sequence[Member]) -> list[tuple[Hypothesis, str]]:
        """For each fresh picture, once the members are predicted to it. Returns new vehicles with their labels."""
        self._births.pictures.add(Past(foreground.exposed_s, foreground.grey, foreground.sway))
        self.boxes = None
        if len(self._births.pictures) < 2:  # What a box holds cannot be seen to move yet.
            return []
        detections, self._waiting = self._waiting, None
        if detections is None or abs(foreground.time_s - detections.time_s) > LATEST_BOXES_S:
            return []
        self._ruled_s, view = detections.time_s, foreground.view
        # A repeated picture shows an earlier moment than its stamp, and tracks go by that moment.
        step_s = detections.time_s - foreground.time_s
        boxes = in_view(detections, foreground.camera, view, self._births.pictures.at(detections.time_s).sway)
        self.boxes = boxes = boxes.at(foreground.exposed_s + step_s)
        for member in members:
            if member.life.proven and abs(member.track.speed_mps) > STANDING_MPS:
                self._births.headings.note(member.track.state)
        claims = [1 + 0.15 * each.life.proven + 0.15 * each.track.support.vouches(boxes.time_s) for each in members]
        pairing = paired(boxes, view, [member.track for member in members], claims)
        born = Unexplained(view, boxes, pairing, members, self._births).place(self._settings.min_score)
        for index in range(len(members)):
            if index in pairing.box_of:
                self._hit(view, boxes, pairing, index, members)
            else:
                self._miss(boxes, pairing, index, members)
        return born

    def _hit(self, view: Camera, boxes: Boxes, pairing: Pairing, index: int, members: Sequence[Member]) -> None:
        box, member, track = pairing.box_of[index], members[index], members[index].track
        likeness = pairing.likeness[index, box]
        track.take_box(boxes, box, pairing.models[index], likeness > FITS)
        if member.life.proven and track.visibility.visible > WELL_SEEN:
            self._recall.note(track, found=True)
        if likeness > FITS:
            partial = track.support.has_partial_boxes(track.prototype)
            track.support.trim.note(boxes, box, pairing.models[index], track.visibility, partial)
        if member.life.dormant:
            # What moves within its box may be a vehicle that passes.
            if not (pairing.of_box[[not each.life.dormant for each in members], box] > TOUCHING).any():
                self._wake(view, boxes, box, pairing.models[index], member)
            return
        lost = track.support.misfits >= MISFITS and not (member.life.proven or member.is_sure)
        lost |= track.prototype.two_wheeled and track.support.four_wheeled
        if track.support.sunken and (track.visibility.edged > RISEN_EDGE or abs(track.speed_mps) < QUEUEING_MPS):
            track.support.sunken = False
            track.free_size()
        sinking = self._sizes.is_sinking(track, boxes.classes[box])
        if not (sinking or (lost and boxes.scores[box] >= self._settings.min_score)):
            return
        if found := self._births.hypothesis(view, boxes, box, sunken=sinking or track.support.sunken):
            member.move_to(found)
            track.support.sunken |= sinking
            if track.support.sunken:  # What shows of it would shrink it again.
                track.hold_size()

    def _wake(self, view: Camera, boxes: Boxes, box: int, model: Floats, member: Member) -> None:
        """The road that it uncovers is foreground too, and would hold its outline back."""
        offsets_px = boxes.sides[box] - model
        shifted = math.hypot(*(offsets_px[:2] + offsets_px[2:]) / 2) > WAKING_SHARE * box_size_px(model)
        if shifted and (found := self._births.departure(view, boxes, box)):
            member.track.berth = member.track.state[:2].copy()
            member.move_to(found)
            member.life.dormant, member.life.way_m, member.track.sharpness = False, ARRIVAL_M, 0.0

    def _miss(self, boxes: Boxes, pairing: Pairing, index: int, members: Sequence[Member]) -> None:
        track, life = members[index].track, members[index].life
        vehicles, claimed = ~boxes.people, list(pairing.box_of.values())
        on_another = bool((pairing.of_model[index, claimed] > ON_IT).any())
        on_a_person = not track.prototype.two_wheeled and (pairing.overlap[index, boxes.people] > FITS).any()
        free = vehicles & ~np.isin(np.arange(len(vehicles)), claimed)
        hidden = track.visibility.visible < WELL_SEEN and (life.proven or not on_another)
        if hidden or (pairing.overlap[index, free] > TOUCHING).any():
            track.support.miss(boxes.time_s, 0.0)
            return
        if life.proven and not on_another and track.visibility.edged > CLEAR_EDGE:
            self._recall.note(track, found=False)
        certainty = max(self._recall.certainty(track), SURELY_NONE * (on_another or on_a_person), life.dormant)
        track.support.miss(boxes.time_s, certainty)
        clear = life.proven and track.visibility.edged > CLEAR_EDGE
        allowed = PART_MISSES if on_another else PROVEN_MISSES if life.proven else UNPROVEN_MISSES
        if not clear and track.support.misses > allowed + min(track.support.hits, MOST_CREDIT):
            life.ended, track.support.refuted = True, track.support.hits < REFUTED_HITS
