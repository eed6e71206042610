"""How the tracking node gets a detector's boxes."""
