"""Lenses, poses, homographies and points, as users and other tools store them."""
