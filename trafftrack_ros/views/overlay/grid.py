"""A metre grid on the road, by which a person judges a calibration: its cells must look square and lie flat."""

from collections.abc import Collection
from dataclasses import dataclass

import cv2
import numpy as np

from trafftrack_ros.arrays import Bytes, Flags, Floats
from trafftrack_ros.geometry.camera import Camera
from trafftrack_ros.views.overlay.pen import FRACTION_BITS, Lettering, finite_runs, fixed_point, stroke
from trafftrack_ros.views.palette import INK, MARKING, PAPER, Colour

STEPS_M = (1, 2, 5, 10, 20, 50, 100)
BOLD_EVERY = 5
SMALLEST_CELL_PX = 5.0
"""Lines end where they would come closer than this."""
MOST_LINES = 400
LINE_SAMPLES = 200
GOOD: Colour = (120, 240, 110)
BAD: Colour = (80, 80, 255)


@dataclass(frozen=True)
class Grid:
    """Paths (n, 2) in pixels, along the world's axes."""

    step_m: int
    fine: list[Floats]
    bold: list[Floats]
    """Every fifth line."""


def road_grid(camera: Camera) -> Grid:
    """The step is one metre, or more where even the nearer road is too far away for that."""
    lens = camera.lens
    probes = np.stack(np.meshgrid(np.linspace(0, lens.width, 33), np.linspace(0, lens.height, 65)), -1).reshape(-1, 2)
    ground = camera.to_ground(probes)
    ground = ground[np.isfinite(ground).all(axis=1)]
    px_per_m = np.nan_to_num(np.minimum(*(_gaps_px(camera, ground, axis) for axis in (0, 1))))
    typical = np.quantile(px_per_m, 0.6) if len(ground) else 0.0
    step_m = next((step for step in STEPS_M if step * typical >= SMALLEST_CELL_PX), STEPS_M[-1])
    fine, bold = (
        _lines(camera, ground[px_per_m * step >= SMALLEST_CELL_PX / 2], step) for step in (step_m, BOLD_EVERY * step_m)
    )
    return Grid(step_m, fine, bold)


def draw_grid(
    bgr: Bytes,
    camera: Camera,
    pixels: Floats | None = None,
    ground_m: Floats | None = None,
    outliers: Collection[int] = (),
) -> Bytes:
    """A copy of the image with the grid. A ring is a given pixel, and its dot is where the camera puts the point."""
    grid, lines = road_grid(camera), bgr.copy()
    weight = max(round(bgr.shape[0] / 900), 1)
    stroke(lines, grid.fine, PAPER, weight)
    drawn = np.asarray(cv2.addWeighted(bgr, 0.6, lines, 0.4, 0), np.uint8)
    stroke(drawn, grid.bold, MARKING, weight)
    lettering = Lettering(max(bgr.shape[0] / 60, 9))
    if pixels is not None and ground_m is not None:
        points = np.zeros((len(pixels), 3))
        points[:, : ground_m.shape[1]] = ground_m
        for n, (given, found) in enumerate(zip(pixels, camera.project(points), strict=True)):
            _mark(drawn, given, found, str(n + 1), BAD if n in outliers else GOOD, lettering)
    lettering.draw(drawn, f"Grid: white {grid.step_m} m, yellow {BOLD_EVERY * grid.step_m} m", 0, 0, PAPER, INK)
    return drawn


def _projected(camera: Camera, ground: Floats) -> Floats:
    return camera.project(np.concatenate([ground, np.zeros_like(ground[..., :1])], axis=-1))


def _gaps_px(camera: Camera, ground: Floats, axis: int) -> Floats:
    """How far apart in the image two lines are whose coordinate `axis` differs by one metre."""
    here = _projected(camera, ground)
    across, along = ((_projected(camera, ground + 0.01 * np.eye(2)[n]) - here) / 0.01 for n in (axis, 1 - axis))
    area = np.abs(across[..., 0] * along[..., 1] - across[..., 1] * along[..., 0])
    return np.asarray(area / np.maximum(np.linalg.norm(along, axis=-1), 1e-12))


def _lines(camera: Camera, seen: Floats, step_m: int) -> list[Floats]:
    if not len(seen):
        return []
    foot, reach_m = camera.pose.origin[:2], MOST_LINES * step_m / 2
    middle = seen[np.argmin(np.linalg.norm(seen - foot, axis=1))]
    low = np.maximum(seen.min(axis=0) - step_m, middle - reach_m)
    high = np.minimum(seen.max(axis=0) + step_m, middle + reach_m)
    paths = []
    for axis in (0, 1):
        levels = step_m * np.arange(np.ceil(low[axis] / step_m), high[axis] / step_m)
        ground = np.empty((len(levels), LINE_SAMPLES, 2))
        ground[..., axis] = levels[:, None]
        ground[..., 1 - axis] = np.linspace(low[1 - axis], high[1 - axis], LINE_SAMPLES)
        pixels = _projected(camera, ground)
        gaps_px = step_m * np.minimum(_gaps_px(camera, ground, 0), _gaps_px(camera, ground, 1))
        pixels[~(_near_image(camera, pixels) & (gaps_px >= SMALLEST_CELL_PX))] = np.nan
        paths += [run for line in pixels for run in finite_runs(line)]
    return paths


def _near_image(camera: Camera, pixels: Floats) -> Flags:
    size = np.array([camera.lens.width, camera.lens.height])
    return np.asarray((np.abs(pixels - size / 2) < size).all(axis=-1))


def _mark(bgr: Bytes, given: Floats, found: Floats, name: str, colour: Colour, lettering: Lettering) -> None:
    radius_px = lettering.height // 3

    def circle(centre: Floats, radius: float, paint: Colour, width: int) -> None:
        x, y = fixed_point(centre).tolist()
        cv2.circle(bgr, (x, y), round(radius * 2**FRACTION_BITS), paint, width, cv2.LINE_AA, FRACTION_BITS)

    circle(given, radius_px, INK, 4)
    circle(given, radius_px, colour, 2)
    if np.isfinite(found).all():
        stroke(bgr, [np.array([given, found])], colour)
        circle(found, radius_px / 3, colour, cv2.FILLED)
    left = min(round(given[0]) + radius_px + 2, bgr.shape[1] - lettering.width(name))
    lettering.draw(bgr, name, left, max(round(given[1]) - radius_px - lettering.height, 0), INK, colour)
