"""Numbers and angles as people and spreadsheets write them."""

import math
import re

LONGEST = 60
_PLAIN = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?", re.ASCII)
_GROUPED = re.compile(r"([+-]?[1-9]\d{0,2}([ .,'\u2019])\d{3}(?:\2\d{3})*)(?:(?!\2)[.,](\d+))?", re.ASCII)
_FULL_WIDTH = {ord(sign) + 0xFEE0: sign for sign in "0123456789+-.,"}
_PART = r"(\d+(?:[.,]\d+)?)"
_ANGLE = re.compile(
    rf"([NSEW+-]?) ?{_PART} ?(?:[°º] ?(?:{_PART} ?['\u2032\u2019] ?"
    rf"(?:{_PART} ?(?:[\"\u2033\u201d]|'')?)?)?)? ?([NSEW]?)",
    re.ASCII,
)


def typed_number(cell: str) -> float | None:
    """Parse a number.

    A single comma or point is the decimal mark; thousands are grouped only where that is unambiguous.
    """
    text = _tidied(cell)
    if _PLAIN.fullmatch(text):
        value = float(text.replace(",", "."))
        return value if math.isfinite(value) else None
    if grouped := _GROUPED.fullmatch(text):
        return float(f"{grouped[1].replace(grouped[2], '')}.{grouped[3] or 0}")
    return None


def typed_degrees(cell: str) -> float | None:
    """Parse an angle, also in the forms 52.1044°N, 52°06'15.9"N and 52 06 15.9 N."""
    if (value := typed_number(cell)) is not None:
        return value
    spaced = r"^([NSEW] ?|(?=.*[NSEW]$))(\d+)[ :](\d+)[ :]([\d.,]+)"
    parts = _ANGLE.fullmatch(re.sub(spaced, r"\1\2°\3'\4", _tidied(cell).upper()))
    if not parts or (parts[1] and parts[5]):
        return None
    degrees, minutes, seconds = (float((part or "0").replace(",", ".")) for part in parts.group(2, 3, 4))
    if max(minutes, seconds) > 60:
        return None
    return (degrees + minutes / 60 + seconds / 3600) * (-1 if parts[1] + parts[5] in ("S", "W", "-") else 1)


def sure_number(cell: str) -> float | None:
    """Parse a number that stands alone. Return None for 1,234, whose comma could mark decimals or thousands."""
    return None if "," in cell and may_be_thousands(cell) else typed_number(cell)


def decimal_mark(cell: str) -> str | None:
    """Return the number's decimal mark, or None if it has none or is ambiguous, as 1,234 is."""
    found = re.search(r"([.,])\d*(?:[eE][+-]?\d+)?$", _tidied(cell))
    return found[1] if found and not may_be_thousands(cell) and cell.count(found[1]) == 1 else None


def may_be_thousands(cell: str) -> bool:
    return re.fullmatch(r"[+-]?[1-9]\d{0,2}[.,]\d{3}", _tidied(cell)) is not None


def _tidied(cell: str) -> str:
    if len(cell) > LONGEST:
        return ""
    text = re.sub("[\u2212\u2013]", "-", re.sub("[\u00a0\u202f\u2009]", " ", cell)).replace("\u200b", "")
    return text.translate(_FULL_WIDTH).strip().removeprefix("'")
