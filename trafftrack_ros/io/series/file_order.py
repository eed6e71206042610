"""Which files of a folder make one camera's recording, and in which order."""

import os
import re
from collections import defaultdict
from collections.abc import Collection, Sequence
from itertools import pairwise
from pathlib import Path
from statistics import median_low

from trafftrack_ros.errors import InputError
from trafftrack_ros.io.series.file_times import DAY_NS, S_NS, FileTime

DEEPEST, MOST_FOLDERS = 7, 20_000
LONGEST_PAUSE_DAYS = 31
COUNTED_FROM_NS = 2 * 3600 * S_NS
"""A counter that begins below 200 reads as a time before this."""
_GOPRO = re.compile(r"g(?:opr|[hxp](\d\d))(\d{4})")
_CAMERA = re.compile(
    r"(?<![a-z])(?:(?:ch|channel|cam|camera)[-_ ]?\d{1,3}(?!\d)|(?:front|rear|back|left|right)(?![a-z]))"
    r"|(?:(?<=\d)|(?<=_)[nepm]?)[fr]$"
)
"""A recorder's channel, or a dashcam's side."""
_NO_CAMERA = re.compile(r"^(no|ev|pa|la)$|dst$|^copy of ")
"""Dashcams begin a name with the kind of recording, and Reolink marks summer time."""
_TIME_FOLDER = re.compile(r"[-\d_.t ]+|\d{8}_\d{6}_.*|\d{3}[a-z_]{5}")
"""A date or an hour, an Axis recording, or a memory card's 100MEDIA."""


def files_in(folder: Path, suffixes: Collection[str]) -> list[Path]:
    """In natural order, with none that is hidden."""
    files = (file for file in folder.iterdir() if file.suffix.lower() in suffixes and not file.name.startswith("."))
    return sorted(files, key=_natural_order)


def files_below(folder: Path, suffixes: Collection[str]) -> list[Path]:
    """Those of its subfolders, as recorders file them by day and hour. Runs and hidden folders are left out."""
    files: list[Path] = []
    for count, (parent, folders, names) in enumerate(os.walk(folder)):
        if count >= MOST_FOLDERS:
            raise InputError(f"{folder} has over {MOST_FOLDERS} subfolders. Give the folder of one recording.")
        is_run = "run.yaml" in names
        deeper = not is_run and len(Path(parent).relative_to(folder).parts) < DEEPEST
        folders[:] = sorted((name for name in folders if deeper and name[0] not in ".@"), key=_numbers_apart)
        files += [] if is_run else files_in(Path(parent), suffixes)
    return files


def check_one_camera(folder: Path, files: Sequence[Path], times: Sequence[FileTime] | None) -> None:
    """`times` are those of the names."""
    if times is None and len({file.parent for file in files}) > 1 and not _on_one_card(files):
        raise InputError(
            f"{folder} has recordings in several subfolders, as {files[0].parent} and {files[-1].parent}, with no "
            "times in their names to join them by. Give one subfolder, or use `batch`."
        )
    if pair := _timed_rivals(files, times) if times else _numbered_rivals(files):
        one, other = (file.relative_to(folder) for file in pair)
        raise InputError(
            f"{folder} seems to hold the files of several cameras, as {one} and {other}. Give each camera a folder "
            "of its own, or name one camera's videos on the command line."
        )


def all_or_none(files: Sequence[Path], times: Sequence[FileTime | None]) -> list[FileTime] | None:
    """Names that only happen to look like times are no times."""
    known = [one for one in times if one]
    if _are_counted(known):
        return None
    if max(len(files) / 2, 1) < len(known) < len(files):
        odd = files[list(times).index(None)]
        if any(time and name_form(file) == name_form(odd) for file, time in zip(files, times, strict=True)):
            return None
        raise InputError(
            f"{odd} has no time in its name, and {len(known)} other files have, so its place among them is not known. "
            "Move it away, or name it like the others."
        )
    return known if len(known) == len(files) else None


def check_pauses(files: Sequence[Path], times: Sequence[FileTime]) -> None:
    for (earlier_ns, earlier), (ns, file) in pairwise(sorted(zip((one.ns for one in times), files, strict=True))):
        if ns - earlier_ns > LONGEST_PAUSE_DAYS * DAY_NS:
            raise InputError(
                f"By {times[0].source}, {file} begins {(ns - earlier_ns) // DAY_NS} days after {earlier}. The limit "
                f"for one recording is {LONGEST_PAUSE_DAYS} days. Track them apart, or rename them if that is no time."
            )


def name_form(file: Path) -> str:
    """What the names of a numbered series share."""
    return re.sub(r"\d+", "0", file.name.lower())


def _are_counted(times: Sequence[FileTime]) -> bool:
    """A counter beside a date, as in 20250603_0001, reads as the minutes or seconds after midnight."""
    if len(times) < 2 or not times[0].packed or min(one.ns % DAY_NS for one in times) >= COUNTED_FROM_NS:
        return False
    steps_ns = [later - earlier for earlier, later in pairwise(sorted(one.ns for one in times))]
    return median_low(steps_ns) == (60 if times[0].to_the_minute else 1) * S_NS


def _timed_rivals(files: Sequence[Path], times: Sequence[FileTime]) -> tuple[Path, Path] | None:
    cameras: dict[tuple[object, ...], Path] = {}
    spans: dict[tuple[str, ...], list[tuple[int, Path]]] = defaultdict(list)
    for file, time in zip(files, times, strict=True):
        before = time.before.lower()
        words = re.findall(r"[^\W\d_]+", _NO_CAMERA.sub("", before))
        labels = [re.sub(r"^[nepm](?=[fr]$)", "", one) for one in _CAMERA.findall(f"{before} {time.after.lower()}")]
        folders = [part for part in file.parent.parts if not _TIME_FOLDER.fullmatch(part.lower())]
        cameras.setdefault((*words, "", *labels, "", *folders), file)
        spans[(before, *file.parent.parts)].append((time.ns, file))
    if len(cameras) > 1:
        one, other, *_ = cameras.values()
        return one, other
    # A number before the time may count files or name a channel. Only channels run side by side.
    for earlier, later in pairwise(sorted(sorted(span) for span in spans.values())):
        if later[0][0] < earlier[-1][0]:
            return earlier[0][1], later[0][1]
    return None


def _numbered_rivals(files: Sequence[Path]) -> tuple[Path, Path] | None:
    """Two names that differ in the camera alone."""
    seen: dict[tuple[Path, str], Path] = {}
    for file in files:
        rest = _CAMERA.sub("", file.stem.lower())
        if re.search(r"\d", rest) and (other := seen.setdefault((file.parent, rest), file)).stem != file.stem:
            return other, file
    return None


def _on_one_card(files: Sequence[Path]) -> bool:
    return len({file.parent.parent for file in files}) == 1 and files[0].absolute().parent.parent.name.upper() == "DCIM"


def _natural_order(file: Path) -> tuple[list[int | str], str]:
    """frame9 comes before frame10. Digits after a point are a fraction if the whole name is a number, as stamps are."""
    stem = file.stem.lower()
    if re.fullmatch(r"\d+\.\d+", stem):
        whole, fraction = stem.split(".")
        stem = f"{whole}.{fraction:0<12}"
    elif gopro := _GOPRO.fullmatch(stem):  # The chapter stands before the recording's number.
        stem = f"g{gopro[2]}.{gopro[1] or 0}"
    return _numbers_apart(stem), file.name


def _numbers_apart(name: str) -> list[int | str]:
    return [int(part) if k % 2 else part for k, part in enumerate(re.split(r"(\d+)", name))]
