"""The work of `trafftrack batch`."""
