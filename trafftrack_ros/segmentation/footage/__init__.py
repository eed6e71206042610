"""Detection of unusable frames: blank, repeated, or from a camera that has moved."""
