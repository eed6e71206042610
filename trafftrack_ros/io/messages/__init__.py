"""Standard ROS messages as our data. They are duck-typed, so bags and nodes share this code."""
