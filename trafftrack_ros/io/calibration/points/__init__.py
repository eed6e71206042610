"""Tables of pixels with their places on the ground."""
