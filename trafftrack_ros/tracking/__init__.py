"""Hypotheses and foreground to tracked vehicles."""
