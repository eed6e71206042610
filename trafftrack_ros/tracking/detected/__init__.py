"""What the tracker makes of a detector's boxes."""
