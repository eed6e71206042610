"""The tracks of both sensors. It takes scans and the camera's vehicles about in order, and uses only the past."""

import math
from collections.abc import Sequence

import numpy as np

from trafftrack_ros.arrays import Flags, Floats, Ints
from trafftrack_ros.data import Vehicle
from trafftrack_ros.fitting.room import Room
from trafftrack_ros.fusion.camera_update import belief_from_camera
from trafftrack_ros.fusion.identity import SAME_SIGMAS, sigmas_apart
from trafftrack_ros.fusion.laser.association import claim
from trafftrack_ros.fusion.laser.births import Births
from trafftrack_ros.fusion.laser.splitting import as_vehicle, pieces
from trafftrack_ros.fusion.laser.sweep import Sweep
from trafftrack_ros.fusion.state import Belief
from trafftrack_ros.fusion.track import KNOWN_ECHOES, Track
from trafftrack_ros.geometry.vehicle.footprints import overlaps_m
from trafftrack_ros.settings import FusionSettings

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
        self.room = Room()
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
            if self.room.admits(len(self.tracks), sweep.time_s):
                self._start(belief, beams)
            taken[beams] = True
        self._drop_diverged()
        self._split(sweep, step_s)
        self._tidy()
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
                if known and known.lasered and not known.continues(view):
                    known = None
                if known and sigmas_apart(known.belief, belief) > PARTED_SIGMAS:
                    if known.in_laser:
                        known = None
                    else:
                        known.belief = belief
                if known is None:
                    if not self.room.admits(len(self.tracks), time_s):
                        continue
                    known = Track(belief)
                    self.tracks.append(known)
            known.see_view(view, eye)
        self._drop_diverged()
        self._tidy()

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
        self.tracks = [track for track in self.tracks if not track.has_ended(self._settings.coast_s)]

    def _drop_diverged(self) -> None:
        self.tracks = [track for track in self.tracks if not track.diverged]

    def _start(self, belief: Belief, beams: Ints) -> Track:
        track = Track(belief.predicted(self.time_s))
        track.beams, track.echoes, track.laser_s = beams, max(len(beams), KNOWN_ECHOES), self.time_s
        self.tracks.append(track)
        return track

    def _split(self, sweep: Sweep, step_s: float) -> None:
        for track in list(self.tracks):
            # Where the camera too sees one long vehicle, it is one.
            vouched = track.view is not None and track.view.length_m > 0.7 * track.belief.footprint[3]
            parts = None if vouched else pieces(track.belief, sweep, track.beams)
            track.parted_s = max(track.parted_s + (step_s if parts else -step_s), 0.0)
            if parts and track.parted_s > PARTED_S and self.room.admits(len(self.tracks), sweep.time_s):
                track.split = True
                self.tracks.remove(track)
                front, _ = (self._start(as_vehicle(track.belief, sweep, beams), beams) for beams in parts)
                front.id = track.id

    def _tidy(self) -> None:
        """Join tracks of one vehicle. The one that the laser holds best goes on."""
        if len(self.tracks) < 2:
            return
        ranked = sorted(self.tracks, key=lambda track: (not track.in_laser, track.view is None, -track.echoes))
        footprints = np.array([track.belief.footprint for track in ranked])
        for rank, track in enumerate(ranked[1:], 1):
            depths_m = overlaps_m(footprints[rank], footprints[:rank])
            rivals = [
                (sigmas_apart(ranked[k].belief, track.belief), k)
                for k in np.flatnonzero(depths_m > -NEAR_M).tolist()
                if ranked[k].heir is None and _may_be_one(ranked[k], track, depths_m[k])
            ]
            if rivals and min(rivals)[0] < SAME_SIGMAS:
                ranked[min(rivals)[1]].absorb(track)
        self.tracks = [track for track in self.tracks if track.heir is None]


def _may_be_one(senior: Track, junior: Track, depth_m: float) -> bool:
    """A sensor that sees both tells them apart, and without the laser the camera tracker's word stands."""
    if (senior.view and junior.view) or not (senior.lasered or junior.lasered):
        return False
    if depth_m > SHARED_GROUND_M:
        return True
    # Had they been seen at the same time, one could not be the other's return.
    earlier, later = sorted((senior, junior), key=lambda track: track.born_s)
    by_laser = earlier.lasered and later.lasered and earlier.laser_s > later.born_s + 0.1
    by_laser |= len(senior.beams) > 0 and len(junior.beams) > 0 and senior.lasered and junior.lasered
    by_camera = later.last_view is not None and earlier.camera_s > later.born_s + 0.1
    return not (by_laser or by_camera)
