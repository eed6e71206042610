"""The random sites on which the models are fitted. Benchmarks use seeds from 1000 on."""

from pathlib import Path
from typing import NamedTuple

from benchmarks.sites import rendered_site
from trafftrack_ros.simulation.sites.scenes import DURATION_S


class Lesson(NamedTuple):
    seed: int
    mix: str
    footage: str
    duration_s: float = DURATION_S
    stills: bool = False

    def scene(self, cache: Path) -> Path:
        return rendered_site(self.seed, cache, self.duration_s, self.mix, self.footage, self.stills)


def _lessons(
    first_seed: int, footage: str, counts: dict[str, int], duration_s: float = DURATION_S, stills: bool = False
) -> list[Lesson]:
    mixes = [mix for mix, count in counts.items() for _ in range(count)]
    return [Lesson(seed, mix, footage, duration_s, stills) for seed, mix in enumerate(mixes, first_seed)]


STILLS = [
    *_lessons(200, "night", {"usual": 48, "large": 10, "riders": 8, "jam": 8}, stills=True),
    *_lessons(400, "cctv", {"usual": 30, "large": 8, "swarm": 10, "jam": 16}, stills=True),
    *_lessons(600, "clean", {"usual": 44, "large": 12, "swarm": 6, "jam": 6}, stills=True),
]
"""For the segmentation, which needs many sites and few frames of each."""
TRACKED = [
    *_lessons(0, "clean", {"usual": 26}),
    *_lessons(40, "clean", {"large": 10}),
    *_lessons(64, "night", {"usual": 6}),
    *_lessons(70, "night", {"usual": 8, "large": 2, "riders": 2}, 12.0),
    *_lessons(90, "cctv", {"usual": 7, "large": 2, "swarm": 5, "jam": 6}, 12.0),
    *_lessons(120, "clean", {"swarm": 4, "jam": 2}, 12.0),
]
