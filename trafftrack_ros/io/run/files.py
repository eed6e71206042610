"""The files of a run: their names, and which of those in a folder may be replaced."""

import re
from collections.abc import Iterable
from itertools import chain, count
from pathlib import Path

from trafftrack_ros.errors import InputError
from trafftrack_ros.io.run.lock import locked
from trafftrack_ros.io.site.file import CAMERA_INFO_NAME, estimated_lens_name
from trafftrack_ros.io.text.yaml_file import read_yaml

RUN, TRACKS, VEHICLES, SITE, VIDEO, MASKS = "run.yaml", "tracks.csv", "vehicles.csv", "site.yaml", "video.mp4", "masks"
CROSSINGS, COUNTS, MOVEMENTS, MEASURES = "crossings.csv", "counts.csv", "movements.csv", "measures.csv"
ZONES, EVENTS, REPORT = "zones.csv", "events.csv", "report.html"
STUDY = CROSSINGS, COUNTS, MOVEMENTS, MEASURES, ZONES, EVENTS, REPORT
"""The files of the traffic study, which are derived from the tracks when the run has ended."""
ALWAYS = RUN, TRACKS, VEHICLES, *STUDY
ESTIMATED_SITE = "estimated_site.yaml"
"""The estimated calibration goes here if the folder's own site.yaml is an input of the run."""
REPORTED_START = "report_start.yaml"
"""Holds the start that `report --site` gave the tables, so that exports have the same."""
_OPTIONAL = VIDEO, MASKS, CAMERA_INFO_NAME, ESTIMATED_SITE, *map(estimated_lens_name, (SITE, ESTIMATED_SITE))
_MASK_NAMES = "[0-9]" * 6 + "*.png"
_LATER_VIDEO = re.compile(r"video-\d+\.mp4")


class RunFiles:
    def __init__(self, path: Path, names: Iterable[str], inputs: Iterable[Path]) -> None:
        """The run writes the `names`. Its `inputs` are never overwritten, even if asked."""
        self.path, self.names, self._inputs = path, list(names), list(inputs)

    def add(self, *names: str) -> None:
        self.names += [name for name in names if name not in self.names]

    def is_input(self, name: str) -> bool:
        path = self.path / name
        return path.exists() and any(given.exists() and path.samefile(given) for given in self._inputs)

    def free_video_name(self) -> str:
        later = (VIDEO.replace(".", f"-{number}.") for number in count(2))
        return next(name for name in chain([VIDEO], later) if not (self.path / name).exists())

    def check(self, overwrite: bool, later: Iterable[str]) -> None:
        """Checks that no file would be lost. `later` names files that the run may also come to write."""
        if self.path.exists() and not self.path.is_dir():
            raise InputError(f"--out {self.path} is a file. Name a folder.")
        taken = [name for name in dict.fromkeys([*self.names, *later]) if (self.path / name).exists()]
        # A run.yaml given as --config has been read, and the new one repeats its settings.
        if needed := [name for name in taken if name != RUN and self.is_input(name)]:
            raise InputError(f"The run would overwrite its own input, {self.path / needed[0]}. Choose another --out.")
        if taken and not overwrite:
            held = "an earlier run" if RUN in taken else f"{', '.join(taken)}, which this run would replace"
            raise InputError(f"{self.path} already holds {held}. Choose another --out, or add --overwrite.")

    def clear(self) -> None:
        """Removes the files that this run replaces, and the earlier run's others, which could be mistaken for new."""
        for name in {*self.names, *self._earlier_names(), REPORTED_START}:
            target = self.path / name
            if self.is_input(name):
                continue
            if name == MASKS and target.is_dir():
                for mask in target.glob(_MASK_NAMES):
                    mask.unlink()
                if not target.is_symlink() and not any(target.iterdir()):
                    target.rmdir()
            else:
                target.unlink(missing_ok=True)

    def _earlier_names(self) -> list[str]:
        try:
            listed = read_yaml(self.path / RUN, "run record").get("files")
        except InputError:
            return []
        names = map(str, listed) if isinstance(listed, list) else ()
        return [name for name in names if name in _OPTIONAL or _LATER_VIDEO.fullmatch(name)]


def remove_run(path: Path, spared: Iterable[Path]) -> None:
    with locked(path):
        RunFiles(path, [*ALWAYS, SITE], spared).clear()
