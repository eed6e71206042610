"""Finds scenes: folders with a video and a site.yaml or scene.yaml, and usually truth.csv."""

from collections.abc import Sequence
from pathlib import Path

from trafftrack_ros.errors import InputError

VIDEO = "video.*"
NOTES = ("site.yaml", "scene.yaml")


def video_of(scene: Path) -> Path:
    videos = sorted(scene.glob(VIDEO))
    if not videos:
        raise InputError(f"{scene} holds no video.mp4. Give a scene's folder.")
    return videos[0]


def find_scenes(folder: Path, only: Sequence[str] = ()) -> list[Path]:
    """The scenes in a folder, or the folder itself if it is one."""
    folder = folder.resolve()
    candidates = (folder, *sorted(folder.glob("*")))
    scenes = [path for path in candidates if any(path.glob(VIDEO)) and any((path / name).exists() for name in NOTES)]
    if not scenes:
        raise InputError(
            f"{folder} holds no scene. A scene is a folder with a video.mp4 and a site.yaml or scene.yaml."
        )
    names = [scene.name for scene in scenes]
    if unknown := [name for name in only if name not in names]:
        raise InputError(f"{folder} holds no scene named {', '.join(unknown)}. It has {', '.join(names)}.")
    return [scene for scene in scenes if not only or scene.name in only]
