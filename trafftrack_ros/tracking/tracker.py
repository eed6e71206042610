"""The tracking stage: foreground and hypotheses in, vehicles out. It uses only the past."""

import itertools
from collections.abc import Sequence

import numpy as np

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
from trafftrack_ros.tracking.duplicates import moving_alike, overlap_with_likelier, sharing_ground
from trafftrack_ros.tracking.existence.features import Surroundings
from trafftrack_ros.tracking.existence.life import ESTABLISH
from trafftrack_ros.tracking.existence.score import Existence
from trafftrack_ros.tracking.filter.ekf import QUEUEING_MPS, Filter
from trafftrack_ros.tracking.filter.state import MOTION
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
            for track in self.tracks:
                track.step = track.ekf.predict(evidence.time_s)
            self.tracks = [track for track in self.tracks if not track.ekf.diverged]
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

    def _admit(self, found: Hypothesis, time_s: float, shared_m: float = SHARED_GROUND_M / 2) -> Filter | None:
        if not self.limit.admits(len(self.tracks), time_s):
            return None
        ekf = Filter(found.time_s, found.motion, found.covariance, PROTOTYPES[found.prototype], self._settings)
        ekf.predict(time_s)
        taken = np.array([track.ekf.footprint for track in self.tracks]).reshape(-1, 5)
        if ekf.diverged or (overlaps_m(ekf.footprint, taken) > shared_m).any():
            return None
        self.tracks.append(Track(ekf, Existence(ekf, self._settings.coast_s), next(self._keys)))
        return ekf

    def _measure(self, evidence: Evidence) -> None:
        """Near vehicles first, so that those behind them meet their updated outlines."""
        self.tracks.sort(key=lambda track: track.ekf.distance_m(evidence.view.pose.origin))
        occlusion = OcclusionMap(evidence, [(track.ekf.state, track.ekf.shape) for track in self.tracks])
        confirmed = np.array([track.existence.confirmed for track in self.tracks], bool)
        established = np.array([track.existence.established for track in self.tracks], bool)
        awake = np.array([not track.existence.parked for track in self.tracks], bool)
        ages_s = np.array([track.existence.age_s for track in self.tracks])
        flows = np.array([track.ekf.image_flow(evidence.view.matrix) for track in self.tracks])
        log_odds = np.array([track.existence.log_odds for track in self.tracks])
        selection = ModelSelection(self.tracks, evidence, occlusion, flows)
        for index, track in enumerate(self.tracks):
            ekf, existence = track.ekf, track.existence
            if existence.ended or not ekf.is_due(evidence.time_s, evidence.view):
                continue
            present = confirmed & occlusion.present if existence.confirmed else occlusion.present.copy()
            # To the foreground, parked vehicles are scenery. It learns what they hide better than their models tell.
            present &= awake | existence.parked
            present[index] = False
            # A younger track that moves alike may be a part of a tall vehicle, and must not cut its outline short.
            parts = ~established & ((ages_s <= existence.age_s) | existence.established) & moving_alike(flows, index)
            parts[:index] = False  # Nearer ones hide it all the same.
            if _turn_round(ekf, existence):
                track.step, track.trials.rival = None, None
            before_s = existence.age_s
            ekf.measure(
                evidence, occlusion, present & ~parts if ekf.shape[HEIGHT] > TALL_M else present, existence.parked
            )
            occlusion.place(index, ekf.state, ekf.shape)
            overlaps = overlap_with_likelier(occlusion.boxes, flows, log_odds, index)
            traffic = self.road.traffic_at(ekf.state, track.key), self.road.vehicles_seen
            existence.update(ekf, Surroundings(*overlaps, *traffic))
            if existence.log_odds > ESTABLISH and ekf.speed_mps > QUEUEING_MPS:
                self.road.note(track.key, ekf.state)
            selection.step(index, present, existence.age_s - before_s)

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


def _turn_round(ekf: Filter, existence: Existence) -> bool:
    """A vehicle is first taken to drive forwards. One that then goes further the other way was backing out."""
    if existence.way_m > -LONGEST_REVERSE_M:
        return False
    existence.way_m *= -1
    mirror = np.array([1, 1, 1, -1, -1, -1])
    covariance = ekf.covariance[MOTION, MOTION] * np.outer(mirror, mirror) + np.diag([0.1, 0.1, 0.01, 0, 0, 0])
    ekf.restart(ekf.state[MOTION] * mirror + (0, 0, np.pi, 0, 0, 0), covariance, ekf.prototype)
    return True
