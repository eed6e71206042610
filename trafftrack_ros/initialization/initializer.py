"""The initialization stage: motion that no vehicle explains in, vehicle hypotheses out."""

import math
from collections.abc import Sequence

import numpy as np

from trafftrack_ros.arrays import Flags, Floats, lean_kernel
from trafftrack_ros.data import Foreground, Hypothesis, Vehicle
from trafftrack_ros.fitting.evidence import Evidence, evidence_of
from trafftrack_ros.fitting.model_fits import CAR, SIZE_CLASSES, TWO_WHEELER, Fit, ModelFits, advantage
from trafftrack_ros.fitting.occlusion import OcclusionMap
from trafftrack_ros.fitting.start import FASTEST_MPS, first_motion
from trafftrack_ros.geometry.camera import Camera
from trafftrack_ros.geometry.vehicle.bicycle import advance
from trafftrack_ros.geometry.vehicle.footprints import footprint_of, overlaps_m
from trafftrack_ros.geometry.vehicle.outline import Outline, on_vehicle, outline_of, size_px
from trafftrack_ros.geometry.vehicle.prototypes import PROTOTYPES
from trafftrack_ros.geometry.vehicle.shape import HEIGHT, LENGTH, TRIANGLES
from trafftrack_ros.geometry.vehicle.wireframe import first_hits, world_vertices
from trafftrack_ros.initialization.clusters import (
    FEATURE_HEIGHT_M,
    clusters,
    ground_velocity,
    middle_of,
    on_plane,
    rays_through,
    velocity_covariance,
)
from trafftrack_ros.initialization.features import CELL_PX, Features, Trails
from trafftrack_ros.settings import InitializationSettings

SEARCH_PERIOD_S = 0.075
MOST_FITS = 6
"""Per search. Further clusters wait for the next one, which bounds the time of each."""
CAR_SIZE_M = 2.0
SLOWEST_MPS = 0.2
LEAST_FILL = 0.35
LEAST_UNEXPLAINED = 0.12
LEAST_VISIBLE = 0.25
CLEAR_ADVANTAGE = 0.2
TALL_M, CLEARLY_MORE, SOLID_FILL = 3.0, 0.15, 0.85
PROBATION_S = 0.3


class Initializer:
    def __init__(self, settings: InitializationSettings) -> None:
        self._settings = settings
        self._view: Camera | None = None
        self._searched_s, self._ran_out = -math.inf, False
        self._recent: list[Hypothesis] = []

    def step(self, foreground: Foreground, vehicles: Sequence[Vehicle]) -> list[Hypothesis]:
        """`vehicles` are the latest known, from any time shortly before."""
        if not foreground.fresh:
            return []
        evidence = evidence_of(foreground)
        if evidence.view != self._view:
            self._view, self._features = evidence.view, Features(self._cells_in_range(evidence.view))
        if abs(evidence.time_s - self._searched_s) < SEARCH_PERIOD_S:
            self._features.follow(evidence)
            return []
        self._searched_s = evidence.time_s
        known = [(each.motion_at(evidence.time_s), each.shape) for each in vehicles if not each.in_background]
        # The tracker reports a new vehicle only after a probation, and it must not be found again meanwhile.
        self._recent = [found for found in self._recent if 0 <= evidence.time_s - found.time_s < PROBATION_S]
        for found in self._recent:
            known.append(
                (advance(found.motion, 0.0, evidence.time_s - found.time_s)[0], PROTOTYPES[found.prototype].shape)
            )
        occlusion = OcclusionMap(evidence, known, spare=MOST_FITS)
        everywhere = np.array([0, 0, *evidence.grey.shape[::-1]])
        self._features.follow(evidence)
        trails = self._features.harvest(evidence, occlusion.claims(everywhere, np.zeros(5)))

        hypotheses: list[Hypothesis] = []
        unexplained, fits = np.ones(len(trails.end_px), bool), 0
        # People and shadows near the camera could use up every search, so one that ran out is followed from afar.
        for group in clusters(trails, evidence.view)[:: -1 if self._ran_out else 1]:
            if fits == MOST_FITS or np.count_nonzero(group & unexplained) < 0.7 * np.count_nonzero(group):
                continue
            fits += 1
            unexplained &= ~group
            if fit := self._best_fit(evidence, occlusion, trails[group]):
                hypotheses.append(_hypothesis(evidence, fit, trails[group]))
                occlusion.place(len(known) + fits - 1, fit.pose, fit.prototype.shape)
                outline = outline_of(evidence.view.matrix, fit.pose, fit.prototype.shape, evidence.cast)
                _strike_off(unexplained, trails.end_px, outline)
        self._features.forget(~unexplained)
        self._ran_out = fits == MOST_FITS and not self._ran_out
        self._recent += hypotheses
        return hypotheses

    def _cells_in_range(self, view: Camera) -> Flags:
        columns, rows = np.meshgrid(np.arange(0, view.lens.width, CELL_PX), np.arange(0, view.lens.height, CELL_PX))
        depth = on_plane(view, np.column_stack([columns.ravel(), rows.ravel()]), FEATURE_HEIGHT_M)[:, 2]
        return np.asarray(CAR_SIZE_M * view.lens.fx / depth > self._settings.min_size_px).reshape(rows.shape)

    def _best_fit(self, evidence: Evidence, occlusion: OcclusionMap, trails: Trails) -> Fit | None:
        velocity = ground_velocity(trails, evidence.view, FEATURE_HEIGHT_M)
        middle = on_plane(evidence.view, middle_of(trails.end_px)[None], FEATURE_HEIGHT_M)[0]
        if not SLOWEST_MPS < math.hypot(*velocity) < 1.5 * FASTEST_MPS or math.isnan(middle[2]):
            return None
        start = np.array([middle[0], middle[1], math.atan2(velocity[1], velocity[0])])
        if _is_fragment(evidence, occlusion, start):
            return None
        fits_here = ModelFits(evidence, occlusion, start, occlusion.present, trails.end_px)
        best = fits_here.fit(CAR, [start])
        if best.fill < 0.6:
            small = fits_here.fit(TWO_WHEELER, [start])
            best = small if advantage(best, small) < -CLEAR_ADVANTAGE / 2 else best
        else:
            for prototype in SIZE_CLASSES[2:]:
                larger = fits_here.rival(prototype, best.pose, best.prototype.shape[LENGTH])
                if _is_better(larger, best):
                    best = larger
                elif larger.fill < 0.6:
                    break
        shape = best.prototype.shape
        large_enough = (
            size_px(outline_of(evidence.view.matrix, best.pose, shape, evidence.cast)) > self._settings.min_size_px
        )
        clear = not (overlaps_m(footprint_of(best.pose, shape), occlusion.footprints[occlusion.present]) > 0.5).any()
        return best if large_enough and clear and best.fill > LEAST_FILL and best.visible > LEAST_VISIBLE else None


@lean_kernel
def _strike_off(unexplained: Flags, pixels: Floats, outline: Outline) -> None:
    for k in range(len(pixels)):
        unexplained[k] &= not on_vehicle(outline, pixels[k, 0], pixels[k, 1])


def _is_better(larger: Fit, smaller: Fit) -> bool:
    """From a lorry upwards a prototype adds too small a share for a clear advantage. There it is enough that all it
    adds is foreground: few neighbours would fill that to the roof."""
    added_px = larger.free_px - smaller.free_px
    return advantage(larger, smaller) > CLEAR_ADVANTAGE or bool(
        smaller.prototype.shape[HEIGHT] > TALL_M
        and added_px > CLEARLY_MORE * smaller.free_px
        and larger.score - smaller.score > SOLID_FILL * added_px
    )


def _is_fragment(evidence: Evidence, occlusion: OcclusionMap, pose: Floats) -> bool:
    """Whether there is too little unexplained foreground here for the smallest vehicle. Most clusters are such."""
    outline = outline_of(evidence.view.matrix, pose, CAR.shape, np.zeros(2))
    window, car_px = occlusion.window(outline, 0.0), size_px(outline)
    claims = occlusion.claims(window, np.zeros(5))
    near = np.s_[window[1] : window[3], window[0] : window[2]]
    unexplained_px = np.count_nonzero((evidence.body[near] > 0) & (claims[near] == 0))
    return bool(unexplained_px < LEAST_UNEXPLAINED * min(car_px**2, claims[near].size))


def _hypothesis(evidence: Evidence, fit: Fit, trails: Trails) -> Hypothesis:
    """The fitted model gives the features their heights, and so the speed its scale."""
    view, eye = evidence.view, evidence.view.pose.origin
    rays = rays_through(view, trails.end_px)
    depths = first_hits(world_vertices(fit.pose, fit.prototype.shape), TRIANGLES, eye, rays)
    heights_m = np.where(np.isfinite(depths), eye[2] + np.nan_to_num(depths, posinf=0) * rays[:, 2], FEATURE_HEIGHT_M)
    velocity, spread = ground_velocity(trails, view, heights_m), velocity_covariance(trails, view, heights_m.mean())
    yaw, speed = fit.pose[2], min(float(np.linalg.norm(velocity)), FASTEST_MPS)
    ahead, aside = np.array([math.cos(yaw), math.sin(yaw)]), np.array([-math.sin(yaw), math.cos(yaw)])
    yaw_variance = min(aside @ spread @ aside / max(speed, SLOWEST_MPS) ** 2, 0.25) + 0.07**2
    speed_variance = ahead @ spread @ ahead + (0.15 * speed + 0.3) ** 2
    motion, covariance = first_motion(view, fit.pose, speed, yaw_variance, speed_variance)
    return Hypothesis(
        evidence.time_s, fit.prototype.name, motion, covariance, float(np.clip(fit.fill * fit.visible, 0, 1))
    )
