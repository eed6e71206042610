"""Files of a detector's boxes."""
