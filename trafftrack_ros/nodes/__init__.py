"""The ROS 2 shell. A node converts its input, calls the same stage as the pipeline, and publishes."""
