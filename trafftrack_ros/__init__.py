"""Metric 3D tracking of road vehicles from a fixed camera."""

__version__ = "0.1.0"
