"""The tracking stage: foreground and hypotheses in, vehicles out. It uses only the past."""

from collections.abc import Sequence

import numpy as np

from trafftrack_ros.arrays import Flags, Floats
from trafftrack_ros.data import Detections, Foreground, Hypothesis, Snapshot, Vehicle
from trafftrack_ros.fitting.crowd import Crowd
from trafftrack_ros.fitting.evidence import Evidence, evidence_of
from trafftrack_ros.fitting.room import Room
from trafftrack_ros.geometry.vehicle.bicycle import SPEED, YAW
from trafftrack_ros.geometry.vehicle.footprints import SHARED_GROUND_M, overlaps_m
from trafftrack_ros.geometry.vehicle.prototypes import PROTOTYPES
from trafftrack_ros.geometry.vehicle.shape import HEIGHT
from trafftrack_ros.settings import DetectionSettings, TrackingSettings
from trafftrack_ros.tracking.coupling import Couplings
from trafftrack_ros.tracking.detected.boxes import Boxes
from trafftrack_ros.tracking.detected.referee import Referee
from trafftrack_ros.tracking.doubles import doubles, moving_alike
from trafftrack_ros.tracking.identities import Identities
from trafftrack_ros.tracking.life import Life
from trafftrack_ros.tracking.member import Member
from trafftrack_ros.tracking.merging import may_grow
from trafftrack_ros.tracking.report import REPEATS_S, Estimate, Framing, vehicles_of
from trafftrack_ros.tracking.state import MOTION
from trafftrack_ros.tracking.track import Track

LONGEST_REVERSE_M = 3.0
DETECTED_GROUND_M = 0.5
SAME_VELOCITY = 0.12
TALL_M = 2.0
"""A vehicle this tall is the likelier owner of whatever moves with it above its roof."""


class Tracker:
    def __init__(
        self, settings: TrackingSettings, boxed: bool = True, detection: DetectionSettings | None = None
    ) -> None:
        """Without `boxed`, vehicles lack boxes and stay at the last fresh picture: hindsight will replace them."""
        self._settings, self._boxed = settings, boxed
        self._identities = Identities()
        self._couplings = Couplings()
        self._waiting: list[Hypothesis] = []
        self._latest: tuple[Vehicle, ...] = ()
        self._latest_s = -np.inf
        self.members: list[Member] = []
        self.room = Room()
        self._referee = Referee(detection or DetectionSettings())

    @property
    def boxes(self) -> Boxes | None:
        """The detector's, if the latest fresh picture was given any."""
        return self._referee.boxes

    @property
    def in_doubt(self) -> bool:
        """Whether a detector's boxes would help now."""
        return self._referee.expects_a_vehicle or any(member.life.is_in_doubt(member.track) for member in self.members)

    def step(
        self, foreground: Foreground, hypotheses: Sequence[Hypothesis], detections: Detections | None = None
    ) -> Snapshot:
        """Hypotheses that come with a picture that is no evidence, as late ones may, wait for the next."""
        self._end_unseen(foreground.time_s)
        self._waiting += hypotheses
        if detections:
            self._referee.take(detections)
        if not (foreground.fresh or self._boxed) and abs(foreground.time_s - self._latest_s) < REPEATS_S:
            return Snapshot(foreground.frame, foreground.time_s, self._latest, foreground.sway)
        if foreground.fresh:
            evidence = evidence_of(foreground)
            for member in self.members:
                member.step = member.track.predict(evidence.time_s)
            self.members = [member for member in self.members if not member.track.diverged]
            hypotheses, self._waiting = self._waiting, []
            for found in hypotheses:
                self._admit(found, evidence.time_s)
            for found, label in self._referee.rule(foreground, self.members):
                if track := self._admit(found, evidence.time_s, DETECTED_GROUND_M):
                    track.sharpness = 0.0
                    track.support.hit(found.time_s, found.support, label, fits=True)
            self._look(evidence)
            self._end_doubles(evidence)
            self.members = [member for member in self.members if not member.life.ended]
        vehicles = self._vehicles(Framing.of(foreground))
        self._identities.note(vehicles, foreground.time_s)
        self._couplings.watch(vehicles)
        self._couplings.forget_all_but(vehicles)
        self._latest, self._latest_s = self._couplings.joined(vehicles), foreground.time_s
        return Snapshot(foreground.frame, foreground.time_s, self._latest, foreground.sway)

    def _end_unseen(self, time_s: float) -> None:
        """Through a gap or a blind spell a vehicle coasts no longer than behind a lorry."""
        if self.members and abs(time_s - self.members[0].track.time_s) > REPEATS_S:
            coast_s = self._settings.coast_s
            for member in self.members:
                member.life.ended = not Estimate.of(member.track, member.life).lasts_until(time_s, coast_s)
            self.members = [member for member in self.members if not member.life.ended]

    def _admit(self, found: Hypothesis, time_s: float, shared_m: float = SHARED_GROUND_M / 2) -> Track | None:
        if not self.room.admits(len(self.members), time_s):
            return None
        track = Track(found.time_s, found.motion, found.covariance, PROTOTYPES[found.prototype], self._settings)
        track.predict(time_s)
        taken = np.array([member.track.footprint for member in self.members]).reshape(-1, 5)
        if track.diverged or (overlaps_m(track.footprint, taken) > shared_m).any():
            return None
        self.members.append(Member(track, Life(track, self._settings.coast_s)))
        return track

    def _look(self, evidence: Evidence) -> None:
        """Near vehicles first, so that those behind them meet their updated outlines."""
        self.members.sort(key=lambda member: member.track.distance_m(evidence.view.pose.origin))
        crowd = Crowd(evidence, [(member.track.state, member.track.shape) for member in self.members])
        confirmed = np.array([member.life.confirmed for member in self.members], bool)
        proven = np.array([member.life.proven for member in self.members], bool)
        awake = np.array([not member.life.dormant for member in self.members], bool)
        ages_s = np.array([member.life.age_s for member in self.members])
        flows = np.array([member.track.picture_flow(evidence.view.matrix) for member in self.members])
        for index, member in enumerate(self.members):
            track, life = member.track, member.life
            if life.ended or not track.is_due(evidence.time_s, evidence.view):
                continue
            present = confirmed & crowd.present if life.confirmed else crowd.present.copy()
            # To the foreground, parked vehicles are scenery. It learns what they hide better than their models tell.
            present &= awake | life.dormant
            present[index] = False
            # An unproven junior that moves alike may be a part of this vehicle, and has no say in what that is.
            parts = ~proven & ((ages_s <= life.age_s) | life.proven) & moving_alike(flows, index)
            if member.rivals.is_due(track, life) and not (life.dormant or track.is_faint):
                changed = member.rivals.judge(track, life, evidence, crowd, present & ~parts | self._cars_before(index))
                changed = changed or self._merge(index, evidence, crowd, present, flows)
                present &= crowd.present
                member.step = None if changed or _turn_round(track, life) else member.step
            elif track.support.hits and _turn_round(track, life):  # A faint one has no rivals.
                member.step = None
            parts[:index] = False  # Nearer ones hide it all the same.
            track.look(evidence, crowd, present & ~parts if track.shape[HEIGHT] > TALL_M else present, life.dormant)
            life.judge(track, escorting=not life.confirmed and self._is_escorting(index, crowd, flows))
            crowd.place(index, track.state, track.shape)

    def _cars_before(self, index: int) -> Flags:
        """A car that stands out before a vehicle has its say from the start, or one model would grow over both."""
        return np.array(
            [k < index and member.life.is_promising_car(member.track) for k, member in enumerate(self.members)]
        )

    def _escort(self, index: int, crowd: Crowd, flows: Floats) -> Flags:
        """The members that touch this one in the picture, and move with it there or on the road."""
        touching = crowd.box_overlaps(index)[0] > 0
        touching[index] = False
        if not touching.any():
            return touching
        yaws, speeds = np.array([member.track.state[[YAW, SPEED]] for member in self.members]).T
        velocities = speeds * np.exp(1j * yaws)
        abreast = np.abs(velocities - velocities[index]) < SAME_VELOCITY * abs(speeds[index])
        return np.asarray(touching & (abreast | moving_alike(flows, index)))

    def _is_escorting(self, index: int, crowd: Crowd, flows: Floats) -> bool:
        """Any scrap fits a two-wheeler, and a car fits the roof of a nearer vehicle whose model may yet grow."""
        hosts = [
            k for k in np.flatnonzero(self._escort(index, crowd, flows)).tolist() if self.members[k].life.confirmed
        ]
        if self.members[index].track.prototype.two_wheeled:
            return bool(hosts)
        return any(k < index and may_grow(self.members[k].track, self.members[k].life) for k in hosts)

    def _merge(self, index: int, evidence: Evidence, crowd: Crowd, present: Flags, flows: Floats) -> bool:
        """True if this member has taken others over, and its estimate has started anew."""
        host = self.members[index]
        if not host.mergers.may_host(host.track, host.life):
            return False
        tracks = [member.track for member in self.members]
        smaller = np.array([track.visibility.size_px < host.track.visibility.size_px for track in tracks])
        smaller &= [not track.support.vouches(track.time_s) for track in tracks]
        escort = self._escort(index, crowd, flows) & present & smaller
        merger = host.mergers.judge(host.track, tracks, escort, evidence, crowd, present)
        if merger is None:
            return False
        host.rivals.adopt(host.track, host.life, evidence, merger.fit)
        for part in merger.parts:
            self.members[part].life.end_as_part()
            crowd.present[part] = False
        return True

    def _end_doubles(self, evidence: Evidence) -> None:
        """Of two tracks on one vehicle, the one that explains less ends."""
        alive = [member for member in self.members if not member.life.ended]
        ranked = sorted(
            alive,
            key=lambda member: (
                not member.life.confirmed,
                not member.track.support.vouches(evidence.time_s),
                -member.life.merit_px * (1 + 2 * member.life.proven),
            ),
        )
        if len(ranked) > 1:
            footprints = np.array([member.track.footprint for member in ranked])
            boxes = np.array([member.track.visibility.box for member in ranked])
            flows = np.array([member.track.picture_flow(evidence.view.matrix) for member in ranked])
            for member, on_ground, in_picture in zip(ranked, *doubles(footprints, boxes, flows), strict=True):
                member.life.note_double(member.track, on_ground, in_picture)

    def _vehicles(self, framing: Framing) -> tuple[Vehicle, ...]:
        estimates = {}
        for member in (member for member in self.members if member.life.confirmed):
            estimate = Estimate.of(member.track, member.life)
            if member.id is None:
                (found,) = vehicles_of({0: estimate}, framing, boxed=False)
                member.id = self._identities.number_for(found, {other.id for other in self.members})
            estimates[member.id] = estimate
        trims = {key: each.support.trim for key, each in estimates.items()} if self._referee.has_ruled else None
        return vehicles_of(estimates, framing, self._boxed, trims=trims)


def _turn_round(track: Track, life: Life) -> bool:
    """A vehicle is first taken to drive forwards. One that then goes further the other way was backing out."""
    if life.way_m > -LONGEST_REVERSE_M:
        return False
    life.way_m *= -1
    mirror = np.array([1, 1, 1, -1, -1, -1])
    covariance = track.covariance[MOTION, MOTION] * np.outer(mirror, mirror) + np.diag([0.1, 0.1, 0.01, 0, 0, 0])
    track.restart(track.state[MOTION] * mirror + (0, 0, np.pi, 0, 0, 0), covariance, track.prototype)
    return True
