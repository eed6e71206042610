"""The nodes themselves, one a file."""
