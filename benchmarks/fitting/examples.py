"""Tracks a simulated site, and labels what the tracker believed by the site's truth."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import compress
from pathlib import Path

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.transform import Rotation

from benchmarks.fitting.disturbances import Posters, maybe_disturbed
from trafftrack_ros.arrays import Flags, Floats
from trafftrack_ros.core import Core
from trafftrack_ros.data import PERSON, Foreground
from trafftrack_ros.detection.scheduling import KeyFrames
from trafftrack_ros.evaluation.boxes import intersection_over_union
from trafftrack_ros.evaluation.columns import BOX, XY
from trafftrack_ros.evaluation.matching import MATCH_IOU
from trafftrack_ros.evaluation.rules import MOVED_M
from trafftrack_ros.evaluation.table import read_table
from trafftrack_ros.geometry.pose import Pose
from trafftrack_ros.geometry.site import Site
from trafftrack_ros.io.recording import open_recording
from trafftrack_ros.io.site.file import read_site
from trafftrack_ros.settings import Settings
from trafftrack_ros.simulation.detector import SimulatedDetector
from trafftrack_ros.simulation.scene_folder import SITE, TRUTH, VIDEO
from trafftrack_ros.smoothing.tracklets import Tracklet
from trafftrack_ros.tracking.boxes import boxes_px
from trafftrack_ros.tracking.duplicates import SAME_BOX
from trafftrack_ros.tracking.filter.state import SHAPE
from trafftrack_ros.tracking.model_selection.rivals import FIT_COLUMNS, SETTLING_UPDATES
from trafftrack_ros.tracking.report import Framing

HEIGHT_SIGMA, TILT_SIGMA_DEG, FOCAL_SIGMA = 0.12, 0.8, 0.12
"""Users' calibrations are rough, so half of the sites are tracked with a wrong one."""
DETECTED_SHARE, MOVING_MPS = 0.35, 0.3
LENGTH_POWER, ON_A_VEHICLE = 0.3, 0.15
YOUTH_S, LONG_TRACK_S = 3.0, 8.0
"""Most decisions fall early in a track's life, and a car that waits for a minute must not outweigh them."""


@dataclass
class Examples:
    rows: list[Floats] = field(default_factory=list)
    labels: list[float] = field(default_factory=list)
    weights: list[float] = field(default_factory=list)

    def add(self, row: Floats, label: float, weight: float) -> None:
        self.rows.append(row)
        self.labels.append(label)
        self.weights.append(weight)


class Truth:
    def __init__(self, scene: Path, scale: float, detected: bool) -> None:
        """`scale` is that of the tracker's world against the true one. `detected` says that there is a detector."""
        self.table = table = read_table(scene / TRUTH)
        vehicles = table[(table["class"] != PERSON) & (table.width_px > 0)]
        self.vehicles = vehicles
        places = table[XY] - table.groupby("id")[XY].transform("first")
        unmoved = (np.hypot(*places.to_numpy().T) < MOVED_M) & (table.speed_mps.abs() < MOVING_MPS)
        unmoved = vehicles[unmoved.groupby(table.id).cummin()[vehicles.index] & (not detected)]
        self._unmoved_boxes = {frame: rows[BOX].to_numpy(float) for frame, rows in unmoved.groupby("frame")}
        self._boxes = {frame: rows[BOX].to_numpy(float) for frame, rows in vehicles.groupby("frame")}
        self._lengths_m = {frame: scale * rows.length_m.to_numpy() for frame, rows in vehicles.groupby("frame")}

    def fits(self, framing: Framing, states: Sequence[Floats]) -> Floats:
        """Each model's best overlap. The length counts too, since a box hardly shows it head-on."""
        ratios = np.abs(np.array(states)[:, SHAPE][:, :1]) / self._lengths_m.get(framing.frame, np.zeros(0)) + 1e-6
        return (self.overlaps(framing, states) * np.minimum(ratios, 1 / ratios) ** LENGTH_POWER).max(axis=1, initial=0)

    def overlaps(self, framing: Framing, states: Sequence[Floats]) -> Floats:
        """(model, vehicle): the intersection over union of their boxes."""
        return intersection_over_union(_boxes_of(framing, states), self._boxes.get(framing.frame, np.zeros((0, 4))))

    def are_real(self, framing: Framing, states: Sequence[Floats]) -> Floats:
        """1 for each model that is the best on a vehicle, by the scorer's rule."""
        overlaps, real = self.overlaps(framing, states), np.zeros(len(states))
        models, vehicles = linear_sum_assignment(np.where(overlaps >= MATCH_IOU, overlaps, 0), maximize=True)
        real[models] = overlaps[models, vehicles] >= MATCH_IOU
        return real

    def are_unmoved(self, framing: Framing, states: Sequence[Floats]) -> Flags:
        """Which lie on a vehicle that has stood from the start. Only a detector can tell that from a sign."""
        theirs = self._unmoved_boxes.get(framing.frame, np.zeros((0, 4)))
        return np.asarray((intersection_over_union(_boxes_of(framing, states), theirs) >= MATCH_IOU).any(axis=1))

    def are_as_good(self, framing: Framing, states: Sequence[Floats]) -> Floats:
        """As `are_real`, and 1 for a real model's twin too. The selection keeps one of the two, and either is right."""
        real, ours = self.are_real(framing, states), _boxes_of(framing, states)
        twinned = (intersection_over_union(ours, ours[real > 0]) > SAME_BOX).any(axis=1)
        return np.maximum(real, twinned & (self.overlaps(framing, states) >= MATCH_IOU).any(axis=1))


def _boxes_of(framing: Framing, states: Sequence[Floats]) -> Floats:
    table = np.array(states)
    boxes = boxes_px(framing.view, framing.camera, framing.sway, table[:, :6].copy(), table[:, SHAPE].copy())
    return np.array([box or (0, 0, 0, 0) for box in boxes], float)


def examples_of(scene: Path, seed: int) -> dict[str, Examples]:
    random, found = np.random.default_rng(seed), defaultdict(Examples)
    site, recording = read_site(scene / SITE), open_recording(scene / VIDEO)
    true_height_m = site.camera().pose.origin[2]
    site, causal = _roughened(site, random) if random.random() < 0.5 else site, random.random() < 0.3
    detected = random.random() < DETECTED_SHARE
    truth = Truth(scene, site.camera().pose.origin[2] / true_height_m, detected)
    core = Core(site, Settings(), causal, ("camera",), lambda _: None)
    disturbed = maybe_disturbed(site.camera().lens, truth.vehicles, random)
    if not causal:
        core.segmenter.prime(map(disturbed, recording.samples(60, 48)))
    size_px, key_frames = (site.camera().lens.width, site.camera().lens.height), KeyFrames(Settings().detection)
    detector = SimulatedDetector(truth.table, size_px, seed) if detected else None
    ages_s: dict[int, float] = {}
    framings = []
    for picture in map(disturbed, map(Posters(truth.vehicles, random), recording.pictures())):
        foreground = core.segment(picture, core.vehicles)
        is_key = detector and foreground.fresh and key_frames.takes(picture.time_s, core.in_doubt)
        core.track(foreground, detector.boxes_of(picture) if detector and is_key else None)
        framings += [Framing.of(foreground)] * foreground.fresh
        if foreground.fresh and core.tracker.tracks:
            _note_tracks(core, foreground, truth, ages_s, found)
    if core.smoother:
        _note_tracklets(core.smoother.tracklets(), framings, truth, found["tracklet"])
    return dict(found)


def _note_tracklets(tracklets: Sequence[Tracklet], framings: Sequence[Framing], truth: Truth, found: Examples) -> None:
    present = defaultdict(list)
    for tracklet in tracklets:
        for k, index in enumerate(tracklet.indices.tolist()):
            present[index].append((tracklet, k))
    for index in sorted(present)[::2]:
        states = [tracklet.estimates[k].state for tracklet, k in present[index]]
        labels, unmoved = truth.are_as_good(framings[index], states), truth.are_unmoved(framings[index], states)
        for (tracklet, k), label in compress(zip(present[index], labels, strict=True), ~unmoved):
            found.add(tracklet.features[k], label, tracklet.steps_s[k] / (1 + np.ptp(tracklet.times_s) / LONG_TRACK_S))


def _note_tracks(
    core: Core, foreground: Foreground, truth: Truth, ages_s: dict[int, float], found: dict[str, Examples]
) -> None:
    tracks, framing = core.tracker.tracks, Framing.of(foreground)
    states = [track.ekf.state for track in tracks]
    judged = truth.are_real(framing, states), truth.fits(framing, states), truth.are_unmoved(framing, states)
    for track, real, fit, unmoved in zip(tracks, *judged, strict=True):
        age_s, rival = track.existence.age_s, track.trials.rival
        if step_s := age_s - ages_s.get(track.key, -0.05):
            weight = step_s / (1 + age_s / YOUTH_S)
            if not unmoved:
                found["existence"].add(track.existence.features, real, weight)
            # Only tracks on vehicles are worth a trial. Whether one is, is not this model's question.
            if fit > ON_A_VEHICLE:
                found["fit"].add(track.existence.features[FIT_COLUMNS], fit, weight)
                if rival and rival.updates >= SETTLING_UPDATES:
                    found["fit"].add(rival.features[FIT_COLUMNS], truth.fits(framing, [rival.ekf.state])[0], 2 * weight)
        ages_s[track.key] = age_s


def _roughened(site: Site, random: np.random.Generator) -> Site:
    """A wrong focal length comes with the pitch that keeps the horizon in its place."""
    pose, lens = site.camera().pose, site.camera().lens
    scale, zoom = np.exp(random.normal(0, (HEIGHT_SIGMA, FOCAL_SIGMA)))
    pitch_rad = np.arcsin(-pose.rotation[2, 2])
    tilts_rad = np.radians(random.normal(0, TILT_SIGMA_DEG, 2))
    tilts_rad[0] += pitch_rad - np.arctan(np.tan(pitch_rad) / zoom)
    rotation = pose.rotation @ Rotation.from_euler("xz", tilts_rad).as_matrix()
    distortion = tuple(float(k * zoom**power) for k, power in zip(lens.distortion, (2, 4, 1, 1, 6), strict=False))
    lens = replace(lens, fx=zoom * lens.fx, fy=zoom * lens.fy, distortion=distortion)
    return replace(site, lens=lens, camera_pose=Pose.from_matrix(rotation, pose.origin * scale))
