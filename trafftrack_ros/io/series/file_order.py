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
"""A file counter that begins below 200 would be misread as a time of day before this."""
_GOPRO = re.compile(r"g(?:opr|[hxp](\d\d))(\d{4})")
_CAMERA = re.compile(
    r"(?<![a-z])(?:(?:ch|channel|cam|camera)[-_ ]?\d{1,3}(?!\d)|(?:front|rear|back|left|right)(?![a-z]))"
    r"|(?:(?<=\d)|(?<=_)[nepm]?)[fr]$"
)
"""Matches the part of a name that identifies the camera: a recorder's channel, or a dashcam's side."""
_NO_CAMERA = re.compile(r"^(no|ev|pa|la)$|dst$|^copy of ")
"""Matches parts that do not identify a camera: a dashcam's kind of recording, or Reolink's mark of summer time."""
_TIME_FOLDER = re.compile(r"[-\d_.t ]+|\d{8}_\d{6}_.*|\d{3}[a-z_]{5}")
"""Matches folders that divide a recording by time: a date or an hour, an Axis recording, or a card's 100MEDIA."""


def files_in(folder: Path, suffixes: Collection[str]) -> list[Path]:
    """Return the folder's files with these suffixes in natural order, without hidden ones."""
    files = (file for file in folder.iterdir() if file.suffix.lower() in suffixes and not file.name.startswith("."))
    return sorted(files, key=_natural_order)


def files_below(folder: Path, suffixes: Collection[str]) -> list[Path]:
    """Return the files in subfolders, where recorders sort them by day and hour.

    Runs and hidden folders are left out.
    """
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
    """Refuse files that seem to come from several cameras. `times` are the times in their names."""
    if times is None and len({file.parent for file in files}) > 1 and not _on_one_card(files):
        raise InputError(
            f"{folder} has recordings in several subfolders, as {files[0].parent} and {files[-1].parent}, with no "
            "times in their names to join them by. Give one subfolder, or use `batch`."
        )
    if pair := _two_cameras_by_time(files, times) if times else _two_cameras_by_name(files):
        one, other = (file.relative_to(folder) for file in pair)
        raise InputError(
            f"{folder} seems to hold the files of several cameras, as {one} and {other}. Give each camera a folder "
            "of its own, or name one camera's videos on the command line."
        )


def all_or_none(files: Sequence[Path], times: Sequence[FileTime | None]) -> list[FileTime] | None:
    """Return the times in the names if all files have one. Return None if the names only happen to look like times."""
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
    """Return the name with its numbers masked, which is the same for all files of a numbered series."""
    return re.sub(r"\d+", "0", file.name.lower())


def _are_counted(times: Sequence[FileTime]) -> bool:
    """Whether the times are really a counter, as in 20250603_0001, which reads as minutes or seconds after midnight."""
    if len(times) < 2 or not times[0].packed or min(one.ns % DAY_NS for one in times) >= COUNTED_FROM_NS:
        return False
    steps_ns = [later - earlier for earlier, later in pairwise(sorted(one.ns for one in times))]
    return median_low(steps_ns) == (60 if times[0].to_the_minute else 1) * S_NS


def _two_cameras_by_time(files: Sequence[Path], times: Sequence[FileTime]) -> tuple[Path, Path] | None:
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
    # A number before the time may be a counter or a channel. Only the files of different channels overlap in time.
    for earlier, later in pairwise(sorted(sorted(span) for span in spans.values())):
        if later[0][0] < earlier[-1][0]:
            return earlier[0][1], later[0][1]
    return None


def _two_cameras_by_name(files: Sequence[Path]) -> tuple[Path, Path] | None:
    """Return two files whose names differ only in the camera, if there are any."""
    seen: dict[tuple[Path, str], Path] = {}
    for file in files:
        rest = _CAMERA.sub("", file.stem.lower())
        if re.search(r"\d", rest) and (other := seen.setdefault((file.parent, rest), file)).stem != file.stem:
            return other, file
    return None


def _on_one_card(files: Sequence[Path]) -> bool:
    return len({file.parent.parent for file in files}) == 1 and files[0].absolute().parent.parent.name.upper() == "DCIM"


def _natural_order(file: Path) -> tuple[list[int | str], str]:
    """A sort key that puts frame9 before frame10. In a name that is one decimal number, the fraction sorts as such."""
    stem = file.stem.lower()
    if re.fullmatch(r"\d+\.\d+", stem):
        whole, fraction = stem.split(".")
        stem = f"{whole}.{fraction:0<12}"
    elif gopro := _GOPRO.fullmatch(stem):  # GoPro puts the chapter before the recording's number.
        stem = f"g{gopro[2]}.{gopro[1] or 0}"
    return _numbers_apart(stem), file.name


def _numbers_apart(name: str) -> list[int | str]:
    return [int(part) if k % 2 else part for k, part in enumerate(re.split(r"(\d+)", name))]
