"""Fits the numbers of the existence score on random sites."""
