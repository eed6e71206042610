"""What a camera does to an ideal picture: distortion, blur, sway, gain and noise."""

import math

import cv2
import numpy as np

from trafftrack_ros.arrays import Bytes, Floats
from trafftrack_ros.geometry.camera import Camera
from trafftrack_ros.geometry.lens import Lens

SWAY_HZ = np.array([[0.43, 1.13], [0.61, 1.37]])
"""Two tones an axis, with no common period."""
SWAY_SHARES = np.array([0.7, 0.3])


def sway_at(time_s: float, amplitude_px: float) -> Floats:
    """How far right and down the picture is shifted."""
    return amplitude_px * np.sin(math.tau * SWAY_HZ * time_s) @ SWAY_SHARES


class Sensor:
    def __init__(self, camera: Camera, supersampling: int, sway_px: float) -> None:
        lens = camera.lens
        self._size = (lens.width, lens.height)
        self._margin_px = math.ceil(sway_px) + 1
        axes = (np.arange(-self._margin_px, side + self._margin_px, dtype=float) for side in self._size)
        offsets = lens.to_rays(np.stack(np.meshgrid(*axes), axis=-1)) * (lens.fx, lens.fy)
        centre = -offsets.min(axis=(0, 1))
        self._sources = (offsets + centre).astype(np.float32)
        width, height = (math.ceil(most) + 1 for most in self._sources.max(axis=(0, 1)))
        self._straight_size = (width, height)
        cx, cy = (centre + 0.5) * supersampling - 0.5
        fine = Lens(
            width * supersampling, height * supersampling, lens.fx * supersampling, lens.fy * supersampling, cx, cy
        )
        self.ideal_camera = Camera(fine, camera.pose)
        """Has no distortion and finer pixels, and sees all that the real one ever does."""
        self.straight_camera = Camera(Lens(width, height, lens.fx, lens.fy, *centre), camera.pose)
        """The same with pixels of the real size."""

    def shrunk(self, ideal: Bytes) -> Bytes:
        """What `straight_camera` sees."""
        return np.asarray(cv2.resize(ideal, self._straight_size, interpolation=cv2.INTER_AREA))

    def sample(self, straight: Bytes, sway_px: Floats) -> Bytes:
        """The real camera's picture of what `straight_camera` sees."""
        sources = self._sources[self._margin_px : -self._margin_px, self._margin_px : -self._margin_px]
        if sway_px.any():
            shift = np.column_stack([np.eye(2), sway_px - self._margin_px])
            sources = np.asarray(cv2.warpAffine(self._sources, shift, self._size))
        x, y = cv2.split(sources)
        return np.asarray(cv2.remap(straight, x, y, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE))


class Noise:
    """Gaussian noise. Each picture takes a random stretch of one stock, which is far quicker than drawing anew."""

    def __init__(self, lens: Lens, sigma: float, random: np.random.Generator) -> None:
        self._random = random
        self._stock = np.round(sigma * random.standard_normal(6 * lens.width * lens.height)).astype(np.int16)

    def expose(self, picture: Bytes, gain: float) -> Bytes:
        start = self._random.integers(len(self._stock) - picture.size)
        noise = self._stock[start : start + picture.size].reshape(picture.shape)
        return np.asarray(cv2.add(cv2.convertScaleAbs(picture, alpha=gain), noise, dtype=cv2.CV_8U))
