"""The fusion stage: scans and the camera tracker's snapshots in, as they arrive; fused snapshots out, in order."""

import heapq
import itertools
import logging
import math
from collections.abc import Iterable

import numpy as np

from trafftrack_ros.arrays import Flags, Floats
from trafftrack_ros.data import Scan, Snapshot
from trafftrack_ros.fusion.clocks import Clocks
from trafftrack_ros.fusion.laser.background import Background
from trafftrack_ros.fusion.laser.sweep import Sweep, check_level, sweep_of
from trafftrack_ros.fusion.mounting import MountingCheck
from trafftrack_ros.fusion.offline import OfflineSmoother
from trafftrack_ros.fusion.online import OnlineOutput, simulated_echoes
from trafftrack_ros.fusion.particles.vision import Sight
from trafftrack_ros.fusion.refit import Moment
from trafftrack_ros.fusion.report import Reporter
from trafftrack_ros.fusion.tracker import FusedTracker
from trafftrack_ros.geometry.camera import Camera
from trafftrack_ros.settings import FusionSettings

log = logging.getLogger(__name__)


class Fusion:
    """There is a snapshot for each frame, and for each scan while no frames come.

    A scan waits until the camera has caught up with it, so that both are used in the order of their stamps.
    With `window_s` the results come that late, and smoothed; the camera's snapshots may then be as late as they like.
    """

    def __init__(
        self,
        settings: FusionSettings,
        camera: Camera | None,
        window_s: float | None = None,
        await_camera: bool = False,
        applied_offset_s: float = 0.0,
    ) -> None:
        """With `await_camera`, scans wait for frames though no camera is known yet.

        `applied_offset_s` is what the caller has taken off the scans' stamps. Only the warnings use it.
        """
        self._awaits_camera = await_camera or camera is not None
        self.warnings: dict[str, str] = {}
        self._settings, self._offline = settings, window_s is not None
        self._background = Background(settings.memory_s)
        self._clocks = Clocks(settings.max_offset_s, self._warn, applied_offset_s)
        self._mounting = MountingCheck(self._warn)
        self._waiting: list[tuple[float, int, int, Sweep]] = []
        """A heap of stamps, each with its number of arrival, its frame and its scan."""
        self._latest: Snapshot | None = None
        self._silent_since_s: float | None = None
        """The stamp of the first scan that came after the latest snapshot."""
        self._arrivals = itertools.count()
        self.online = OnlineOutput(settings)
        self._start_afresh()
        self.use_camera(camera)
        self._smoother = None
        if window_s is not None and settings.estimator == "kalman":
            self._smoother = OfflineSmoother(self._reporter, self._eye, window_s, settings.range_sigma_m)

    def use_camera(self, camera: Camera | None) -> None:
        """For a node, which learns of the camera only from its first frame."""
        self._has_camera, self._reporter = camera is not None, Reporter(camera)
        self._eye = camera.pose.origin[:2].copy() if camera else np.zeros(2)

    def prime(self, scans: Iterable[Scan]) -> None:
        """Learn the empty scene from scans that are spread over the recording."""
        if sweeps := [sweep_of(scan) for scan in scans if len(scan.ranges_m) > 1]:
            self._background.prime(sweeps)

    @property
    def crowding(self) -> str | None:
        """The warning that the track limit was reached, if it was. It has already been logged."""
        return self._tracker.limit.warning

    def add_scan(self, scan: Scan) -> list[Snapshot]:
        check_level(scan.pose)
        if len(scan.ranges_m) < 2 or not self._clocks.note_scan(scan.time_s):
            return []
        if self._silent_since_s is None:
            self._silent_since_s = scan.time_s
        if not self._clocks.agree:
            return []
        heapq.heappush(self._waiting, (scan.time_s, next(self._arrivals), scan.frame, sweep_of(scan)))
        silent = not self._offline and scan.time_s - self._silent_since_s > self._settings.patience_s
        return self.flush() if silent or not self._awaits_camera else []

    def add_camera(self, snapshot: Snapshot, sight: Sight | None = None) -> list[Snapshot]:
        """`sight` is the snapshot's frame, which only the particle filter uses."""
        if not self._offline:
            self._check_clocks(snapshot.time_s)
        self._silent_since_s = None
        if self._latest and snapshot.time_s <= self._latest.time_s:
            return []
        results = self._use_scans(until_s=snapshot.time_s)
        self._latest = snapshot
        if snapshot.time_s - self._scanned_s > self._settings.patience_s:
            self._tracker.lose_laser()
        self._tracker.see_views(snapshot.time_s, snapshot.vehicles, self._eye)
        return results + self._conclude(Moment(self._tracker.time_s, self._due(snapshot)), sight)

    def flush(self) -> list[Snapshot]:
        """Process the waiting scans without waiting for the camera."""
        return self._use_scans(until_s=math.inf)

    def finish(self) -> list[Snapshot]:
        """The snapshots that are still held back."""
        results = self.flush()
        self._mounting.finish()
        self._drop_misplaced_laser()
        return results + (self._smoother.finish() if self._smoother else [])

    def explanation(self) -> tuple[Floats, Floats]:
        """Places on the road (n, 2): the echoes that the tracks would give, and the particles if there are any."""
        tracks = [track for track in self._tracker.tracks if track.present]
        scanning = self._tracker.time_s - self._scanned_s < self._settings.patience_s
        echoes = simulated_echoes(tracks, self._sweep) if self._sweep and scanning else np.zeros((0, 2))
        return echoes, self.online.particles()

    def _start_afresh(self) -> None:
        self._tracker = FusedTracker(self._settings)
        self.online.start_afresh()
        self._reported_s = self._scanned_s = -math.inf
        self._sweep: Sweep | None = None

    def _check_clocks(self, time_s: float) -> None:
        self._clocks.note_frame(time_s)
        if not self._clocks.agree:
            self._waiting = []
            if abs(self._tracker.time_s - time_s) > self._settings.max_offset_s and self._sweep is not None:
                self._start_afresh()  # It has been running on the laser's clock.

    def _use_scans(self, until_s: float) -> list[Snapshot]:
        results = []
        while self._waiting and self._waiting[0][0] <= until_s:
            _, _, frame, sweep = heapq.heappop(self._waiting)
            if sweep.time_s < self._tracker.time_s - self._settings.patience_s:
                self._warn("late", f"Scans that come more than {self._settings.patience_s:g} s late are not used.")
                continue
            if not self._mounting.agree:
                self._only_watch(sweep)
                continue
            # Only a real gap in the frames is filled with scans.
            frame_s = self._latest.time_s if self._latest else -math.inf
            alone = min(sweep.time_s - frame_s, until_s - sweep.time_s + self._settings.patience_s / 2)
            report = None
            if alone > self._settings.patience_s:
                self._tracker.lose_camera()
                frame = self._latest.frame if self._latest else 0 if self._has_camera else frame
                report = self._due(Snapshot(frame, sweep.time_s, (), pictured=False))
            results += self._conclude(self._see(sweep, report), None)
            self._drop_misplaced_laser()
        return results

    def _see(self, sweep: Sweep, report: Snapshot | None) -> Moment:
        if self._background.is_blind(sweep):
            self._tracker.pass_time(sweep.time_s)
            self._tracker.lose_laser()
            return Moment(self._tracker.time_s, report, sweep)
        foreground = self._background.foreground(sweep)
        taken = self._tracker.see_scan(sweep, foreground)
        self._background.learn(sweep, taken)
        self._sweep, self._scanned_s = sweep, max(sweep.time_s, self._scanned_s)
        self._check_mounting(sweep, foreground)
        return Moment(self._tracker.time_s, report, sweep, foreground & ~taken)

    def _only_watch(self, sweep: Sweep) -> None:
        """A laser that disagrees with the camera tracks nothing, but may come to agree again."""
        if not self._background.is_blind(sweep):
            foreground = self._background.foreground(sweep)
            self._background.learn(sweep, np.zeros_like(foreground))
            self._check_mounting(sweep, foreground)

    def _check_mounting(self, sweep: Sweep, foreground: Flags) -> None:
        if self._latest and abs(sweep.time_s - self._latest.time_s) < 0.2 and self._mounting.is_due(sweep.time_s):
            self._mounting.compare(self._latest.vehicles, sweep, foreground, self._background.ranges_m(sweep))

    def _drop_misplaced_laser(self) -> None:
        """Drop a misplaced laser's tracks, which would otherwise duplicate the camera's."""
        if not self._mounting.agree:
            self._tracker.forget_laser()
            self._sweep = None
            if self._smoother:
                self._smoother.forget_laser()

    def _due(self, snapshot: Snapshot) -> Snapshot | None:
        """A late message still corrects the tracks, but the results never go back in time."""
        if snapshot.time_s <= self._reported_s:
            return None
        self._reported_s = snapshot.time_s
        return snapshot

    def _conclude(self, moment: Moment, sight: Sight | None) -> list[Snapshot]:
        if self._smoother:
            return self._smoother.add(moment, self._tracker.tracks)
        if moment.report is None:
            return []
        return [self.online.filled(moment.report, self._tracker.tracks, self._reporter, self._sweep, sight)]

    def _warn(self, subject: str, message: str) -> None:
        if subject not in self.warnings:
            self.warnings[subject] = message
            log.warning("%s", message)
