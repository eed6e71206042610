"""Cameras, the site, the sun and the vehicle model: what every stage shares."""
