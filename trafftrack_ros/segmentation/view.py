"""The working view: the input picture with distortion and sway removed, at a bounded size."""

import math
from typing import Any

import cv2
import numpy as np

from trafftrack_ros.arrays import Bytes, Flags, Floats, Singles, kernel
from trafftrack_ros.geometry.camera import Camera
from trafftrack_ros.geometry.lens import Lens

_ONE_MAP: Any = None
"""OpenCV takes None for the second map, though its type hints do not."""
TALLEST_M, NEAREST_M, SKY_MARGIN = 4.5, 4.0, 0.02
WIDEST_RAY = math.tan(math.radians(65))
"""A pinhole picture stretches without bound towards 90 degrees, so a fisheye's rim is left out."""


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
        self._shrink = max(int(camera.lens.fx / lens.fx + 0.3), 1)
        rays = np.meshgrid((np.arange(lens.width) - lens.cx) / lens.fx, (np.arange(lens.height) - lens.cy) / lens.fy)
        self._unswayed = camera.lens.to_pixels(np.stack(rays, -1)).astype(np.float32)
        self._sway = np.zeros((2, 3))
        self._view_pixels: np.ndarray | None = None

    def __call__(self, bgr: Bytes, sway: Floats) -> tuple[Bytes, Flags]:
        """The picture in the view, and which of the view's pixels it covers."""
        height, width = (side // self._shrink for side in bgr.shape[:2])
        if self._shrink > 1:
            whole_cells = bgr[: height * self._shrink, : width * self._shrink]
            bgr = np.asarray(cv2.resize(whole_cells, (width, height), interpolation=cv2.INTER_AREA))
        if not np.array_equal(sway, self._sway):
            to_shrunk = sway / self._shrink
            to_shrunk[:, 2] += 0.5 / self._shrink - 0.5
            self._sway, self._source = sway, np.asarray(cv2.transform(self._unswayed, to_shrunk), np.float32)
            self._covered = _within(self._source, width, height)
        # OpenCV resamples four channels faster than three.
        padded = cv2.cvtColor(bgr, cv2.COLOR_BGR2BGRA)
        picture = cv2.remap(padded, self._source, _ONE_MAP, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)
        return np.asarray(cv2.cvtColor(picture, cv2.COLOR_BGRA2BGR)), self._covered

    def to_input(self, map_in_view: Bytes, sway: Floats) -> Bytes:
        """A map of the view, laid over the input picture."""
        lens, view = self.camera.lens, self.view.lens
        if self._view_pixels is None:
            pixels = np.stack(np.meshgrid(np.arange(lens.width), np.arange(lens.height)), -1).astype(float)
            self._view_pixels = (lens.to_rays(pixels) * view.fx + (view.cx, view.cy)).astype(np.float32)
        steady = cv2.remap(map_in_view, self._view_pixels, _ONE_MAP, cv2.INTER_LINEAR)
        return np.asarray(cv2.warpAffine(steady, sway, (lens.width, lens.height)))


@kernel
def _within(source: Singles, width: int, height: int) -> Flags:
    places, covered = source.ravel(), np.empty(source.size // 2, np.bool_)
    for k in range(len(covered)):
        x, y = places[2 * k] + np.float32(0.5), places[2 * k + 1] + np.float32(0.5)
        covered[k] = (x >= 0) & (x <= np.float32(width)) & (y >= 0) & (y <= np.float32(height))
    return covered.reshape(source.shape[:2])
