"""Writes a scene as the files that `track` and `evaluate` read."""

import tempfile
from collections.abc import Iterable
from pathlib import Path

from trafftrack_ros.data import Picture
from trafftrack_ros.errors import InputError
from trafftrack_ros.io.site_file import CAMERA_INFO_NAME, write_site
from trafftrack_ros.io.video_writer import VideoWriter
from trafftrack_ros.io.yaml_file import write_yaml
from trafftrack_ros.simulation.scene import Scene

VIDEO, SITE, TRUTH, RULES = "video.mp4", "site.yaml", "truth.csv", "scene.yaml"
FILES = (VIDEO, SITE, CAMERA_INFO_NAME, TRUTH, RULES)
VIDEO_QUALITY = 18
SCORED_WITHIN_M = 80


def write_scene(scene: Scene, folder: Path, overwrite: bool = False, pictures: Iterable[Picture] | None = None) -> None:
    """`pictures` may be the scene's own, passed through a progress bar. An interrupted call leaves no file."""
    try:
        taken = [name for name in FILES if (folder / name).exists()]
        if taken and not overwrite:
            raise InputError(f"{folder} already holds {', '.join(taken)}. Choose another --out, or add --overwrite.")
        folder.mkdir(parents=True, exist_ok=True)
        scratch = tempfile.TemporaryDirectory(prefix=".draft-", dir=folder)
    except OSError as error:
        raise InputError(f"The scene cannot be written to {folder}: {error.strerror}. Choose another --out.") from None
    with scratch as draft:
        _write_files(scene, pictures or scene.pictures(), Path(draft))
        for name in FILES:
            Path(draft, name).replace(folder / name)


def _write_files(scene: Scene, pictures: Iterable[Picture], folder: Path) -> None:
    with VideoWriter(folder / VIDEO, scene.fps, quality=VIDEO_QUALITY) as video:
        for picture in pictures:
            video.write(picture.bgr, picture.time_s)
    write_site(scene.site, folder / SITE)
    scene.truth.round(4).to_csv(folder / TRUTH, index=False)
    rules = {
        "fps": scene.fps,
        "frames": scene.frames,
        "width": scene.camera.lens.width,
        "height": scene.camera.lens.height,
        "camera_foot": list(scene.camera.pose.position[:2]),
        "scored_within_m": SCORED_WITHIN_M,
    }
    write_yaml(rules, folder / RULES)
