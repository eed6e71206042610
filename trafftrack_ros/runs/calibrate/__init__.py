"""The work of `trafftrack calibrate`."""
