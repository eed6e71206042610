"""The tracks of both sensors. It takes scans and the camera's vehicles about in order, and uses only the past."""

import math
from collections.abc import Sequence

import numpy as np

from trafftrack_ros.arrays import Flags, Floats, Ints, kernel
from trafftrack_ros.data import Vehicle
from trafftrack_ros.fitting.track_limit import TrackLimit
from trafftrack_ros.fusion.camera_update import belief_from_camera
from trafftrack_ros.fusion.laser.association import claim
from trafftrack_ros.fusion.laser.births import Births
from trafftrack_ros.fusion.laser.splitting import as_vehicle, pieces
from trafftrack_ros.fusion.laser.sweep import Sweep
from trafftrack_ros.fusion.state import LENGTH, WIDTH, Belief
from trafftrack_ros.fusion.track import KNOWN_ECHOES, Track
from trafftrack_ros.geometry.vehicle.bicycle import SPEED, YAW
from trafftrack_ros.geometry.vehicle.footprints import overlaps_m
from trafftrack_ros.settings import FusionSettings

SAME_SIGMAS = 3.5
END_SIGMA_M, SIDE_SIGMA_M, SPEED_SIGMA_MPS, SPEED_SHARE = 0.7, 0.35, 0.8, 0.08
WIDEST_END_SIGMA_M, WIDEST_SIDE_SIGMA_M = 2.5, 0.7
"""The caps keep an uncertain track from matching a vehicle in the next lane, or the second next in its own."""


def sigmas_apart(a: Belief, b: Belief) -> float:
    """The distance in position and velocity, in standard deviations. Estimates of unequal length may share an end."""
    return _sigmas_apart(a.state, b.state, a.covariance + b.covariance)


@kernel
def _sigmas_apart(a: Floats, b: Floats, spread: Floats) -> float:
    cos, sin, east, north = math.cos(a[YAW]), math.sin(a[YAW]), b[0] - a[0], b[1] - a[1]
    along = max(abs(east * cos + north * sin) - abs(a[LENGTH] - b[LENGTH]) / 2, 0.0)
    across = max(abs(north * cos - east * sin) - abs(a[WIDTH] - b[WIDTH]) / 4, 0.0)
    along_variance = cos * cos * spread[0, 0] + 2 * cos * sin * spread[0, 1] + sin * sin * spread[1, 1]
    across_variance = spread[0, 0] + spread[1, 1] - along_variance
    turn, fastest = b[YAW] - a[YAW], max(abs(a[SPEED]), abs(b[SPEED]))
    slip = np.hypot(b[SPEED] * math.cos(turn) - a[SPEED], b[SPEED] * math.sin(turn))
    slip_variance = spread[SPEED, SPEED] + SPEED_SIGMA_MPS**2 + fastest**2 * (SPEED_SHARE**2 + spread[YAW, YAW])
    return math.sqrt(
        along**2 / min(along_variance + END_SIGMA_M**2, WIDEST_END_SIGMA_M**2)
        + across**2 / min(across_variance + SIDE_SIGMA_M**2, WIDEST_SIDE_SIGMA_M**2)
        + slip**2 / min(slip_variance, 4 + 0.04 * fastest**2)
    )


PARTED_SIGMAS = 6.0
"""Beyond this the camera's track has jumped to another vehicle, or off this one."""
SHARED_GROUND_M = 0.6
NEAR_M = 15.0
PARTED_S = 0.15


class FusedTracker:
    def __init__(self, settings: FusionSettings) -> None:
        self._settings = settings
        self._births = Births(settings.range_sigma_m)
        self.tracks: list[Track] = []
        self.limit = TrackLimit()
        self.time_s = self._scanned_s = -math.inf

    def see_scan(self, sweep: Sweep, foreground: Flags) -> Flags:
        """Returns the beams that hit a vehicle. A late scan corrects the present, as each echo has its own time."""
        self.pass_time(sweep.time_s)
        step_s, self._scanned_s = min(max(sweep.time_s - self._scanned_s, 0.0), 0.2), max(sweep.time_s, self._scanned_s)
        taken = np.zeros_like(foreground)
        claims = claim([track.belief for track in self.tracks], sweep, foreground)
        for track, beams in zip(self.tracks, claims, strict=True):
            track.see_scan(sweep, beams, step_s, self._settings.range_sigma_m)
            taken[track.beams] = True
        for belief, beams in self._births.step(sweep, foreground & ~taken) if step_s else ():
            if self.limit.admits(len(self.tracks), sweep.time_s):
                self._start(belief, beams)
            taken[beams] = True
        self._drop_diverged()
        self._split(sweep, step_s)
        self._merge_duplicates()
        return taken

    def see_views(self, time_s: float, views: Sequence[Vehicle], eye: Floats) -> None:
        self.pass_time(time_s)
        paired = {track.view.id: track for track in self.tracks if track.view}
        for track in self.tracks:
            track.view = None
        for view in sorted(views, key=lambda view: view.id):
            known = paired.get(view.id)
            if known is None or known.echoes:
                belief = belief_from_camera(view, eye).predicted(self.time_s)
                if known and known.laser_confirmed and not known.continues(view):
                    known = None
                if known and sigmas_apart(known.belief, belief) > PARTED_SIGMAS:
                    if known.in_laser:
                        known = None
                    else:
                        known.belief = belief
                if known is None:
                    if not self.limit.admits(len(self.tracks), time_s):
                        continue
                    known = Track(belief, self._settings.coast_s)
                    self.tracks.append(known)
            known.see_view(view, eye)
        self._drop_diverged()
        self._merge_duplicates()

    def lose_camera(self) -> None:
        for track in self.tracks:
            track.view = None

    def lose_laser(self) -> None:
        for track in self.tracks:
            track.lose_laser()

    def forget_laser(self) -> None:
        self.tracks = [track for track in self.tracks if track.view]
        for track in self.tracks:
            track.forget_laser()

    def pass_time(self, time_s: float) -> None:
        self.time_s = max(self.time_s, time_s)
        for track in self.tracks:
            track.predict(self.time_s)
        self._drop_diverged()
        self.tracks = [track for track in self.tracks if not track.life.ended]

    def _drop_diverged(self) -> None:
        self.tracks = [track for track in self.tracks if not track.diverged]

    def _start(self, belief: Belief, beams: Ints) -> Track:
        track = Track(belief.predicted(self.time_s), self._settings.coast_s)
        track.beams, track.echoes, track.laser_s = beams, max(len(beams), KNOWN_ECHOES), self.time_s
        self.tracks.append(track)
        return track

    def _split(self, sweep: Sweep, step_s: float) -> None:
        for track in list(self.tracks):
            # Where the camera too sees one long vehicle, it is one.
            long_in_camera = track.view is not None and track.view.length_m > 0.7 * track.belief.footprint[3]
            parts = None if long_in_camera else pieces(track.belief, sweep, track.beams)
            track.parted_s = max(track.parted_s + (step_s if parts else -step_s), 0.0)
            if parts and track.parted_s > PARTED_S and self.limit.admits(len(self.tracks), sweep.time_s):
                track.split = True
                self.tracks.remove(track)
                front, _ = (self._start(as_vehicle(track.belief, sweep, beams), beams) for beams in parts)
                front.id = track.id

    def _merge_duplicates(self) -> None:
        """Merge duplicate tracks. The one with the best laser support survives."""
        if len(self.tracks) < 2:
            return
        ranked = sorted(self.tracks, key=lambda track: (not track.in_laser, track.view is None, -track.echoes))
        footprints = np.array([track.belief.footprint for track in ranked])
        for rank, track in enumerate(ranked[1:], 1):
            depths_m = overlaps_m(footprints[rank], footprints[:rank])
            candidates = [
                (sigmas_apart(ranked[k].belief, track.belief), k)
                for k in np.flatnonzero(depths_m > -NEAR_M).tolist()
                if ranked[k].merged_into is None and _may_be_one(ranked[k], track, depths_m[k])
            ]
            if candidates and min(candidates)[0] < SAME_SIGMAS:
                ranked[min(candidates)[1]].absorb(track)
        self.tracks = [track for track in self.tracks if track.merged_into is None]


def _may_be_one(senior: Track, junior: Track, depth_m: float) -> bool:
    """Whether they may be one vehicle. Not if one sensor sees both, or if the laser has seen neither."""
    if (senior.view and junior.view) or not (senior.laser_confirmed or junior.laser_confirmed):
        return False
    if depth_m > SHARED_GROUND_M:
        return True
    # Tracks that one sensor saw at the same time are two vehicles.
    earlier, later = sorted((senior, junior), key=lambda track: track.born_s)
    by_laser = earlier.laser_confirmed and later.laser_confirmed and earlier.laser_s > later.born_s + 0.1
    by_laser |= len(senior.beams) > 0 and len(junior.beams) > 0 and senior.laser_confirmed and junior.laser_confirmed
    by_camera = later.last_view is not None and earlier.camera_s > later.born_s + 0.1
    return not (by_laser or by_camera)
