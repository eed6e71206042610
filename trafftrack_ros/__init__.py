"""Metric 3D tracking of road vehicles from a fixed camera."""

from pkgutil import extend_path

__version__ = "0.1.0"

# The generated messages, trafftrack_ros.msg, lie in another folder than the sources when these run from a checkout.
__path__ = extend_path(__path__, __name__)
