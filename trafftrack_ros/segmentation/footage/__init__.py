"""Noticing frames that are no evidence: blank, repeated, or from a camera that has moved."""
