"""How likely it is that a track is a real vehicle."""
