"""A vehicle's motion in the six degrees of freedom of nav_msgs/Odometry, for the messages of nodes and of bags."""

import numpy as np

from trafftrack_ros.arrays import Floats
from trafftrack_ros.data import Vehicle
from trafftrack_ros.geometry.vehicle import bicycle

_POSE_BY_MOTION = np.zeros((6, bicycle.MOTION_SIZE))
_POSE_BY_MOTION[[0, 1, 5], [bicycle.X, bicycle.Y, bicycle.YAW]] = 1


def pose_covariance(vehicle: Vehicle) -> Floats:
    return _POSE_BY_MOTION @ vehicle.covariance @ _POSE_BY_MOTION.T


def sideways_mps(vehicle: Vehicle) -> float:
    """Only the rear axle moves straight ahead. In a bend the middle of the footprint also moves sideways."""
    return bicycle.REAR_AXLE_SHARE * vehicle.length_m * vehicle.turn_rate_radps


def twist_covariance(vehicle: Vehicle) -> Floats:
    jacobian = np.zeros((6, bicycle.MOTION_SIZE))
    jacobian[0, bicycle.SPEED] = 1
    jacobian[5, [bicycle.SPEED, bicycle.CURVATURE]] = vehicle.motion[bicycle.CURVATURE], vehicle.speed_mps
    jacobian[1] = bicycle.REAR_AXLE_SHARE * vehicle.length_m * jacobian[5]
    return jacobian @ vehicle.covariance @ jacobian.T
