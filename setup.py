"""For tools that look for this file. pyproject.toml describes the package, and colcon builds by CMakeLists.txt."""

from setuptools import setup

setup()
