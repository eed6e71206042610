"""What is known of a vehicle's motion when a model has just been placed on it."""

import numpy as np

from trafftrack_ros.arrays import Floats
from trafftrack_ros.geometry.camera import Camera

FASTEST_MPS = 70.0


def place_covariance(view: Camera, pose: Floats) -> Floats:
    """Of a place found by the outline alone: 0.4 m across the line of sight, and more along it, where it slants."""
    sight = pose[:2] - view.pose.origin[:2]
    return 0.4**2 * np.eye(2) + np.outer(sight, sight) * (0.25 / view.pose.origin[2]) ** 2


def first_motion(
    view: Camera, pose: Floats, speed_mps: float, yaw_variance: float, speed_variance: float
) -> tuple[Floats, Floats]:
    """Straight on at a steady speed, with its covariance. The faster it is, the less it can be turning."""
    covariance = np.diag([0, 0, yaw_variance, speed_variance, min(0.05, 2 / max(speed_mps, 1) ** 2) ** 2, 1.0])
    covariance[:2, :2] = place_covariance(view, pose)
    return np.array([*pose, speed_mps, 0, 0]), covariance
