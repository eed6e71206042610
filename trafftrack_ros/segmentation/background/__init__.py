"""Models of the empty scene."""
