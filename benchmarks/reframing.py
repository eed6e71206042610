"""What mirroring or resizing a scene's pictures does to its site, truth and rules."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from datetime import datetime, timezone

import numpy as np
import pandas as pd
from astral import Observer
from astral.sun import noon

from trafftrack_ros.arrays import Floats
from trafftrack_ros.evaluation.columns import BOX
from trafftrack_ros.evaluation.rules import Count, Rules
from trafftrack_ros.geometry.lens import Lens
from trafftrack_ros.geometry.pose import Pose
from trafftrack_ros.geometry.site import Points, Site

FLIP_X = np.diag([-1.0, 1, 1])
P2 = 3
"""The place of the one distortion coefficient that tells left from right."""


@dataclass(frozen=True)
class Reframing:
    """A mirrored picture shows a world in which east and west have changed places."""

    old_size: tuple[int, int]
    new_size: tuple[int, int]
    mirrored: bool

    def site(self, site: Site) -> Site:
        """With no laser, since a variant has only video."""
        return replace(
            site,
            lens=self._lens(site.lens) if site.lens else None,
            camera_pose=self._pose(site.camera_pose) if site.camera_pose else None,
            laser_pose=None,
            start_time=self._start_time(site),
            lines=_moved(site.lines, self._places),
            zones=_moved(site.zones, self._places),
            lines_px=_moved(site.lines_px, self._pixels),
            zones_px=_moved(site.zones_px, self._pixels),
            excluded=_moved(site.excluded, self._places),
            excluded_px=_moved(site.excluded_px, self._pixels),
            occluders_px=_moved(site.occluders_px, self._pixels),
        )

    def truth(self, truth: pd.DataFrame) -> pd.DataFrame:
        truth = truth.copy()
        truth[BOX] = self._boxes(truth[BOX].to_numpy())
        if self.mirrored and "x_m" in truth:
            truth["x_m"] = -truth.x_m
        if self.mirrored and "yaw_rad" in truth:
            truth["yaw_rad"] = np.arctan2(np.sin(truth.yaw_rad), -np.cos(truth.yaw_rad))
        return truth

    def passages(self, passages: pd.DataFrame) -> pd.DataFrame:
        """Places along a line count from its first end, which stays the first. So mirroring swaps its sides."""
        along = passages[["from_px", "to_px"]] * self._scale.mean()
        return passages.assign(
            **along, side=passages.side.map({"+": "-", "-": "+"}) if self.mirrored else passages.side
        )

    def lines(self, lines: Mapping[str, Floats]) -> dict[str, list[list[float]]]:
        return {name: self._pixels(ends).tolist() for name, ends in lines.items()}

    def rules(self, rules: Rules) -> Rules:
        changes: dict[str, object] = {"laser_foot": None, "laser_within_m": None}
        if rules.ignore:
            changes["ignore"] = self._boxes(np.array(rules.ignore)).tolist()
        if rules.camera_foot:
            changes["camera_foot"] = self._places(np.array(rules.camera_foot)).tolist()
        if count := rules.count:
            row = np.array([[count.from_px, count.row_px, count.to_px - count.from_px, 0]])
            left, top, width, _ = self._boxes(row)[0]
            changes["count"] = Count(row_px=top, from_px=left, to_px=left + width, vehicles=count.vehicles)
        return Rules.model_validate(rules.model_dump() | changes)

    @property
    def _scale(self) -> Floats:
        return np.divide(self.new_size, self.old_size)

    def _places(self, places: Floats) -> Floats:
        return places * (-1, 1) if self.mirrored else places

    def _pixels(self, pixels: Floats) -> Floats:
        scaled = (pixels + 0.5) * self._scale - 0.5
        return scaled * (-1, 1) + (self.new_size[0] - 1, 0) if self.mirrored else scaled

    def _boxes(self, boxes: Floats) -> Floats:
        scaled = boxes * np.tile(self._scale, 2)
        if self.mirrored:
            scaled[:, 0] = self.new_size[0] - scaled[:, 0] - scaled[:, 2]
        return scaled

    def _lens(self, lens: Lens) -> Lens:
        fx, fy = (self._scale * (lens.fx, lens.fy)).tolist()
        cx, cy = self._pixels(np.array([lens.cx, lens.cy])).tolist()
        flips = self.mirrored and lens.model != "equidistant"
        distortion = tuple(-value if flips and k == P2 else value for k, value in enumerate(lens.distortion))
        return Lens(*self.new_size, fx, fy, cx, cy, lens.model, distortion)

    def _pose(self, pose: Pose) -> Pose:
        return Pose.from_matrix(FLIP_X @ pose.rotation @ FLIP_X, FLIP_X @ pose.origin) if self.mirrored else pose

    def _start_time(self, site: Site) -> datetime | None:
        """As long after noon as it was before, the sun stands as far west as it stood east."""
        if not (self.mirrored and site.origin and site.start_time):
            return site.start_time
        observer = Observer(site.origin.latitude, site.origin.longitude)
        midday = noon(observer, site.start_time.date(), site.start_time.tzinfo or timezone.utc)
        return midday + (midday - site.start_time)


def _moved(outlines: Mapping[str, Points], move: Callable[[Floats], Floats]) -> dict[str, Points]:
    return {name: tuple((x, y) for x, y in move(np.array(points)).tolist()) for name, points in outlines.items()}
