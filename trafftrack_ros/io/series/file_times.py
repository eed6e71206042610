"""The times that recorders and cameras write into the names and folders of their files."""

import os
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta, timezone
from itertools import pairwise
from pathlib import Path

S_NS, DAY_NS = 10**9, 86_400 * 10**9
UNIX_S = range(1_200_000_000, 4_000_000_000)
"""The accepted Unix times begin in 2008, because Android numbers its media files from 1,000,000,000."""
DATED_FOLDERS = 6
"""How many levels of folders above a file are searched for its date."""

_YEAR = r"(?P<Y>20\d\d)"
_FRACTION = r"(?:[.,](?P<f>\d{1,9}))?"
_APART = rf"(?P<H>\d\d?)[-_.:h](?P<M>\d\d?)[-_.:m](?P<S>\d\d?){_FRACTION}(?!\d)(?:\s?(?P<half>[ap]m)(?![a-z]))?"
_PACKED = r"(?P<H>\d\d)(?P<M>\d\d)(?P<S>\d\d)(?:(?:[.,]|(?=(?:\d{3}){1,3}(?!\d)))(?P<f>\d{1,9}))?(?!\d)"
_MINUTES = r"(?P<H>\d\d)[-_.:h]?(?P<M>[0-5]\d)(?!\d)"
_ZONE = r"(?P<zone>[ _]?(?:z|utc)(?![a-z+-]\d|[a-z])|(?:\+[01]\d:?|-[01]\d:|(?<=:\d\d)-[01]\d)(?:00|30|45)(?!\d))?"
_PACKED_DATE = rf"(?<!\d){_YEAR}[-_]?(?P<m>\d\d)(?P<d>\d\d)"
_APART_DATE = rf"(?<!\d){_YEAR}[-_.:/](?P<m>\d\d?)[-_.:/](?P<d>\d\d?)(?!\d)"
_THEN = r"(?:[-_.T ]{1,3}| at )"


def _patterns(*texts: str) -> list[re.Pattern[str]]:
    return [re.compile(text, re.IGNORECASE) for text in texts]


_YEAR_FIRST = _patterns(
    *(f"{date}{_THEN}?{clock}{_ZONE}" for date in (_PACKED_DATE, _APART_DATE) for clock in (_PACKED, _APART)),
    rf"(?<!\d)(?P<Y>[1-3]\d)(?P<m>\d\d)(?P<d>\d\d)[-_]{_PACKED}",
)
_TO_THE_MINUTE = _patterns(*(f"{date}{_THEN}?{_MINUTES}" for date in (_PACKED_DATE, _APART_DATE)))
_DAY_FIRST, _MONTH_FIRST = (
    _patterns(*(rf"(?<!\d)(?P<{a}>\d\d?)[-_.](?P<{b}>\d\d?)[-_.]{_YEAR}{_THEN}{clock}" for clock in (_PACKED, _APART)))
    for a, b in ("dm", "md")
)
_UNIX = re.compile(r"(?<![0-9])(\d{10})(?:((?:\d{3}){1,3})|\.(\d{1,9})|[-_](\d{9}))?(?!\d|[a-f]\d)")
_FOLDER_DATE = re.compile(rf"(?<!\d){_YEAR}[-_./]?(?P<m>\d\d)[-_./]?(?P<d>\d\d)(?!\d)")
_CLOCKS = _patterns(rf"(?<![\d.]){_APART}", rf"(?<!\d)(?!0000){_PACKED}")
_BY_HOURS = _patterns(
    r"(?P<Y>20\d\d)-(?P<m>\d\d)(?P<cut>[-/])(?P<d>\d\d)/(?P<H>\d\d?)/(?:(?P<camera>[^/]+)/)?(?P<M>\d\d?)\.(?P<S>\d\d?)$",
    r"(?P<Y>20\d\d)-(?P<m>\d\d)-(?P<d>\d\d)/(?P<camera>\d+)/jpg/(?P<H>\d\d)/(?P<M>\d\d)[/.](?P<S>\d\d)\[[^/]*$",
)
"""The folder layouts of Frigate's recordings and of Dahua's snapshots."""


@dataclass(frozen=True)
class FileTime:
    ns: int
    """Nanoseconds since 1970, or since midnight if the time is not `dated`."""
    is_local: bool = True
    source: str = "the file's name"
    before: str = ""
    after: str = ""
    """The rest of the name, on either side of the time."""
    dated: bool = True
    to_the_minute: bool = False
    packed: bool = False
    """Whether the hour and the minute are written as one number."""

    def __str__(self) -> str:
        moment = datetime.fromtimestamp(self.ns // S_NS, timezone.utc)
        zone = "local time" if self.is_local else "UTC"
        return f"{moment:%Y-%m-%d %H:%M:%S} {zone}" if self.dated else f"{moment:%H:%M:%S}"


def time_in_text(text: str) -> FileTime | None:
    """Parse a time as ISO 8601 or EXIF write it. Return None for that of a clock that was never set."""
    found = _searched(_YEAR_FIRST, text)
    return found if found and found.ns // S_NS in UNIX_S else None


def named_start(file: Path) -> FileTime | None:
    """Return the start time in a single file's name, unless its date is ambiguous."""
    found = _in_name(file, _DAY_FIRST)
    other = _in_name(file, _MONTH_FIRST)
    if found and other and found.ns != other.ns:
        return None
    found = found or other
    return found if found and found.dated and not found.to_the_minute else None


def named_times(files: Sequence[Path], videos: bool) -> list[FileTime | None]:
    """Return the time in each name. If day and month are ambiguous, choose the order that puts the files closest."""
    readings = [[_in_name(file, _DAY_FIRST) for file in files]]
    if _searched(_MONTH_FIRST, files[0].stem):
        readings.append([_in_name(file, _MONTH_FIRST) for file in files])
    times = min(readings, key=_misfit)
    if videos and not any(times):  # Frigate's files, taken out of their folders.
        found = [re.fullmatch(r"([0-5]\d)\.([0-5]\d)", file.stem) for file in files]
        times = [FileTime((int(one[1]) * 60 + int(one[2])) * S_NS, dated=False) if one else None for one in found]
        return times if all(times) else [None] * len(files)
    known = [one for one in times if one]
    if known and not any(one.dated for one in known):
        return _through_midnight(times)
    return [one if one and one.dated else None for one in times]


def gaps_text(gaps: Sequence[tuple[Path, float]]) -> str:
    """Describe gaps, each given as the file after it and its length. The text ends with a space, unless it is empty."""
    if not gaps:
        return ""
    count, total_s = "1 gap" if len(gaps) == 1 else f"{len(gaps)} gaps", sum(gap_s for _, gap_s in gaps)
    return f"Nothing is counted in {count} of {total_s:.1f} s in all, first before {gaps[0][0].name}. "


def _misfit(times: Sequence[FileTime | None]) -> tuple[int, int]:
    known = [one.ns for one in times if one and one.dated]
    return -len(known), max(known, default=0) - min(known, default=0)


def _through_midnight(times: Sequence[FileTime | None]) -> list[FileTime | None]:
    """Order times without dates across midnight: the file after a pause of over half a day is the first."""
    rising = sorted(one.ns for one in times if one)
    first_ns = next((ns for earlier, ns in pairwise(rising) if ns - earlier > DAY_NS / 2), 0)
    return [one and replace(one, ns=one.ns + DAY_NS * (one.ns < first_ns)) for one in times]


def _in_name(file: Path, year_last: Sequence[re.Pattern[str]]) -> FileTime | None:
    stem = file.stem
    if not re.search(r"\d\D?\d", stem):
        return None
    readers: tuple[Callable[[], FileTime | None], ...] = (
        lambda: _searched(_YEAR_FIRST, stem),
        lambda: _searched(year_last, stem),
        lambda: _unix(stem),
        lambda: _searched(_TO_THE_MINUTE, stem),
        lambda: None if re.search(r"(?<!\d)20\d\d(?!\d)", stem) else _with_folders(file),
    )
    found = next(filter(None, (read() for read in readers)), None)
    return replace(found, is_local=False) if found and stem.startswith("PXL_") else found  # Pixel phones use UTC.


def _searched(patterns: Sequence[re.Pattern[str]], text: str, **date: str) -> FileTime | None:
    for pattern in patterns:
        for found in pattern.finditer(text):
            if time := _of_fields(date | found.groupdict("")):
                packed = found.end("H") == found.start("M")
                return replace(time, before=text[: found.start()], after=text[found.end() :], packed=packed)
    return None


def _of_fields(fields: dict[str, str]) -> FileTime | None:
    year, month, day, hour, minute, second = (int(fields.get(key) or 0) for key in "YmdHMS")
    if half := fields.get("half"):
        hour = hour % 12 + 12 * (half.lower() == "pm")
    zone = re.sub(r"[^-+\d]", "", fields.get("zone", ""))
    offset = timedelta(hours=int(zone[:3]), minutes=int(zone[0] + zone[3:])) if zone else timedelta()
    try:
        moment = datetime(year + 2000 * (year < 100), month, day, hour, minute, second, tzinfo=timezone(offset))
    except ValueError:
        return None
    ns = int(moment.timestamp()) * S_NS + int(fields.get("f", "").ljust(9, "0"))
    return FileTime(ns, is_local=not fields.get("zone"), to_the_minute="S" not in fields)


def _unix(stem: str) -> FileTime | None:
    for found in _UNIX.finditer(stem):
        is_date_and_hour = re.fullmatch(r"20[0-3]\d(0[1-9]|1[0-2])[0-3]\d[0-2]\d", found[1])
        if int(found[1]) in UNIX_S and not is_date_and_hour:
            ns = int(found[1]) * S_NS + int((found[2] or found[3] or found[4] or "").ljust(9, "0"))
            return FileTime(ns, False, "the Unix time in the file's name", stem[: found.start()], stem[found.end() :])
    return None


def _with_folders(file: Path) -> FileTime | None:
    folders = "/".join(os.path.abspath(file).split("/")[-DATED_FOLDERS - 1 : -1])
    source = "the file's name and folders"
    for pattern in _BY_HOURS:
        if (found := pattern.search(f"{folders}/{file.stem}")) and (time := _of_fields(fields := found.groupdict(""))):
            # Frigate changed to UTC when it changed from folders of months to folders of days.
            return replace(time, is_local=fields.get("cut") != "-", source=source, before=fields["camera"])
    for date in reversed(list(_FOLDER_DATE.finditer(folders))):
        if time := _searched(_CLOCKS, file.stem, **date.groupdict()):
            return replace(time, source=source)
    # Six digits alone may well be a counter.
    time = _searched(_CLOCKS[:1], file.stem, Y="1970", m="1", d="1")
    return replace(time, dated=False) if time and re.search(r"\d\D\d\d\D\d\d", file.stem) else None
