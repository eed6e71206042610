"""Writes a scene as the files that `track` and `evaluate` read."""

import heapq
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path

from trafftrack_ros.data import Picture, Scan
from trafftrack_ros.errors import InputError
from trafftrack_ros.io.bag.writer import write_bag
from trafftrack_ros.io.site.file import CAMERA_INFO_NAME, write_site
from trafftrack_ros.io.text.yaml_file import write_yaml
from trafftrack_ros.io.video.writer import VideoWriter
from trafftrack_ros.simulation.scene import Scene

VIDEO, SITE, TRUTH, RULES = "video.mp4", "site.yaml", "truth.csv", "scene.yaml"
BAG = "bag"
"""Pictures and scans together, for a scene with a laser."""
FILES = (VIDEO, SITE, CAMERA_INFO_NAME, TRUTH, RULES)
SCORED_WITHIN_M = 80
LASER_WITHIN_M = 20


def write_scene(scene: Scene, folder: Path, overwrite: bool = False, pictures: Iterable[Picture] | None = None) -> None:
    """`pictures` may be the scene's own, passed through a progress bar. An interrupted call leaves no file."""
    try:
        taken = [name for name in (*FILES, BAG) if (folder / name).exists()]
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
        if (folder / BAG).exists():
            shutil.move(folder / BAG, Path(draft, "earlier"))
        if scene.laser:
            Path(draft, BAG).replace(folder / BAG)


def _write_files(scene: Scene, pictures: Iterable[Picture], folder: Path) -> None:
    with VideoWriter(folder / VIDEO, scene.fps, quality=scene.video_quality, key_frames=scene.key_frames) as video:
        if scene.laser:
            streams: list[Iterable[Picture | Scan]] = [_filmed(pictures, video), scene.scans()]
            start_ns = int(scene.start_time.timestamp()) * 10**9
            write_bag(folder / BAG, heapq.merge(*streams, key=lambda item: item.time_s), start_ns)
        else:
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
    if scene.laser:
        rules |= {"laser_foot": list(scene.laser.position[:2]), "laser_within_m": LASER_WITHIN_M}
    write_yaml(rules, folder / RULES)


def _filmed(pictures: Iterable[Picture], video: VideoWriter) -> Iterator[Picture]:
    for picture in pictures:
        video.write(picture.bgr, picture.time_s)
        yield picture
