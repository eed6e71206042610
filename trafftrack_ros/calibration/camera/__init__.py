"""The camera from points or a homography."""
