"""The work of `trafftrack live`."""
