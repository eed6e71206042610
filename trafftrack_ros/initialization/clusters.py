"""Features that lie together and move alike, back-projected as in Koller, Daniilidis and Nagel 1993, section 4.3."""

import math
from statistics import median

import numpy as np

from trafftrack_ros.arrays import Flags, Floats, kernel, lean_kernel
from trafftrack_ros.geometry.camera import Camera
from trafftrack_ros.initialization.features import Trails

FEATURE_HEIGHT_M = 0.8
REACH_M = 1.6
FEWEST_FEATURES = 3
TRAIL_SIGMA_PX = 0.4


@kernel
def _on_plane(ray_matrix: Floats, eye: Floats, pixels: Floats, heights_m: Floats) -> Floats:
    places = np.empty((len(pixels), 3))
    for k in range(len(pixels)):
        for axis in range(3):
            places[k, axis] = (
                ray_matrix[axis, 0] * pixels[k, 0] + ray_matrix[axis, 1] * pixels[k, 1] + ray_matrix[axis, 2]
            )
        depth = (heights_m[k] - eye[2]) / places[k, 2]
        depth = depth if abs(places[k, 2]) > 1e-6 and depth > 0 else np.nan
        places[k, 0], places[k, 1], places[k, 2] = eye[0] + depth * places[k, 0], eye[1] + depth * places[k, 1], depth
    return places


def on_plane(view: Camera, pixels: Floats, height_m: Floats | float) -> Floats:
    """(x, y, depth) where the view's pixels meet a height; NaN where they do not."""
    heights_m = np.full(len(pixels), height_m, float)
    return _on_plane(view.ray_matrix, view.pose.origin, np.ascontiguousarray(pixels, float), heights_m)


def rays_through(view: Camera, pixels: Floats) -> Floats:
    return pixels @ view.ray_matrix[:, :2].T + view.ray_matrix[:, 2]


@kernel
def _neighbours(places: Floats, flows: Floats, reaches_px: Floats, durations_s: Floats) -> Flags:
    """For each trail, those that end within its reach and move as it does."""
    neighbours = np.zeros((len(places), len(places)), np.bool_)
    for a in range(len(places)):
        leeway = 0.2 * math.hypot(flows[a, 0], flows[a, 1])
        for b in range(len(places)):
            if (places[a, 0] - places[b, 0]) ** 2 + (places[a, 1] - places[b, 1]) ** 2 < reaches_px[a] ** 2:
                unlike = math.sqrt((flows[a, 0] - flows[b, 0]) ** 2 + (flows[a, 1] - flows[b, 1]) ** 2)
                neighbours[a, b] = unlike < leeway + TRAIL_SIGMA_PX / durations_s[b]
    return neighbours


@lean_kernel
def _most_neighbours(neighbours: Flags, free: Flags) -> int:
    """The free trail with the most free neighbours, or -1 if none has enough."""
    best, most = -1, FEWEST_FEATURES - 1
    for a in range(len(free)):
        count = 0
        for b in range(len(free) if free[a] else 0):
            count += neighbours[a, b] & free[b]
        if count > most:
            best, most = a, count
    return best


def clusters(trails: Trails, view: Camera) -> list[Flags]:
    """Disjoint groups, each at most a car wide, the nearest first."""
    depth = on_plane(view, trails.end_px, FEATURE_HEIGHT_M)[:, 2]
    flows = (trails.end_px - trails.start_px) / trails.duration_s[:, None]
    neighbours = _neighbours(trails.end_px, flows, REACH_M * view.lens.fx / depth, trails.duration_s)
    free, groups = np.ones(len(depth), bool), []
    while (seed := _most_neighbours(neighbours, free)) >= 0:
        groups.append(neighbours[seed] & free)
        free ^= groups[-1]
    return sorted(groups, key=lambda group: float(np.fmin.reduce(depth[group])))


def middle_of(points: Floats) -> Floats:
    """The median of each column. NumPy's takes longer over so few."""
    return np.array([median(column) for column in points.T.tolist()])


def ground_velocity(trails: Trails, view: Camera, heights_m: Floats | float) -> Floats:
    """The velocity that the trails share."""
    start, end = (on_plane(view, pixels, heights_m)[:, :2] for pixels in (trails.start_px, trails.end_px))
    velocities = (end - start) / trails.duration_s[:, None]
    velocities = velocities[np.isfinite(velocities[:, 0])]
    return middle_of(velocities) if len(velocities) else np.zeros(2)


def velocity_covariance(trails: Trails, view: Camera, height_m: float) -> Floats:
    middle = trails.end_px.mean(axis=0) + np.array([(0, 0), (1, 0), (0, 1)])
    around = on_plane(view, middle, height_m)[:, :2]
    per_px = np.nan_to_num(around[1:] - around[0]).T * TRAIL_SIGMA_PX / median(trails.duration_s.tolist())
    return np.asarray(per_px @ per_px.T)
