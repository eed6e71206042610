"""Offline only: improve each track with what was seen later."""
