"""Measures the tracker on folders of scenes."""
