"""Calibration from traffic: finds the camera under which cars have typical sizes and move rigidly on a plane."""
