"""The tracking stage: foreground and hypotheses in, vehicles out. It uses only the past."""

import itertools
from collections.abc import Sequence

import numpy as np

from trafftrack_ros.arrays import Flags
from trafftrack_ros.data import Detections, Foreground, Hypothesis, Snapshot, Vehicle
from trafftrack_ros.fitting.evidence import Evidence, evidence_of
from trafftrack_ros.fitting.occlusion import OcclusionMap
from trafftrack_ros.fitting.track_limit import TrackLimit
from trafftrack_ros.geometry.vehicle.footprints import SHARED_GROUND_M, overlaps_m
from trafftrack_ros.geometry.vehicle.prototypes import PROTOTYPES
from trafftrack_ros.geometry.vehicle.shape import HEIGHT
from trafftrack_ros.settings import DetectionSettings, TrackingSettings
from trafftrack_ros.tracking.coupling import Couplings
from trafftrack_ros.tracking.detected.association import Association
from trafftrack_ros.tracking.detected.boxes import Boxes
from trafftrack_ros.tracking.duplicates import moving_alike, overlaps_with_likelier, sharing_ground
from trafftrack_ros.tracking.existence.features import Surroundings
from trafftrack_ros.tracking.existence.life import ESTABLISH
from trafftrack_ros.tracking.existence.score import Existence
from trafftrack_ros.tracking.filter.ekf import Filter
from trafftrack_ros.tracking.filter.row import QUEUEING_MPS
from trafftrack_ros.tracking.filter.state import MOTION
from trafftrack_ros.tracking.filter.table import Table
from trafftrack_ros.tracking.identities import Identities
from trafftrack_ros.tracking.model_selection.trials import ModelSelection
from trafftrack_ros.tracking.report import REPEATS_S, Estimate, Framing, vehicles_of
from trafftrack_ros.tracking.road_map import RoadMap
from trafftrack_ros.tracking.track import Track

LONGEST_REVERSE_M = 3.0
DETECTED_GROUND_M = 0.5
TALL_M = 2.0
"""A vehicle this tall is the likelier owner of whatever moves with it above its roof."""


class Tracker:
    def __init__(
        self, settings: TrackingSettings, boxed: bool = True, detection: DetectionSettings | None = None
    ) -> None:
        """Without `boxed`, vehicles lack boxes and stay at the last processed frame, as smoothing will replace them."""
        self._settings, self._boxed = settings, boxed
        self._identities = Identities()
        self._couplings = Couplings()
        self._waiting: list[Hypothesis] = []
        self._latest: tuple[Vehicle, ...] = ()
        self._latest_s = -np.inf
        self.tracks: list[Track] = []
        self.limit = TrackLimit()
        self.road, self._keys = RoadMap(), itertools.count()
        self._association = Association(detection or DetectionSettings(), self.road)

    @property
    def boxes(self) -> Boxes | None:
        """The detector's, if the latest processed frame was given any."""
        return self._association.boxes

    @property
    def in_doubt(self) -> bool:
        """Whether a detector's boxes would help now."""
        return self._association.expects_a_vehicle or any(track.is_in_doubt for track in self.tracks)

    def step(
        self, foreground: Foreground, hypotheses: Sequence[Hypothesis], detections: Detections | None = None
    ) -> Snapshot:
        """Hypotheses that come with a frame that is no evidence, as late ones may, wait for the next."""
        self._end_unseen(foreground.time_s)
        self._waiting += hypotheses
        if detections:
            self._association.take(detections)
        if not (foreground.fresh or self._boxed) and abs(foreground.time_s - self._latest_s) < REPEATS_S:
            return Snapshot(foreground.frame, foreground.time_s, self._latest, foreground.sway)
        if foreground.fresh:
            evidence = evidence_of(foreground)
            self._predict(evidence.time_s)
            hypotheses, self._waiting = self._waiting, []
            for found in hypotheses:
                self._admit(found, evidence.time_s)
            for found, label in self._association.associate(foreground, self.tracks):
                if ekf := self._admit(found, evidence.time_s, DETECTED_GROUND_M):
                    ekf.sharpness = 0.0
                    ekf.support.hit(found.time_s, found.support, label, fits=True)
            self._measure(evidence)
            self._end_duplicates()
            self.tracks = [track for track in self.tracks if not track.existence.ended]
        vehicles = self._vehicles(Framing.of(foreground))
        self._identities.note(vehicles, foreground.time_s)
        self._couplings.watch(vehicles)
        self._couplings.forget_all_but(vehicles)
        self._latest, self._latest_s = self._couplings.joined(vehicles), foreground.time_s
        return Snapshot(foreground.frame, foreground.time_s, self._latest, foreground.sway)

    def _end_unseen(self, time_s: float) -> None:
        """Through a gap or a blind spell a vehicle coasts no longer than behind a lorry."""
        if self.tracks and abs(time_s - self.tracks[0].ekf.time_s) > REPEATS_S:
            coast_s = self._settings.coast_s
            for track in self.tracks:
                track.existence.ended = not Estimate.of(track.ekf, track.existence).lasts_until(time_s, coast_s)
            self.tracks = [track for track in self.tracks if not track.existence.ended]

    def _predict(self, time_s: float) -> None:
        steps = Table([track.ekf for track in self.tracks]).predict(time_s) if self.tracks else []
        for track, step in zip(self.tracks, steps, strict=True):
            track.step = step
        self.tracks = [track for track in self.tracks if not track.ekf.diverged]

    def _admit(self, found: Hypothesis, time_s: float, shared_m: float = SHARED_GROUND_M / 2) -> Filter | None:
        if not self.limit.admits(len(self.tracks), time_s):
            return None
        ekf = Filter(found.time_s, found.motion, found.covariance, PROTOTYPES[found.prototype], self._settings)
        Table([ekf]).predict(time_s)
        taken = np.array([track.ekf.footprint for track in self.tracks]).reshape(-1, 5)
        if ekf.diverged or (overlaps_m(ekf.footprint, taken) > shared_m).any():
            return None
        self.tracks.append(Track(ekf, Existence(ekf, self._settings.coast_s), next(self._keys)))
        return ekf

    def _measure(self, evidence: Evidence) -> None:
        """Near vehicles first, so that those behind them meet their updated outlines."""
        tracks, view = self.tracks, evidence.view
        tracks.sort(key=lambda track: track.ekf.distance_m(view.pose.origin))
        due = {k: t for k, t in enumerate(tracks) if not t.existence.ended and t.ekf.is_due(evidence.time_s, view)}
        if not due:
            return
        occlusion = OcclusionMap(evidence, [(track.ekf.state, track.ekf.shape) for track in tracks])
        alike = moving_alike(np.array([track.ekf.image_flow(view.matrix) for track in tracks]))
        present, parts = _occluders(tracks, alike)
        for track in due.values():
            if _turn_round(track.ekf, track.existence):
                track.step, track.trials.rival = None, None
        table = Table([track.ekf for track in due.values()])
        table.rows["parked"] = [track.existence.parked for track in due.values()]
        table.measure(evidence, occlusion, (present & ~parts)[list(due)], list(due))

        log_odds = np.array([track.existence.log_odds for track in tracks])
        within, same = overlaps_with_likelier(occlusion.boxes, alike, log_odds).tolist()
        surroundings = [
            Surroundings(within[k], same[k], self.road.traffic_at(track.ekf.state, track.key), self.road.vehicles_seen)
            for k, track in due.items()
        ]
        Existence.update_all([track.existence for track in due.values()], table, surroundings)
        for track in due.values():
            if track.existence.log_odds > ESTABLISH and track.ekf.speed_mps > QUEUEING_MPS:
                self.road.note(track.key, track.ekf.state)
        ModelSelection(tracks, evidence, occlusion, present, alike).step(due)

    def _end_duplicates(self) -> None:
        """No two vehicles share ground. The less likely one ends."""
        alive = [track for track in self.tracks if not track.existence.ended]
        ranked = sorted(alive, key=lambda track: (not track.existence.confirmed, -track.existence.log_odds))
        if len(ranked) > 1:
            for k in np.flatnonzero(sharing_ground(np.array([track.ekf.footprint for track in ranked]))).tolist():
                ranked[k].existence.ended = True

    def _vehicles(self, framing: Framing) -> tuple[Vehicle, ...]:
        estimates = {}
        for track in (track for track in self.tracks if track.existence.is_reported):
            estimate = Estimate.of(track.ekf, track.existence)
            if track.id is None:
                (found,) = vehicles_of({0: estimate}, framing, boxed=False)
                track.id = self._identities.number_for(found, {other.id for other in self.tracks})
            estimates[track.id] = estimate
        box_offsets = (
            {key: each.support.box_offsets for key, each in estimates.items()}
            if self._association.has_associated
            else None
        )
        return vehicles_of(estimates, framing, self._boxed, box_offsets=box_offsets)


def _occluders(tracks: Sequence[Track], alike: Flags) -> tuple[Flags, Flags]:
    """(a, b) of tracks from near to far: whether a is seen among b, and whether b may be a part of a."""
    existences, order = [track.existence for track in tracks], np.arange(len(tracks))
    confirmed, established, parked = np.array([(e.confirmed, e.established, e.parked) for e in existences], bool).T
    ages_s, tall = np.array([e.age_s for e in existences]), np.array([t.ekf.shape[HEIGHT] > TALL_M for t in tracks])
    # To the foreground, parked vehicles are scenery. It learns what they hide better than their models tell.
    present = (confirmed | ~confirmed[:, None]) & (~parked | parked[:, None]) & (order != order[:, None])
    # A younger track that moves alike must not cut a tall vehicle's outline short. A nearer one hides it all the same.
    younger = ~established & ((ages_s <= ages_s[:, None]) | established[:, None])
    return present, tall[:, None] & younger & alike & (order > order[:, None])


def _turn_round(ekf: Filter, existence: Existence) -> bool:
    """A vehicle is first taken to drive forwards. One that then goes further the other way was backing out."""
    if existence.way_m > -LONGEST_REVERSE_M:
        return False
    existence.way_m *= -1
    mirror = np.array([1, 1, 1, -1, -1, -1])
    covariance = ekf.covariance[MOTION, MOTION] * np.outer(mirror, mirror) + np.diag([0.1, 0.1, 0.01, 0, 0, 0])
    ekf.restart(ekf.state[MOTION] * mirror + (0, 0, np.pi, 0, 0, 0), covariance, ekf.prototype)
    return True
