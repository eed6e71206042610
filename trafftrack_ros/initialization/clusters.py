"""Features that lie together and move alike, back-projected as in Koller, Daniilidis and Nagel 1993, section 4.3."""

import numpy as np

from trafftrack_ros.arrays import Flags, Floats
from trafftrack_ros.geometry.camera import Camera
from trafftrack_ros.initialization.features import Trails

FEATURE_HEIGHT_M = 0.8
REACH_M = 1.6
FEWEST_FEATURES = 3
TRAIL_SIGMA_PX = 0.4


def on_plane(view: Camera, pixels: Floats, height_m: Floats | float) -> Floats:
    """(x, y, depth) where the view's pixels meet a height; NaN where they do not."""
    rays = rays_through(view, pixels)
    depth = (height_m - view.pose.origin[2]) / np.where(np.abs(rays[:, 2]) > 1e-6, rays[:, 2], np.nan)
    depth = np.where(depth > 0, depth, np.nan)
    return np.column_stack([view.pose.origin[:2] + depth[:, None] * rays[:, :2], depth])


def rays_through(view: Camera, pixels: Floats) -> Floats:
    return pixels @ view.ray_matrix[:, :2].T + view.ray_matrix[:, 2]


def clusters(trails: Trails, view: Camera) -> list[Flags]:
    """Disjoint groups, each at most a car wide, the nearest first."""
    depth = on_plane(view, trails.end_px, FEATURE_HEIGHT_M)[:, 2]
    place, flow = trails.end_px @ (1, 1j), (trails.end_px - trails.start_px) @ (1, 1j) / trails.duration_s
    close = np.abs(place[:, None] - place) < REACH_M * view.lens.fx / depth[:, None]
    alike = np.abs(flow[:, None] - flow) < 0.2 * np.abs(flow[:, None]) + TRAIL_SIGMA_PX / trails.duration_s
    neighbours, groups = close & alike, []
    while len(neighbours) and (counts := neighbours.sum(axis=1)).max() >= FEWEST_FEATURES:
        group = neighbours[counts.argmax()].copy()
        groups.append(group)
        neighbours[group], neighbours[:, group] = False, False
    return sorted(groups, key=lambda group: float(np.nanmin(depth[group])))


def ground_velocity(trails: Trails, view: Camera, heights_m: Floats | float) -> tuple[Floats, Floats]:
    """The velocity that the trails share, and its covariance."""
    start, end = (on_plane(view, pixels, heights_m)[:, :2] for pixels in (trails.start_px, trails.end_px))
    velocities = (end - start) / trails.duration_s[:, None]
    velocities = velocities[np.isfinite(velocities).all(axis=1)]
    if not len(velocities):
        return np.zeros(2), np.eye(2)
    middle = trails.end_px.mean(axis=0) + np.array([(0, 0), (1, 0), (0, 1)])
    around = on_plane(view, middle, float(np.mean(heights_m)))[:, :2]
    per_px = np.nan_to_num(around[1:] - around[0]).T * TRAIL_SIGMA_PX / np.median(trails.duration_s)
    return np.median(velocities, axis=0), per_px @ per_px.T
