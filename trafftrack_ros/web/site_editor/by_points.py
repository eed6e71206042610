"""The camera from the points that have been typed so far."""

import re
import threading
from dataclasses import dataclass

import numpy as np

from trafftrack_ros.arrays import Flags, Floats
from trafftrack_ros.calibration.camera.layout import FEWEST_POINTS, check_layout
from trafftrack_ros.calibration.camera.pixel_aspect import PixelAspect
from trafftrack_ros.calibration.camera.points import PLAIN, PointFit, solve_points
from trafftrack_ros.calibration.camera.references import DEGREES
from trafftrack_ros.calibration.camera.resection import Resection
from trafftrack_ros.calibration.camera.survey import Survey
from trafftrack_ros.calibration.camera.world_frame import WorldPoints, in_world_frame, look_like_degrees
from trafftrack_ros.errors import InputError
from trafftrack_ros.geometry.camera import Camera
from trafftrack_ros.geometry.lens import Lens
from trafftrack_ros.geometry.site import Origin
from trafftrack_ros.geometry.speed_error import calibration_text
from trafftrack_ros.io.text.typed_number import typed_degrees, typed_number
from trafftrack_ros.web.site_editor.draft import Point, Remark
from trafftrack_ros.web.site_editor.solution import PointError, Solution


@dataclass(frozen=True)
class Table:
    """All of a draft that the camera from points depends on."""

    points: tuple[Point, ...]
    units: str
    lens: Lens | None

    @property
    def used(self) -> list[int]:
        """The indices of the points that have a whole position."""
        return [n for n, point in enumerate(self.points) if None not in typed_position(point, self.units)]

    @property
    def pixels(self) -> Floats:
        return np.array([self.points[n].pixel for n in self.used])


def typed_position(point: Point, units: str) -> tuple[float | None, float | None]:
    """None for a number that is missing or impossible."""
    if units == "degrees":
        return _within(typed_degrees(point.first), 90), _within(typed_degrees(point.second), 180)
    return typed_number(point.first), typed_number(point.second)


class PointSolver:
    """Looking for outliers and distortion takes about a second, so a plain fit stands in while points are edited."""

    def __init__(self, size: tuple[int, int], origin: Origin | None, aspects: tuple[PixelAspect, ...]) -> None:
        self._size, self._origin, self._aspects = size, origin, aspects
        self._last: tuple[Table | None, Solution] = None, Solution()
        self._solving = threading.Lock()

    def solve(self, table: Table) -> Solution:
        with self._solving:
            if self._last[0] != table:
                self._last = table, self._solved(table)
            return self._last[1]

    def preview(self, table: Table) -> Solution:
        last_table, last = self._last
        if table == last_table:
            return last
        if len(table.used) < FEWEST_POINTS:
            return self._solved(table)
        kept = np.array([n not in last.errors or not last.errors[n].outlier for n in table.used])
        try:
            world = self._world_points(table)
            aspect = last.camera.lens.fy / last.camera.lens.fx if last.camera else self._aspects[0].ratio
            survey = Survey(table.pixels, world.points, self._size, table.lens, pixel_aspect=aspect).only(kept)
            check_layout(survey)
            camera = Resection(survey, PLAIN).camera
            camera.check_sees_road()
        except InputError:
            return Solution(last.camera, provisional=True)
        errors_m = np.linalg.norm(camera.to_ground(table.pixels) - world.points[:, :2], axis=1)
        return Solution(camera, errors=_errors(table, world, camera, errors_m, ~kept), provisional=True)

    def _solved(self, table: Table) -> Solution:
        used = table.used
        if len(used) < FEWEST_POINTS:
            progress = (
                f"The grid and the model appear once {FEWEST_POINTS} points have a position. So far: {len(used)}."
            )
            return Solution(remarks=(Remark("info", progress),))
        try:
            world = self._world_points(table)
            fit = solve_points(table.pixels, world.points, self._size, table.lens, aspects=self._aspects)
        except InputError as error:
            return Solution(remarks=(Remark("problem", _for_the_page(str(error), used)), *_unused_remarks(table)))
        errors = _errors(table, world, fit.camera, fit.errors_m, np.isin(np.arange(len(used)), fit.outliers))
        notes = [Remark("warning", _for_the_page(note, used)) for note in (*fit.notes, *world.notes)]
        remarks = _agreement(fit), *notes, *_unused_remarks(table)
        return Solution(fit.camera, fit.calibration, world.origin, remarks, errors)

    def _world_points(self, table: Table) -> WorldPoints:
        positions = np.array([(*typed_position(table.points[n], table.units), 0.0) for n in table.used])
        if table.units == "degrees":
            return in_world_frame(positions[:, [1, 0, 2]], DEGREES, (self._origin,))
        if look_like_degrees(positions[:, :2]):
            raise InputError("The positions look like latitudes and longitudes. Choose degrees under the table.")
        return in_world_frame(positions, None)


def _within(degrees: float | None, limit: float) -> float | None:
    return degrees if degrees is not None and abs(degrees) <= limit else None


def _errors(
    table: Table, world: WorldPoints, camera: Camera, errors_m: Floats, outliers: Flags
) -> dict[int, PointError]:
    rows = zip(table.used, errors_m.tolist(), outliers.tolist(), camera.project(world.points), strict=True)
    return {index: PointError(error_m, outlier, fitted) for index, error_m, outlier, fitted in rows}


def _agreement(fit: PointFit) -> Remark:
    errors_m = np.delete(fit.errors_m, fit.outliers)
    text = f"The camera fits {len(errors_m)} points"
    text += f", to {errors_m.mean():.2f} m on average." if np.isfinite(errors_m).all() else "."
    if fit.calibration.sigma_scale is not None:
        text += f" {calibration_text(fit.calibration)}"
    return Remark("info" if fit.notes else "good", text)


def _unused_remarks(table: Table) -> list[Remark]:
    numbers = ", ".join(str(n + 1) for n in sorted(set(range(len(table.points))) - set(table.used)))
    wanted = "a latitude and a longitude" if table.units == "degrees" else "two numbers"
    return [Remark("info", f"Points that are not used until they have {wanted}: {numbers}.")] if numbers else []


def _for_the_page(text: str, used: list[int]) -> str:
    """The solver counts only the points that it was given, and its advice on options is for the command line."""

    def in_the_table(match: re.Match[str]) -> str:
        return ", ".join(str(used[int(number) - 1] + 1) for number in match[0].split(", "))

    text = " ".join(sentence for sentence in re.split(r"(?<=\.) ", text) if " --" not in sentence)
    return re.sub(r"(?:(?<=[Pp]oint )|(?<=points ))\d+(?:, \d+)*(?= is|, at)", in_the_table, text)
