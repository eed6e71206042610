"""Random sites as scene folders, each rendered once."""

from pathlib import Path

from trafftrack_ros.simulation.scene_folder import FILES, write_scene
from trafftrack_ros.simulation.sites.scenes import DURATION_S, random_scene


def rendered_site(
    seed: int, cache: Path, duration_s: float = DURATION_S, mix: str = "usual", footage: str = "clean"
) -> Path:
    """The site's folder in the cache. Empty the cache after a change to the simulator."""
    folder = cache / (f"s{seed}" if duration_s == DURATION_S else f"s{seed}-{duration_s:g}s")
    folder = folder if mix == "usual" else folder.with_name(f"{folder.name}-{mix}")
    folder = folder if footage == "clean" else folder.with_name(f"{folder.name}-{footage}")
    if not all((folder / name).exists() for name in FILES):
        write_scene(random_scene(seed, duration_s, mix, footage), folder, overwrite=True)
    return folder
