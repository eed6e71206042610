"""Surfaces: blue, green and red in full light, from 0 to 255, and gloss, from 0 to 1."""

Material = tuple[float, float, float, float]

PAINTS: dict[str, Material] = {
    "white": (232, 234, 234, 0.2),
    "silver": (184, 180, 176, 0.35),
    "grey": (104, 100, 98, 0.3),
    "black": (30, 27, 26, 0.25),
    "red": (38, 34, 186, 0.2),
    "blue": (160, 84, 32, 0.25),
    "green": (76, 104, 38, 0.25),
    "yellow": (40, 186, 236, 0.15),
}
GLASS: Material = (34, 28, 22, 0.55)
RUBBER: Material = (22, 22, 22, 0.0)
TRIM: Material = (40, 39, 38, 0.1)
METAL: Material = (176, 174, 170, 0.2)
HEAD_LAMP: Material = (245, 250, 250, 0.4)
TAIL_LAMP: Material = (24, 20, 196, 0.2)
PLATE: Material = (226, 232, 232, 0.0)
CARGO: Material = (214, 220, 222, 0.0)
JACKET: Material = (70, 48, 40, 0.0)
BARK: Material = (50, 66, 84, 0.0)
LEAVES: Material = (48, 112, 70, 0.0)
