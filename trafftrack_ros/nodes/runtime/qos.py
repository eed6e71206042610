"""The qualities of service of the graph's topics."""

from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

STREAM = QoSProfile(depth=10, reliability=ReliabilityPolicy.RELIABLE)
"""For topics between the nodes. It keeps only the last few messages, so a slow subscriber never blocks a node."""
RESULTS = QoSProfile(depth=100, reliability=ReliabilityPolicy.RELIABLE)
"""For the small messages that are recorded, and for /tf."""
NEWEST = QoSProfile(depth=1, reliability=ReliabilityPolicy.RELIABLE)
"""For images that are only looked at."""
LATCHED = QoSProfile(depth=1, reliability=ReliabilityPolicy.RELIABLE, durability=DurabilityPolicy.TRANSIENT_LOCAL)
ALL_LATCHED = QoSProfile(depth=100, reliability=ReliabilityPolicy.RELIABLE, durability=DurabilityPolicy.TRANSIENT_LOCAL)
"""For listening to /tf_static, which has many publishers."""
SENSOR = QoSProfile(depth=10, reliability=ReliabilityPolicy.BEST_EFFORT)
"""Connects to every publisher, but may lose large messages."""
