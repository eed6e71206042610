"""How well vehicle models explain an image. Initialization and tracking share this."""
