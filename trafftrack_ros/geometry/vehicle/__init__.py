"""The vehicle model: its shape, its motion and its outline in a frame."""
