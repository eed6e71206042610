"""The laser's pose and clock offset against the camera, from vehicles that both see."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from trafftrack_ros.arrays import Floats
from trafftrack_ros.calibration.laser.association import LEAST_VEHICLES, Association, chosen_pairing, too_few
from trafftrack_ros.calibration.laser.passage import Echoes, Passage
from trafftrack_ros.calibration.laser.placement import OFFSET, TURN, Placement
from trafftrack_ros.calibration.laser.refinement import Refinement, refined
from trafftrack_ros.calibration.laser.scans import foreground_echoes, tracked_alone
from trafftrack_ros.calibration.laser.sightings import Sightings
from trafftrack_ros.data import Scan, Snapshot, Vehicle
from trafftrack_ros.errors import InputError
from trafftrack_ros.geometry.pose import Pose
from trafftrack_ros.settings import FusionSettings

LEAST_ECHOES = 20
BUMPER_HEIGHT_M = 0.6
CABIN_HEIGHTS_M = (1.0, 1.2, 1.4)
HIGHER_COST_SHARE = 0.9
"""A scan plane above the bonnets is accepted if it reduces the cost to this share."""
OPEN_OFFSET_S = 0.04
"""If the offset's standard deviation is above this, the recorder's clock is used instead."""
TRANSPORT_S = 0.1
"""Messages take up to about this long to reach a recorder, so a smaller offset does not show in its clock."""
COMMON_SIGMAS = np.array([0.04, 0.04, math.radians(0.05), 0.003])
"""The camera's systematic errors. They are the same for all vehicles, so they do not average out."""
OWN_FRAME = Pose((0.0, 0.0, 0.0), (0.0, 0.0, 0.0, 1.0))


@dataclass(frozen=True, eq=False)
class LaserSurvey:
    placement: Placement
    covariance: Floats
    """4x4, indexed as in `placement.py`. With the offset held at zero, it takes that to be right."""
    drift_mps: float | None
    """If the offset had to be held: how far the place is wrong for each second that the offset is."""
    height_m: float | None
    """The height of the scan plane, if the echoes determine it."""
    misfit_m: float
    association: Association
    rival: Association | None
    """Another pairing of the vehicles, or way up, that fits about as well."""
    laser_vehicles: int
    camera_vehicles: int

    @property
    def sigma_place_m(self) -> float:
        """In the worst direction."""
        return math.sqrt(np.linalg.eigvalsh(self.covariance[:2, :2])[-1])

    @property
    def sigma_yaw_rad(self) -> float:
        return math.sqrt(self.covariance[TURN, TURN])

    @property
    def sigma_offset_s(self) -> float:
        return math.sqrt(self.covariance[OFFSET, OFFSET])


def survey_laser(
    scans: Sequence[Scan],
    views: Sequence[Snapshot],
    settings: FusionSettings,
    expected_s: float = 0.0,
    upside_down: bool = False,
) -> LaserSurvey:
    """`views` are the camera tracker's results. The scans' poses are ignored.

    `expected_s` is the offset as the recorder's clock suggests it, which need be right only to `SEARCHED_S`.
    `upside_down` only breaks a tie: a single straight lane looks the same in a mirror.
    """
    scans = [replace(scan, pose=OWN_FRAME) for scan in scans if len(scan.ranges_m) > 1]
    tracked = tracked_alone(scans, settings)
    if not (tracked and views):
        raise InputError(f"There is no {'usable scan' if views else 'frame'} to calibrate with. Record the bag again.")
    laser, camera = Sightings(tracked), Sightings(views)
    likeliest_s = expected_s if abs(expected_s) > TRANSPORT_S else 0.0
    association, rival = chosen_pairing(laser, camera, likeliest_s, upside_down)

    echoes, tracks, start = foreground_echoes(scans, settings), _tracks(views, association), association.placement
    if len(passages := _passages(tracks, echoes, start)) < LEAST_VEHICLES:
        raise too_few(laser, camera)
    height_m, fit = _at_best_height(passages, start, settings.range_sigma_m)
    plane_m = height_m or BUMPER_HEIGHT_M
    passages = _passages(tracks, echoes, fit.placement) or passages
    fit = refined(passages, fit.placement, plane_m, settings.range_sigma_m)

    drift_mps, variance = None, fit.covariance[OFFSET, OFFSET]
    change_s = likeliest_s - fit.placement.offset_s
    if variance > OPEN_OFFSET_S**2 and abs(change_s) < 3 * math.sqrt(variance):
        per_second = fit.covariance[OFFSET] / variance
        start, drift_mps = fit.placement.moved(per_second * change_s), math.hypot(*per_second[:2])
        fit = refined(passages, start, plane_m, settings.range_sigma_m, hold_offset=True)
        # An offset of zero means a shared clock, which is exact. Any other is only as good as the recorder's clock.
        clock_error = np.outer(per_second, per_second) * (TRANSPORT_S / 2) ** 2 * bool(likeliest_s)
        fit = replace(
            fit, placement=replace(fit.placement, offset_s=likeliest_s), covariance=fit.covariance + clock_error
        )
    covariance = fit.covariance + np.diag(COMMON_SIGMAS**2)
    return LaserSurvey(
        fit.placement,
        covariance,
        drift_mps,
        height_m,
        fit.misfit_m,
        association,
        rival,
        laser.vehicles,
        camera.vehicles,
    )


def _tracks(views: Sequence[Snapshot], association: Association) -> list[list[Vehicle]]:
    tracks = defaultdict[int, list[Vehicle]](list)
    for vehicle in (vehicle for view in views for vehicle in view.vehicles):
        tracks[vehicle.id].append(vehicle)
    return [tracks[number] for number in sorted({number for _, number in association.pairs})]


def _passages(tracks: Sequence[Sequence[Vehicle]], echoes: Echoes, placement: Placement) -> list[Passage]:
    passages = (Passage(track, echoes, placement) for track in tracks)
    return [passage for passage in passages if len(passage.echoes.times_s) >= LEAST_ECHOES]


def _at_best_height(passages: Sequence[Passage], start: Placement, sigma_m: float) -> tuple[float | None, Refinement]:
    """The fit at the best height. Sections between sill and bonnet are alike, so only a higher plane is detected."""
    low = refined(passages, start, BUMPER_HEIGHT_M, sigma_m)
    fits = {height_m: refined(passages, start, height_m, sigma_m) for height_m in CABIN_HEIGHTS_M}
    best_m = min(fits, key=lambda height_m: fits[height_m].cost)
    return (best_m, fits[best_m]) if fits[best_m].cost < HIGHER_COST_SHARE * low.cost else (None, low)
