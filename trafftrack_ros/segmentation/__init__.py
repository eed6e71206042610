"""Foreground segmentation: from a frame to per-pixel evidence for vehicles and shadows."""
