"""What the scans give without a camera or a pose: the laser's own tracks, and the foreground echoes."""

from collections.abc import Sequence

import numpy as np

from trafftrack_ros.calibration.laser.passage import Echoes
from trafftrack_ros.data import Scan, Snapshot
from trafftrack_ros.fusion.fusion import Fusion
from trafftrack_ros.fusion.laser.background import Background
from trafftrack_ros.fusion.laser.sweep import sweep_of
from trafftrack_ros.settings import FusionSettings

BACKGROUND_SCANS, ECHO_PERIOD_S, WINDOW_S = 200, 0.05, 40.0


def tracked_alone(scans: Sequence[Scan], settings: FusionSettings) -> list[Snapshot]:
    fusion = Fusion(settings.model_copy(update={"estimator": "kalman"}), None, WINDOW_S)
    fusion.prime(_spread(scans))
    return [snapshot for scan in scans for snapshot in fusion.add_scan(scan)] + fusion.finish()


def _spread(scans: Sequence[Scan]) -> Sequence[Scan]:
    return scans[:: max(len(scans) // BACKGROUND_SCANS, 1)]


def foreground_echoes(scans: Sequence[Scan], settings: FusionSettings) -> Echoes:
    background = Background(settings.memory_s)
    background.prime([sweep_of(scan) for scan in _spread(scans)])
    _, kept = np.unique([scan.time_s // ECHO_PERIOD_S for scan in scans], return_index=True)
    times_s, points = [], []
    for sweep in (sweep_of(scans[index]) for index in kept):
        moving = background.foreground(sweep)
        times_s.append(sweep.times_s[moving])
        points.append(sweep.points[moving] @ np.array([1, 1j]))
    return Echoes(np.concatenate(times_s), np.concatenate(points))
