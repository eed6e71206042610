"""The user's neural detectors, whose boxes are an extra cue for the tracker."""
