"""Changes of class, splits and merges, as rival explanations of what a track lies on."""
