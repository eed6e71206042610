"""A UTM zone as people write it: 32, 32N, 32U, or with the hemisphere apart."""

import re
from collections.abc import Iterable

from trafftrack_ros.errors import InputError

BAND_S_NORTHINGS_M = 3.54e6, 4.44e6
"""The latitude band S lies from 32° to 40° north."""


def utm_crs(zones: Iterable[tuple[str, str]], northing_m: float, source: str) -> str:
    """Return the EPSG code that all points share. Each point gives its zone, and its hemisphere or an empty string."""
    systems = {_crs(zone, hemisphere, northing_m, source): f"{zone} {hemisphere}".strip() for zone, hemisphere in zones}
    if len(systems) > 1:
        raise InputError(f"{source} has points in the UTM zones {', '.join(systems.values())}. Give all in one zone.")
    return next(iter(systems))


def _crs(zone: str, hemisphere: str, northing_m: float, source: str) -> str:
    parts = re.fullmatch(r"(\d\d?)(?:[.,]0+)? ?([C-X]|NORTH|SOUTH)?", zone.strip().upper())
    side = hemisphere.strip().upper()[:1]
    if not parts or not 1 <= int(parts[1]) <= 60 or side not in ("", "N", "S"):
        given = f"{zone} {hemisphere}".strip()
        raise InputError(f"{source} gives '{given[:40]}' for the UTM zone. Write 1 to 60 and N or S, as in 32N.")
    band = parts[2] or "N"
    if not side and band == "S" and BAND_S_NORTHINGS_M[0] < northing_m < BAND_S_NORTHINGS_M[1]:
        raise InputError(
            f"{source} gives the UTM zone {zone}, where S may be the south or the band from 32° to 40° north. "
            f"Write '{parts[1]} north' or '{parts[1]} south'."
        )
    south = side == "S" if side else band < "N" or band[0] == "S"
    return f"EPSG:{(32700 if south else 32600) + int(parts[1])}"
