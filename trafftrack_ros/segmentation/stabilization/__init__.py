"""Removing lens distortion and camera jitter from each frame."""
