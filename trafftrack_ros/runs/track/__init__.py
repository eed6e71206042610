"""The work of `trafftrack track`."""
