"""The order and the times of a folder's images, from their names, their EXIF or a given rate."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from trafftrack_ros.arrays import Floats
from trafftrack_ros.errors import InputError
from trafftrack_ros.io.run.coverage import GAP_S, GAP_STEPS
from trafftrack_ros.io.series.file_order import all_or_none, check_one_camera, check_pauses, name_form
from trafftrack_ros.io.series.file_times import S_NS, FileTime, gaps_text, named_times, time_in_text

SAME_RATE = 0.05
FEWEST_NUMBERED = 20


@dataclass(frozen=True)
class TimedImages:
    files: list[Path]
    times_s: Floats
    start: FileTime | None = None
    note: str = ""
    """What was assumed."""
    is_warning: bool = False
    """Whether the note is reported as a warning of the recording."""


def timed_images(folder: Path, files: list[Path], fps: float | None) -> TimedImages:
    """Order and time the images. `files` are in natural order. A given rate sets the frame step, and gaps are kept."""
    named = all_or_none(files, named_times(files, videos=False))
    check_one_camera(folder, files, named)
    times = _with_fractions(named) if named else None
    if not _give_a_rate(times):
        times = exif if _give_a_rate(exif := _exif_times(files)) else times
    if not times or not _give_a_rate(times):
        if fps is None:
            raise InputError(
                f"The {len(files)} images in {folder} have no times, and speeds depend on them. "
                "Give their rate, as in --fps 25."
            )
        return replace(_numbered(folder, files, fps), start=times[0] if times else None)
    check_pauses(files, times)
    order = sorted(range(len(files)), key=lambda k: times[k].ns)
    files, start = [files[k] for k in order], times[order[0]]
    stated_s = np.array([(times[k].ns - start.ns) / S_NS for k in order])
    whole = not any(one.ns % S_NS for one in times)
    steps_s = np.diff(stated_s)
    firsts = np.flatnonzero(steps_s > max(GAP_S, GAP_STEPS * np.median(steps_s))) + 1
    stretches_s = np.split(stated_s, firsts)
    if not steps_s.all():
        stretches_s = _spread(stretches_s, fps)
    source = start.source.replace("the file's name", "their names")
    note, is_warning = f"The images in {folder} are timed by {source}, from {start}. ", bool(len(firsts))
    if fps:
        own_fps = (len(files) - len(stretches_s)) / sum(one[-1] - one[0] for one in stretches_s)
        usual_s = np.median(np.concatenate([np.diff(one) for one in stretches_s]))
        fits = min(abs(own_fps / fps - 1), abs(usual_s * fps - 1)) < SAME_RATE
        lossy = fits and not whole and own_fps < fps * (1 - SAME_RATE / 5)
        stretches_s = [one[0] + _counts(one, fps, lossy) / fps for one in stretches_s]
        note += f"They follow at --fps {fps:g}{'' if fits else f', though their times give {own_fps:.3g} a second'}. "
        is_warning = is_warning or not fits
    elif not steps_s.all():
        note += "Those that share a time are spread evenly: if the rate is known, --fps is more exact. "
        is_warning = True
    for k in range(1, len(stretches_s)):  # A rate that is too low must not make the times run backwards.
        if stretches_s[k][0] <= stretches_s[k - 1][-1]:
            stretches_s[k] = stretches_s[k] - stretches_s[k][0] + stretches_s[k - 1][-1] + steps_s[firsts[k - 1] - 1]
    times_s = np.concatenate(stretches_s)
    note += gaps_text([(files[k], times_s[k] - times_s[k - 1]) for k in firsts])
    start = replace(start, ns=start.ns + round(times_s[0] * S_NS))
    return TimedImages(files, times_s - times_s[0], start, note.strip(), is_warning)


def _give_a_rate(times: list[FileTime] | None) -> bool:
    if not times or times[0].to_the_minute:
        return False
    distinct = len({one.ns for one in times})
    # The first and the last second may be covered only in part.
    return distinct > 2 or distinct == len(times) == 2


def _with_fractions(times: list[FileTime]) -> list[FileTime]:
    """Digits after the seconds are a counter if they rise by one, and otherwise milli-, micro- or nanoseconds."""
    tails = [found[1] for one in times if (found := re.match(r"[-_ ](\d{1,9})(?!\d)", one.after))]
    if len(tails) < len(times) or len(tails) < 2 or any(one.ns % S_NS for one in times):
        return times
    numbers, digits = np.array([int(tail) for tail in tails]), max(map(len, tails))
    steps = np.diff(numbers)
    if digits % 3 or abs(np.median(steps)) <= 1 or numbers.max() < 10**digits / 2 or (steps > 0).all():
        return times
    return [replace(one, ns=one.ns + int(n) * 10 ** (9 - digits)) for one, n in zip(times, numbers, strict=True)]


def _exif_times(files: list[Path]) -> list[FileTime] | None:
    """Return each file's EXIF time, or None if too many lack one. A damaged image takes the time of the one before."""
    from trafftrack_ros.io.series.image_header import exif_time  # Pillow is slow to import.

    times: list[FileTime] = []
    lacking = 0
    for file in files:
        time = time_in_text(exif_time(file))
        lacking += time is None
        if time is None and (not times or lacking > 1 + len(files) / 100):
            return None
        times.append(replace(time, source="the EXIF time") if time else times[-1])
    return times


def _spread(stretches_s: list[Floats], fps: float | None) -> list[Floats]:
    """Interpolate times that were rounded down. The first image with each time was taken at about that time."""
    knots = [np.flatnonzero(np.diff(one)) + 1 for one in stretches_s]
    pairs = [(one[k[-1]] - one[k[0]], k[-1] - k[0]) for one, k in zip(stretches_s, knots, strict=True) if len(k) > 1]
    span_s, count = np.sum(pairs, axis=0) if pairs else (1.0, fps or max(map(len, stretches_s)))
    spread_s = []
    for stated_s, firsts in zip(stretches_s, knots, strict=True):
        index, firsts = np.arange(len(stated_s)), firsts if len(firsts) else np.zeros(1, int)
        step_s = np.polyfit(firsts, stated_s[firsts], 1)[0] if len(firsts) > 1 else span_s / count
        off_s = stated_s[firsts] - firsts * step_s
        if np.ptp(off_s) < 1.5 * step_s:
            spread_s.append(index * step_s + off_s.mean())
        else:
            spread_s.append(index * step_s + np.interp(index, firsts, off_s))
    return spread_s


def _counts(times_s: Floats, fps: float, lossy: bool) -> Floats:
    """Return for each image the number of frame periods since the first."""
    periods = np.maximum(np.round(np.diff(times_s) * fps), 1) if lossy else np.ones(len(times_s) - 1)
    return np.concatenate([[0.0], np.cumsum(periods)])


def _numbered(folder: Path, files: list[Path], fps: float) -> TimedImages:
    """Time images by `fps`. If the numbers in their names rise evenly but some are missing, those leave a gap."""
    steady = TimedImages(files, np.arange(len(files)) / fps)
    if len(files) < FEWEST_NUMBERED or len({name_form(file) for file in files}) > 1:
        return steady
    columns = zip(*(map(float, re.findall(r"\d+", file.stem)) for file in files), strict=True)
    varying = [column for column in columns if len(set(column)) > 1]
    steps = np.diff(varying[0]) if len(varying) == 1 else np.zeros(1)
    if (step := steps.min()) <= 0 or (steps == step).all() or (steps == step).mean() <= 0.5 or (steps % step).any():
        return steady
    after_jumps = np.array(varying[0][1:])[steps > step]
    # The name joins two numbers, such as a second and a frame.
    if len(after_jumps) > 1 and (after_jumps % 100 <= 1).all():
        return steady
    counts = np.concatenate([[0.0], np.cumsum(steps / step)])
    note = (
        f"By the numbers in their names, {counts[-1] + 1 - len(files):.0f} images are missing in {folder}, first "
        f"before {files[int(np.argmax(steps > step)) + 1].name}. Their time is kept. If none is, renumber the files."
    )
    return TimedImages(files, counts / fps, None, note, is_warning=True)
