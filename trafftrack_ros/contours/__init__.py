"""The contour tracker of Koller, Weber and Malik 1994, which needs no calibration."""
