"""What is behind the calibration page: its geometry, and the server on loopback."""
