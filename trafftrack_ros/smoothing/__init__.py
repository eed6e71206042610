"""Offline smoothing: results are held back, and improved by the frames that follow."""
