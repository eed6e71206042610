"""The filter's state: motion, the pose at the key picture, the flow's gain, and shape."""

from trafftrack_ros.geometry.bicycle import MOTION_SIZE
from trafftrack_ros.geometry.shape import SHAPE_SIZE

KEY_X, KEY_Y, KEY_YAW = range(MOTION_SIZE, MOTION_SIZE + 3)
"""A copy of the pose from when the flow's patches were cut. Flow measures the way from there."""
FLOW_GAIN = KEY_YAW + 1
"""Apparent over true motion. It takes up the flow's bias, which comes from patches that lie off the model's surface."""
FIRST_SHAPE = FLOW_GAIN + 1
STATE_SIZE = FIRST_SHAPE + SHAPE_SIZE

MOTION = slice(0, MOTION_SIZE)
SHAPE = slice(FIRST_SHAPE, STATE_SIZE)
