"""What the names in the header of a table of points mean."""

import difflib
import re
from collections.abc import Sequence
from dataclasses import dataclass

from trafftrack_ros.errors import InputError

GROUND_PAIRS = ("x", "y"), ("lon", "lat"), ("east", "north")
"""The pairs of columns that can give a ground position. If a table has several, the first is used."""
_METRES = {"mm": 0.001, "cm": 0.01, "km": 1000.0, "ft": 0.3048, "feet": 0.3048, "foot": 0.3048}
_METRES |= {"inch": 0.0254, "inches": 0.0254, "yd": 0.9144, "yards": 0.9144, "usft": 1200 / 3937, "ftus": 1200 / 3937}
_IMAGE = {"px", "pix", "pixel", "pixels", "image", "img", "picture", "frame", "video", "screen", "bild", "source"}
_GROUND = {
    "m",
    "metres",
    "meters",
    "metre",
    "meter",
    "world",
    "ground",
    "map",
    "road",
    "real",
    "utm",
    "local",
    *_METRES,
}
_FILLERS = {"deg", "degrees", "degree", "dd", "wgs", "wgs84", "gps", "in", "coord", "coordinate", "pos", "position"}
_WORDS = {
    "u": ("u", "col", "column"),
    "v": ("v", "row"),
    "x": ("x",),
    "y": ("y",),
    "z": ("z", "h", "height", "elevation", "elev", "altitude", "alt", "höhe"),
    "lat": ("lat", "latitude", "breite", "breitengrad"),
    "lon": ("lon", "long", "lng", "longitude", "länge", "längengrad"),
    "east": ("e", "east", "easting", "ost", "rechtswert"),
    "north": ("n", "north", "northing", "nord", "hochwert"),
    "zone": ("zone",),
    "hemisphere": ("hemisphere",),
    "crs": ("crs", "epsg", "srs"),
    "name": ("name", "label", "id", "point", "no", "nr", "number", "punkt", "point name", "point id"),
    "enable": ("enable", "enabled"),
    "origin_lat": ("origin lat", "origin latitude"),
    "origin_lon": ("origin lon", "origin lng", "origin longitude"),
}
_PLAIN_UNITS = {"m", "metres", "meters", "px", "pixel", "pixels", "deg", "degrees"}
_USUAL_TITLES = ("u_px", "v_px", "pixel_x", "pixel_y", "x_m", "y_m", "latitude", "longitude", "easting", "northing")
_ROLES = {word: role for role, words in _WORDS.items() for word in words}


@dataclass(frozen=True)
class Column:
    index: int
    title: str
    metres_per_unit: float = 1.0


def named_columns(titles: Sequence[str], source: str) -> dict[str, Column] | None:
    """Return the columns by their roles, or None unless the titles name both a pixel and a ground position."""
    found = [(role, Column(n, title, unit)) for n, title in enumerate(titles) for role, unit in _role(title)]
    roles = [role for role, _ in found]
    if "u" not in roles and "v" not in roles:
        # Plain x and y are the pixel if other columns give the ground position, and in the header x, y, X, Y.
        plain = [n for n, role in enumerate(roles) if role in ("x?", "y?")]
        if len(plain) == 4:
            plain = [n for n in plain if found[n][1].title.islower()]
        for n in plain if len(plain) == 2 else ():
            roles[n] = "u" if roles[n] == "x?" else "v"
    roles = [role.rstrip("?") for role in roles]
    if not {"u", "v"} <= set(roles) or not any(set(pair) <= set(roles) for pair in GROUND_PAIRS):
        return None
    columns: dict[str, Column] = {}
    for role, (_, column) in zip(roles, found, strict=True):
        if columns.setdefault(role, column) is not column and role != "name":
            raise InputError(
                f"{source}: the columns '{columns[role].title}' and '{column.title}' mean the same. Keep one."
            )
    return columns


def unit_of(text: str) -> float | None:
    """Metres per unit, if the text is a unit and no more. Pixels and degrees count as 1."""
    word = " ".join(_words(text))
    return _METRES.get(word, 1.0 if word in _PLAIN_UNITS or text == "°" else None)


def misspelling(titles: Sequence[str]) -> str:
    """Return a suggestion for the first title that is close to a known one, or an empty string."""
    for title in titles:
        if not _role(title) and (nearest := difflib.get_close_matches(title[:80].lower(), _USUAL_TITLES, 1, 0.75)):
            return f" For '{title[:80]}', did you mean '{nearest[0]}'?"
    return ""


def _words(title: str) -> list[str]:
    # The word "in" is a filler in "x in m", but means inches at the end of a title.
    title = re.sub(r"(?i)(?<![a-z])in\W*$", "inch", re.sub(r"(?i)us[ _-](survey )?f(ee)?t|ftUS", "usft", title[:80]))
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", title).lower())


def _role(title: str) -> list[tuple[str, float]]:
    """Return a title's role and unit, or an empty list. The roles `x?` and `y?` may be pixel or ground coordinates."""
    words = _words(title)
    if words in (["px"], ["py"]):
        return [("u" if words == ["px"] else "v", 1.0)]
    if len(words) == 1 and (joined := re.fullmatch(r"(.{3,})([xy])", words[0])) and joined[1] in _IMAGE | _GROUND:
        words = list(joined.groups())
    role = _ROLES.get(" ".join(word for word in words if word not in _IMAGE | _GROUND | _FILLERS))
    if role is None:
        return []
    if _IMAGE.intersection(words):
        role = {"x": "u", "y": "v", "u": "u", "v": "v"}.get(role)
    elif "utm" in words:
        role = {"x": "east", "lon": "east", "y": "north", "lat": "north"}.get(role, role)
    elif role in ("x", "y") and not _GROUND.intersection(words):
        role += "?"
    return [(role, next((_METRES[word] for word in words if word in _METRES), 1.0))] if role else []
