"""Random sites as scene folders, each rendered once."""

from dataclasses import replace
from pathlib import Path

from trafftrack_ros.simulation.scene_folder import FILES, write_scene
from trafftrack_ros.simulation.sites.scenes import DURATION_S, random_scene

STILLS_FPS = 0.75


def rendered_site(
    seed: int,
    cache: Path,
    duration_s: float = DURATION_S,
    mix: str = "usual",
    footage: str = "clean",
    stills: bool = False,
) -> Path:
    """The site's folder in the cache. Empty the cache after a change to the simulator.

    `stills` are too far apart to track, and quick to render.
    """
    unusual = [f"{duration_s:g}s"] * (duration_s != DURATION_S) + [mix] * (mix != "usual")
    folder = cache / "-".join([f"s{seed}", *unusual, *[footage] * (footage != "clean"), *["stills"] * stills])
    if not all((folder / name).exists() for name in FILES):
        scene = random_scene(seed, duration_s, mix, footage)
        write_scene(replace(scene, fps=STILLS_FPS, key_frames=2) if stills else scene, folder, overwrite=True)
    return folder
