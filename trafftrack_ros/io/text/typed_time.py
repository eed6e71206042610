"""A date and time as people write it. What could be read in two ways is refused."""

import re
from datetime import datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

from trafftrack_ros.geometry.clock import zone_name

EXAMPLE = "as in '2025-06-03T10:30:00+02:00'"
LONGEST, YEARS = 80, range(1900, 2201)
_MONTHS = "january february march april may june july august september october november december".split()  # noqa: SIM905
_OFFSETS_H = {"Z": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "CET": 1, "MEZ": 1, "CEST": 2, "MESZ": 2, "EET": 2}
_OFFSETS_H |= {"EEST": 3, "JST": 9, "KST": 9, "EDT": -4, "MDT": -6, "MST": -7, "PDT": -7}
"""Only unambiguous abbreviations are listed. BST, CST, EST, IST and PST each have several meanings."""
_ZONE_NAME = r"[A-Z][A-Za-z]+(?:/[A-Z][A-Za-z_-]+){1,2}"
_CLOCK = re.compile(
    r"(?P<date>.*?)(?:T|,? (?:at )?)(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,](?P<part>\d+))?)?"
    r" ?(?:(?P<half>[AP])\.?M\b\.?)? ?(?P<zone>.*)",
    re.IGNORECASE | re.ASCII,
)


def typed_time(typed: str) -> datetime:
    """Parse a date and time with its zone. A ValueError says what is wrong and how to correct it."""
    text = " ".join(re.sub("[\u2212\u2013]", "-", typed).split()).strip("\u2018\u2019\u201c\u201d")
    text = re.sub(r"^(\d{4})(\d\d)(\d\d)[T_ ](\d\d)(\d\d)(\d\d)", r"\1-\2-\3T\4:\5:\6", text)
    parts = _CLOCK.fullmatch(text) if len(text) <= LONGEST else None
    if not parts:
        raise ValueError(f"Write the date, the time and its offset from UTC, {EXAMPLE}")
    both = re.fullmatch(rf"(Z|[+-][\d:]+) ?[\[(]?({_ZONE_NAME})[\])]?", parts["zone"])
    (year, month, day), zone, hour = _date(parts["date"]), _zone(both[1] if both else parts["zone"]), int(parts["hour"])
    if parts["half"] and hour <= 12:
        hour = hour % 12 + 12 * (parts["half"].upper() == "P")
    clock = hour, int(parts["minute"]), int(parts["second"] or 0), int(f"{parts['part'] or '':0<6}"[:6])
    try:
        moment = datetime(year, month, day, *clock, tzinfo=zone)
    except (ValueError, OverflowError):
        moment = None
    if moment is None or year not in YEARS:
        raise ValueError(f"There is no such time between {YEARS[0]} and {YEARS[-1]}. Write it {EXAMPLE}")
    if moment.utcoffset() != moment.replace(fold=1).utcoffset():
        raise ValueError(f"The clocks change in that hour. Give the offset from UTC, {EXAMPLE}")
    if both and (named := moment.astimezone(_zone(both[2]))).utcoffset() != moment.utcoffset() and both[1] != "Z":
        raise ValueError(f"{both[2]} has the offset {named:%z} at that time. Give the offset or the zone alone")
    return named if both else moment


def time_text(moment: datetime) -> str:
    """Format a time for `typed_time`. The offset is included, because a named zone repeats an hour each autumn."""
    return f"{moment.isoformat()} {zone_name(moment) or ''}".strip()


def _date(text: str) -> tuple[int, int, int]:
    words = re.findall(r"\d+|[^\W\d]+", re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", text.lower()))
    words = [
        word for word in words if not re.fullmatch(r"of|(mon|tues?|wed(nes)?|thu(rs)?|fri|sat(ur)?|sun)(day)?", word)
    ]
    numbers = [int(word) for word in words if word.isdecimal()]
    named = [n for word in words for n, name in enumerate(_MONTHS, 1) if len(word) > 2 and name.startswith(word)]
    if len(words) == 3 and len(numbers) == 2 and named and max(numbers) > 31:
        return max(numbers), named[0], min(numbers)
    if len(words) == len(numbers) == 3:
        first, second, third = numbers
        if len(words[0]) == 4:
            return first, second, third
        if len(words[2]) == 4:
            if first <= 12 and second <= 12 and first != second:
                raise ValueError(f"The day and the month could be either way round. Put the year first, {EXAMPLE}")
            return (third, first, second) if second > 12 else (third, second, first)
    raise ValueError(f"Write the date with the whole year first, {EXAMPLE}")


def _zone(text: str) -> tzinfo:
    name = text.strip("()[] ")
    if name.upper() in _OFFSETS_H:
        return timezone(timedelta(hours=_OFFSETS_H[name.upper()]))
    if offset := re.fullmatch(r"(?:UTC|GMT)? ?([+-])([01]?\d)(?::?([0-5]\d))?(?: \(?[A-Z]{3,4})?", name.upper()):
        return timezone(int(f"{offset[1]}1") * timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0)))
    if re.fullmatch(_ZONE_NAME, name):
        try:
            return ZoneInfo(name)
        except (KeyError, ValueError, OSError):
            pass
    cause = f"'{name}' names no one time zone" if name else "The time zone is missing"
    raise ValueError(f"{cause}. Add the offset from UTC, {EXAMPLE}")
