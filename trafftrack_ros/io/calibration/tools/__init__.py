"""The calibration files of other tools, one format a file."""
