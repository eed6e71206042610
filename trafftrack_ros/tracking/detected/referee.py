"""Lets a detector's boxes rule on the tracks: they measure, vouch for, move, start and end them."""

from collections import deque
from collections.abc import Sequence
from statistics import median

import numpy as np

from trafftrack_ros.arrays import Flags
from trafftrack_ros.data import Detections, Foreground, Hypothesis
from trafftrack_ros.fitting.contest import rung_of
from trafftrack_ros.geometry.bicycle import SPEED, YAW
from trafftrack_ros.geometry.camera import Camera
from trafftrack_ros.geometry.footprints import SHARED_GROUND_M, footprint_of, overlaps_m
from trafftrack_ros.geometry.prototypes import PROTOTYPES
from trafftrack_ros.geometry.shape import HEIGHT, WIDTH
from trafftrack_ros.settings import DetectionSettings
from trafftrack_ros.tracking.detected.births import Births
from trafftrack_ros.tracking.detected.boxes import FITS, Boxes, Pairing, in_view, model_box, paired, size_of
from trafftrack_ros.tracking.detected.drift import LATEST_S, Past
from trafftrack_ros.tracking.detected.recall import Recall
from trafftrack_ros.tracking.life import CLEAR_EDGE, QUEUEING_MPS, STANDING_MPS
from trafftrack_ros.tracking.member import Member
from trafftrack_ros.tracking.rivals import CAR_RUNG
from trafftrack_ros.tracking.state import SHAPE
from trafftrack_ros.tracking.track import Track

MISFITS = 2
WELL_SEEN = 0.6
ON_IT = 0.5
"""A model with so much of its box within a detector's lies on that vehicle."""
UNPROVEN_MISSES, PART_MISSES, PROVEN_MISSES = 1.2, 1.5, 6.0
SPLIT_GROUND_M, MERGED_OVERLAP, WITHIN = 0.8, 0.65, 0.7
USUAL_HEIGHT_M, USUAL_WIDTH_M, SUNKEN_SHARE = 1.5, 1.85, 0.87
SUNKEN_VARIANCE = 0.05


class Referee:
    def __init__(self, settings: DetectionSettings) -> None:
        self._settings, self._births, self._recall = settings, Births(), Recall()
        self._waiting: Detections | None = None
        self._ruled_s = -np.inf
        self._heights_m = deque([USUAL_HEIGHT_M] * 5, maxlen=200)
        self.boxes: Boxes | None = None
        """Those that the latest picture was given."""

    @property
    def has_ruled(self) -> bool:
        return self._ruled_s > -np.inf

    def take(self, detections: Detections) -> None:
        """Of several that come between two pictures, the latest counts."""
        latest_s = self._waiting.time_s if self._waiting else self._ruled_s
        if not 0 <= latest_s - detections.time_s < LATEST_S:
            self._waiting = detections

    def rule(self, foreground: Foreground, members: Sequence[Member]) -> list[tuple[Hypothesis, str]]:
        """For each fresh picture, once the members are predicted to it. Returns new vehicles with their labels."""
        self._births.pictures.add(Past(foreground.exposed_s, foreground.grey, foreground.sway))
        self.boxes = None
        if len(self._births.pictures) < 2:  # What a box holds cannot be seen to move yet.
            return []
        detections, self._waiting = self._waiting, None
        if detections is None or abs(foreground.time_s - detections.time_s) > LATEST_S:
            return []
        self._ruled_s, view = detections.time_s, foreground.view
        # A repeated picture shows an earlier moment than its stamp.
        step_s = detections.time_s - foreground.time_s
        boxes = in_view(detections, foreground.camera, view, self._births.pictures.at(detections.time_s).sway)
        self.boxes = boxes = boxes.at(foreground.exposed_s + step_s)
        for member in members:
            if member.life.proven and abs(member.track.speed_mps) > STANDING_MPS:
                self._births.headings.note(member.track.state)
        claims = [1 + 0.15 * each.life.proven + 0.15 * each.track.support.vouches(boxes.time_s) for each in members]
        pairing = paired(boxes, view, [member.track for member in members], claims)
        born = self._place_the_unexplained(view, boxes, pairing, members)
        for index, member in enumerate(members):
            if index in pairing.box_of:
                self._hit(view, boxes, pairing, index, member)
            else:
                self._miss(boxes, pairing, index, members)
        return born

    def _hit(self, view: Camera, boxes: Boxes, pairing: Pairing, index: int, member: Member) -> None:
        box, track = pairing.box_of[index], member.track
        likeness = pairing.likeness[index, box]
        track.take_box(boxes, box, pairing.models[index], likeness > FITS)
        if member.life.proven and track.visibility.visible > WELL_SEEN:
            self._recall.note(track, found=True)
        lost = track.support.misfits >= MISFITS and not (member.life.proven or _is_sure(member))
        lost |= track.prototype.two_wheeled and track.support.four_wheeled
        if likeness > FITS:
            track.support.trim.note(
                boxes, box, pairing.models[index], track.visibility, track.prototype.two_wheeled or track.support.sunken
            )
        sinking = self._is_sinking(track, boxes.classes[box])
        if sinking or (lost and boxes.scores[box] >= self._settings.min_score):
            hidden = _hidden_sides(boxes, box) | (False, False, False, sinking or track.support.sunken)
            if found := self._births.hypothesis(view, boxes, box, hidden):
                track.support.sunken |= sinking
                _move(member, found)
                if track.support.sunken:  # What shows of it would shrink it again.
                    track.covariance[SHAPE, SHAPE] *= SUNKEN_VARIANCE

    def _is_sinking(self, track: Track, label: str) -> bool:
        """Against the cars here, since a rough site may make them all small."""
        if track.prototype.vehicle_class != "car" or track.support.sunken or label not in ("car", "vehicle"):
            return False
        self._heights_m.append(float(track.shape[HEIGHT]))
        scale = SUNKEN_SHARE * min(median(self._heights_m) / USUAL_HEIGHT_M, 1)
        small = track.shape[HEIGHT] < scale * USUAL_HEIGHT_M and track.shape[WIDTH] < scale * USUAL_WIDTH_M
        return bool(small and track.visibility.visible > WELL_SEEN and abs(track.speed_mps) > QUEUEING_MPS)

    def _miss(self, boxes: Boxes, pairing: Pairing, index: int, members: Sequence[Member]) -> None:
        track, life = members[index].track, members[index].life
        vehicles, claimed = ~boxes.people, list(pairing.box_of.values())
        on_another = bool((pairing.of_model[index, claimed] > ON_IT).any())
        on_a_person = not track.prototype.two_wheeled and (pairing.overlap[index, boxes.people] > FITS).any()
        free = vehicles & ~np.isin(np.arange(len(vehicles)), claimed)
        hidden = track.visibility.visible < WELL_SEEN and (life.proven or not on_another)
        if hidden or (pairing.overlap[index, free] > 0.2).any():
            track.support.miss(boxes.time_s, 0.0)
            return
        if life.proven and not on_another and track.visibility.edged > CLEAR_EDGE:
            self._recall.note(track, found=False)
        certainty = max(self._recall.certainty(track), 0.8 * (on_another or on_a_person), life.dormant)
        track.support.miss(boxes.time_s, certainty)
        clear = life.proven and track.visibility.edged > CLEAR_EDGE
        allowed = PART_MISSES if on_another else PROVEN_MISSES if life.proven else UNPROVEN_MISSES
        if not clear and track.support.misses > allowed + min(track.support.hits, 4):
            life.ended, track.support.refuted = True, track.support.hits < 1.5

    def _place_the_unexplained(
        self, view: Camera, boxes: Boxes, pairing: Pairing, members: Sequence[Member]
    ) -> list[tuple[Hypothesis, str]]:
        born: list[tuple[Hypothesis, str]] = []
        large = np.array([rung_of(member.track.prototype) > CAR_RUNG for member in members], bool)
        taken = set(pairing.box_of.values())
        for box in np.flatnonzero((boxes.scores >= self._settings.min_score) & ~boxes.people).tolist():
            if box in taken or _is_part(boxes, box) or (pairing.overlap[:, box] > 0.7).any():
                continue
            if (large & (pairing.of_box[:, box] > WITHIN)).any():
                continue
            found = self._births.hypothesis(view, boxes, box, _hidden_sides(boxes, box))
            if found is None or not self._births.is_due(found):
                continue
            ground = footprint_of(found.motion, PROTOTYPES[found.prototype].shape)
            depths_m = overlaps_m(ground, np.reshape([member.track.footprint for member in members], (-1, 5)))
            inside = (pairing.of_model[:, box] > ON_IT) | (pairing.of_box[:, box] > ON_IT) & (depths_m > 0)
            strays = [
                k for k in np.flatnonzero(inside | (depths_m > SHARED_GROUND_M)).tolist() if k not in pairing.box_of
            ]
            strays = [k for k in strays if not members[k].track.support.vouches(boxes.time_s)]
            # A model that lay over two vehicles goes back onto its own box.
            for k in np.flatnonzero(depths_m > SHARED_GROUND_M / 2).tolist():
                if (
                    k in pairing.box_of
                    and pairing.overlap[k, own := pairing.box_of[k]] < 0.75
                    and rung_of(members[k].track.prototype) <= CAR_RUNG
                ):
                    if again := self._births.hypothesis(view, boxes, own, _hidden_sides(boxes, own)):
                        if (
                            overlaps_m(ground, footprint_of(again.motion, PROTOTYPES[again.prototype].shape)[None])
                            < SPLIT_GROUND_M
                        ):
                            self._reseat(view, boxes, pairing, k, members[k], again)
                            members[k].track.covariance[SHAPE, SHAPE] *= SUNKEN_VARIANCE
            if strays:
                best = max(strays, key=lambda k: (members[k].life.confirmed, pairing.overlap[k, box]))
                if _is_sure(members[best]) or (members[best].life.proven and members[best].life.seen):
                    continue
                pairing.box_of[best] = box
                self._reseat(view, boxes, pairing, best, members[best], found)
            else:
                born.append((found, boxes.classes[box]))
        return born

    @staticmethod
    def _reseat(view: Camera, boxes: Boxes, pairing: Pairing, index: int, member: Member, found: Hypothesis) -> None:
        _move(member, found)
        pairing.models[index] = model_box(view.matrix, member.track.state, boxes.time_s - member.track.time_s)
        pairing.likeness[index, pairing.box_of[index]] = 1.0


def _is_sure(member: Member) -> bool:
    """The pictures have shown its outline well, or it is large. Detectors often find only a part of a large one."""
    return member.track.sharpness > CLEAR_EDGE or rung_of(member.track.prototype) > CAR_RUNG


def _move(member: Member, found: Hypothesis) -> None:
    """What is known of its motion stays, unless the box's own contradicts it."""
    track, motion, covariance = member.track, found.motion.copy(), found.covariance
    velocities = (m[SPEED] * np.exp(1j * m[YAW]) for m in (motion, track.state))
    if member.life.proven and abs(np.subtract(*velocities)) < 0.3 * abs(track.speed_mps) + STANDING_MPS:
        motion[YAW], motion[SPEED] = track.state[YAW], track.speed_mps
    time_s, track.time_s = track.time_s, found.time_s
    track.restart(motion, covariance, PROTOTYPES[found.prototype])
    track.predict(time_s)
    member.step, track.support.misfits = None, 0


def _hidden_sides(boxes: Boxes, index: int) -> Flags:
    """Those that lie mostly within the box of a vehicle that stands lower in the picture, and so nearer."""
    own, nearer = boxes.sides[index], boxes.sides[(boxes.sides[:, 3] > boxes.sides[index, 3]) & ~boxes.people]
    hidden = np.zeros(4, bool)
    for side in range(4):
        axis, along = side % 2, 1 - side % 2
        within = (nearer[:, axis] - 2 < own[side]) & (own[side] < nearer[:, axis + 2] + 2)
        shared = np.minimum(nearer[:, along + 2], own[along + 2]) - np.maximum(nearer[:, along], own[along])
        hidden[side] = (within & (shared > 0.6 * (own[along + 2] - own[along]))).any()
    return hidden


def _is_part(boxes: Boxes, index: int) -> bool:
    """A weaker box within a stronger one, as on a lorry's cab."""
    own, better = boxes.sides[index], boxes.sides[(boxes.scores > boxes.scores[index]) & ~boxes.people]
    shared = (np.minimum(better[:, 2:], own[2:]) - np.maximum(better[:, :2], own[:2])).clip(0).prod(axis=1)
    return bool((shared > 0.85 * size_of(own) ** 2).any())
