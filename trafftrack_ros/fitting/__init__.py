"""How well vehicle models explain a picture: what initialization and tracking share."""
