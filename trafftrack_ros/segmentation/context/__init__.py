"""Tells vehicles from the light that they throw, by what surrounds each place."""
