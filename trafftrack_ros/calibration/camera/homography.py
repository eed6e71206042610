"""The map between two planes, and the camera pose that such a map implies."""

import numpy as np

from trafftrack_ros.arrays import Floats


def homogeneous(points: Floats) -> Floats:
    return np.concatenate([points, np.ones_like(points[..., :1])], axis=-1)


def mapped(homography: Floats, points: Floats) -> Floats:
    """Points (n, 2) through one homography (3, 3) or several (..., 3, 3). Not finite on the line at infinity."""
    images = homogeneous(points) @ np.swapaxes(homography, -1, -2)
    with np.errstate(divide="ignore", invalid="ignore"):
        return images[..., :2] / images[..., 2:]


def fit_homography(source: Floats, target: Floats) -> Floats:
    """For point sets (..., n, 2), by the normalised direct linear transform."""
    to_source, to_target = _normalising(source), _normalising(target)
    a, b = homogeneous(mapped(to_source, source)), mapped(to_target, target)
    across = np.concatenate([a, 0 * a, -b[..., :1] * a], axis=-1)
    down = np.concatenate([0 * a, a, -b[..., 1:] * a], axis=-1)
    rows = np.concatenate([across, down], axis=-2)
    smallest = np.linalg.eigh(np.swapaxes(rows, -1, -2) @ rows)[1][..., 0]
    return np.asarray(np.linalg.solve(to_target, smallest.reshape(*smallest.shape[:-1], 3, 3) @ to_source), float)


def pose_from_homography(rays_from_ground: Floats) -> tuple[Floats, Floats]:
    """`world_from_camera` and the position of a camera that has the ground's origin in front of it."""
    columns = rays_from_ground * np.copysign(1.0, rays_from_ground[2, 2])
    left, scales, right = np.linalg.svd(columns[:, :2], full_matrices=False)
    east, north = (left @ right).T
    world_from_camera = np.array([east, north, np.cross(east, north)])
    return world_from_camera, -world_from_camera @ columns[:, 2] / max(scales.mean(), 1e-12)


def _normalising(points: Floats) -> Floats:
    middle = points.mean(axis=-2)
    scale = 1 / np.maximum(np.sqrt(points.var(axis=-2).mean(axis=-1)), 1e-12)
    matrix = np.zeros((*points.shape[:-2], 3, 3))
    matrix[..., 0, 0] = matrix[..., 1, 1] = scale
    matrix[..., :2, 2] = -scale[..., None] * middle
    matrix[..., 2, 2] = 1
    return matrix
