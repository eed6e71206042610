"""Tracks against truth: TrackEval's figures and errors in metres. No other part of the program reads truth."""
