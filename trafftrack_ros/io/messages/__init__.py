"""Converts standard ROS messages to our data types. Messages are duck-typed, so bags and nodes share this code."""
