"""A folder of videos or images as one recording."""
