"""The columns that tracks and truth share."""

BOX = ["left_px", "top_px", "width_px", "height_px"]
XY = ["x_m", "y_m"]
SIZE = ["length_m", "width_m", "height_m"]
SIGMAS = ["sigma_x_m", "sigma_y_m", "sigma_speed_mps"]
MEASURES = ["time_s", *XY, "yaw_rad", "speed_mps", *SIZE, *BOX, *SIGMAS, "visible"]
"""Numbers that may be unknown."""
UNKNOWN_CLASS = "vehicle"
