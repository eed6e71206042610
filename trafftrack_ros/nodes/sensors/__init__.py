"""Subscribing to a sensor, and placing it in tf."""
