"""Neural detectors of the user, whose boxes are one more cue."""
