"""Altered copies of a scene, which show whether the settings fit traffic or only one file."""

from dataclasses import dataclass
from pathlib import Path

import cv2
import numpy as np
import pandas as pd

from benchmarks.passages import PASSAGES, lines_of
from benchmarks.reframing import Reframing
from benchmarks.scenes import video_of
from trafftrack_ros.evaluation.scoring import rules_beside
from trafftrack_ros.evaluation.table import read_table
from trafftrack_ros.io.site.file import read_site, write_site
from trafftrack_ros.io.text.yaml_file import write_yaml
from trafftrack_ros.io.video.reader import Video
from trafftrack_ros.io.video.writer import VideoWriter
from trafftrack_ros.simulation.scene_folder import RULES, SITE, TRUTH, VIDEO


@dataclass(frozen=True)
class Variant:
    mirrored: bool = False
    scale: float = 1.0
    gain: float = 1.0
    quality: int = 14
    """x264's constant rate factor. The default adds little loss of its own."""


VARIANTS = {
    "mirrored": Variant(mirrored=True),
    "darkened": Variant(gain=0.4),
    "halved": Variant(scale=0.5),
    "recompressed": Variant(quality=35),
}


def write_variant(scene: Path, variant: Variant, folder: Path) -> Path:
    site, video = read_site(scene / SITE) if (scene / SITE).exists() else None, Video(video_of(scene))
    height, width = video.first_picture().bgr.shape[:2]
    if site:
        site.camera().check_picture_size(width, height)
    # H.264 needs even sides.
    size = (2 * round(variant.scale * width / 2), 2 * round(variant.scale * height / 2))
    reframing = Reframing((width, height), size, variant.mirrored)

    folder.mkdir(parents=True, exist_ok=True)
    if site:
        write_site(reframing.site(site), folder / SITE)
    rules = reframing.rules(rules_beside(scene / TRUTH)).model_dump(mode="json", exclude_none=True)
    if (scene / PASSAGES).exists():
        rules["lines_px"] = reframing.lines(lines_of(scene))
        reframing.passages(pd.read_csv(scene / PASSAGES)).to_csv(folder / PASSAGES, index=False)
    write_yaml(rules, folder / RULES)
    if (scene / TRUTH).exists():
        reframing.truth(read_table(scene / TRUTH)).round(4).to_csv(folder / TRUTH, index=False)
    with VideoWriter(folder / VIDEO, video.fps, quality=variant.quality, pixel_aspect=video.pixel_aspect) as writer:
        for picture in video.pictures():
            bgr = cv2.convertScaleAbs(cv2.resize(picture.bgr, size, interpolation=cv2.INTER_AREA), alpha=variant.gain)
            writer.write(np.asarray(cv2.flip(bgr, 1) if variant.mirrored else bgr, np.uint8), picture.time_s)
    return folder
