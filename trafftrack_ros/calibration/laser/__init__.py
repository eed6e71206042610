"""The laser's pose and clock offset, from vehicles that the camera sees too."""
