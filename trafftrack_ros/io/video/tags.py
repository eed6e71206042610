"""What a video's metadata tells of when and how fast it was taken."""

import re
from dataclasses import replace

from av.container import InputContainer

from trafftrack_ros.io.series.file_times import FileTime, time_in_text
from trafftrack_ros.io.video.file import stated_fps

SOURCE = "the creation time in the metadata"
OTHER_SPEED = 1.4
_EDITORS = re.compile(
    r"produced by google|l-smash|vimeo|handbrake|mainconcept|avc coding|adobe|davinci|clipchamp", re.IGNORECASE
)
_LAPSE = re.compile(r"(time|hyper|night)[ _-]?lapse|time[ _-]?warp|slow[ _-]?mo", re.IGNORECASE)


def tagged_start(container: InputContainer, duration_s: float | None) -> FileTime | None:
    """Return the start time in the metadata, unless it is when an editor or a video site wrote the file."""
    tags = _tags(container)
    texts = (tags.get(key, "") for key in ("com.apple.quicktime.creationdate", "creation_time", "date"))
    if (start := next(filter(None, map(time_in_text, texts)), None)) is None:
        return None
    makers = " ".join(tags.values())
    # Android stamps a file when it closes it, and GoPro writes its wall clock as if that were UTC.
    before_ns = round((duration_s or 0) * 1e9) if "com.android.version" in tags else 0
    is_local = start.is_local or "gopro" in makers.lower()
    # Apple's cameras add tags of their own, and its editors do not.
    exported = "Core Media" in makers and not any(key.startswith("com.apple.quicktime") for key in tags)
    original = not (exported or _EDITORS.search(makers))
    return replace(start, ns=start.ns - before_ns, is_local=is_local, source=SOURCE) if original else None


def lapse_sign(container: InputContainer) -> str | None:
    """Describe any sign in the metadata that the video is a time-lapse or slow motion."""
    tags, fps = _tags(container), stated_fps(container.streams.video[0])
    if re.fullmatch(r"\d+(\.\d+)?", text := tags.get("com.android.capture.fps", "")) and fps:
        taken_fps = float(text)
        if taken_fps and not 1 / OTHER_SPEED < taken_fps / fps < OTHER_SPEED:
            kind = "a time-lapse" if taken_fps < fps else "slow motion"
            return f"it is tagged as {kind}, taken at {taken_fps:g} frames a second and played at {fps:.3g}"
    for key, value in tags.items():
        if value.lower() not in ("0", "false", "off", "no") and (found := _LAPSE.search(f"{key} {value}")):
            return f'its metadata says "{found[0]}", as of a time-lapse or slow motion'
    return None


def _tags(container: InputContainer) -> dict[str, str]:
    return {
        key.lower(): value for part in (container.streams.video[0], container) for key, value in part.metadata.items()
    }
