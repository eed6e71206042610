"""Unexplained motion to vehicle hypotheses."""
