"""The working view: the input frame with distortion and camera jitter removed, at a bounded size."""

import math
from typing import Any

import cv2
import numpy as np

from trafftrack_ros.arrays import Bytes, Flags, Floats
from trafftrack_ros.geometry.camera import Camera
from trafftrack_ros.geometry.lens import Lens
from trafftrack_ros.segmentation.stabilization.resampling import resampled

_ONE_MAP: Any = None
"""OpenCV takes None for the second map, though its type hints do not."""
TALLEST_M, NEAREST_M, SKY_MARGIN = 4.5, 4.0, 0.02
FAR_PX = 1e6
NEARLY_SQUARE = 0.05
WIDEST_RAY = math.tan(math.radians(65))
"""A pinhole image stretches without bound towards 90 degrees, so the edge of a fisheye is left out."""


def pinhole_view(camera: Camera, megapixels: float) -> Camera:
    """A camera with no distortion that sees all that `camera` does but the sky, in no finer detail."""
    lens = camera.lens
    grid = np.stack(np.meshgrid(np.linspace(0, lens.width - 1, 33), np.linspace(0, lens.height - 1, 33)), -1)
    rays = np.clip(lens.to_rays(grid.reshape(-1, 2)), -WIDEST_RAY, WIDEST_RAY)
    low, extent = rays.min(axis=0), np.ptp(rays, axis=0)
    sky = _sky_depth(camera, low, extent) if camera.placed else 0.0
    focal = min(math.sqrt(lens.fx * lens.fy), math.sqrt(megapixels * 1e6 / extent.prod()))
    low, extent = low + np.array([0, sky]), extent - (0, sky)
    width, height = (round(side * focal) + 1 for side in extent)
    return Camera(Lens(width, height, focal, focal, float(-low[0] * focal), float(-low[1] * focal)), camera.pose)


def _sky_depth(camera: Camera, low: Floats, extent: Floats) -> float:
    """How much of the top of these rays passes over every vehicle."""
    rise = max(TALLEST_M - camera.pose.position[2], 0) / NEAREST_M + SKY_MARGIN
    depths = np.linspace(0, 0.7 * extent[1], 100)
    rays = np.stack(
        np.broadcast_arrays(low[0] + np.array([[0], [extent[0] / 2], [extent[0]]]), low[1] + depths, 1.0), -1
    )
    above = (rays @ camera.pose.rotation[2] > rise * np.linalg.norm(rays, axis=-1)).all(axis=0)
    return float(depths[np.argmin(above)]) if not above.all() else float(depths[-1])


class Rectifier:
    def __init__(self, camera: Camera, megapixels: float) -> None:
        self.camera, self.view = camera, pinhole_view(camera, megapixels)
        lens = self.view.lens
        # Bilinear sampling aliases where it skips pixels, so a large input is first averaged down.
        fx, fy = camera.lens.fx, camera.lens.fy
        focals = (fx, fx) if abs(fy / fx - 1) < NEARLY_SQUARE else (fx, fy)
        self._shrink = np.array([max(int(focal / lens.fx + 0.3), 1) for focal in focals])
        rays = np.meshgrid((np.arange(lens.width) - lens.cx) / lens.fx, (np.arange(lens.height) - lens.cy) / lens.fy)
        places = np.moveaxis(camera.lens.to_pixels(np.stack(rays, -1)), 2, 0)
        self._input_pixels = np.ascontiguousarray(np.nan_to_num(places).clip(-FAR_PX, FAR_PX), np.float32)
        self._view_pixels: np.ndarray | None = None

    def __call__(self, bgr: Bytes, jitter: Floats) -> tuple[Bytes, Flags]:
        """The frame in the view, and which of the view's pixels it covers."""
        colours, covered = self.colours(bgr, jitter)
        return np.asarray(cv2.merge(list(colours))), covered

    def colours(self, bgr: Bytes, jitter: Floats) -> tuple[Bytes, Flags]:
        """The same as (colour, row, column), which kernels read faster."""
        to_shrunk = jitter / self._shrink[:, None]
        to_shrunk[:, 2] += 0.5 / self._shrink - 0.5
        return resampled(_shrunk(bgr, *self._shrink.tolist()), self._input_pixels, to_shrunk)

    def to_input(self, map_in_view: Bytes, jitter: Floats) -> Bytes:
        """Warp a map from the working view to the input frame."""
        lens, view = self.camera.lens, self.view.lens
        if self._view_pixels is None:
            pixels = np.stack(np.meshgrid(np.arange(lens.width), np.arange(lens.height)), -1).astype(float)
            self._view_pixels = (lens.to_rays(pixels) * view.fx + (view.cx, view.cy)).astype(np.float32)
        stabilized = cv2.remap(map_in_view, self._view_pixels, _ONE_MAP, cv2.INTER_LINEAR)
        return np.asarray(cv2.warpAffine(stabilized, jitter, (lens.width, lens.height)))


def _shrunk(bgr: Bytes, across: int, down: int) -> Bytes:
    """OpenCV halves a frame several times as fast as it divides it by any other number."""
    while across > 1 or down > 1:
        step_x, step_y = (divisor if divisor % 2 else 2 for divisor in (across, down))
        height, width = bgr.shape[0] // step_y, bgr.shape[1] // step_x
        bgr = np.asarray(
            cv2.resize(bgr[: height * step_y, : width * step_x], (width, height), interpolation=cv2.INTER_AREA)
        )
        across, down = across // step_x, down // step_y
    return bgr
