"""The filter's state: motion, the pose at the key frame, the flow's gain, and shape."""

from trafftrack_ros.arrays import Floats, lean_kernel
from trafftrack_ros.geometry.vehicle.bicycle import MOTION_SIZE
from trafftrack_ros.geometry.vehicle.shape import SHAPE_SIZE

KEY_X, KEY_Y, KEY_YAW = range(MOTION_SIZE, MOTION_SIZE + 3)
"""A copy of the pose from when the flow's patches were cut. Flow measures the way from there."""
FLOW_GAIN = KEY_YAW + 1
"""Apparent over true motion. It takes up the flow's bias, which comes from patches that lie off the model's surface."""
FIRST_SHAPE = FLOW_GAIN + 1
STATE_SIZE = FIRST_SHAPE + SHAPE_SIZE

MOTION = slice(0, MOTION_SIZE)
SHAPE = slice(FIRST_SHAPE, STATE_SIZE)


LARGEST_VALUE, LARGEST_VARIANCE = 1e8, 1e12


@lean_kernel
def is_finite(state: Floats, covariance: Floats) -> bool:
    """Numbers so large that their products would overflow do not count as finite either."""
    for row in range(len(state)):
        if not abs(state[row]) < LARGEST_VALUE:
            return False
        for column in range(len(state)):
            if not abs(covariance[row, column]) < LARGEST_VARIANCE:
                return False
    return True
