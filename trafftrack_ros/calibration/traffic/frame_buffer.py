"""The frames that calibration reads several times: subsampled, reduced, undistorted and stored as JPEG."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import cv2
import numpy as np

from trafftrack_ros.arrays import Bytes, Floats
from trafftrack_ros.calibration.traffic.mount import USUAL_FOCAL_SIDES, USUAL_HEIGHT_M, Mount
from trafftrack_ros.calibration.traffic.whole_cars import whole_cars
from trafftrack_ros.data import Detections, Picture, no_sway
from trafftrack_ros.geometry.camera import Camera
from trafftrack_ros.geometry.lens import Lens
from trafftrack_ros.geometry.pose import Pose
from trafftrack_ros.geometry.site import Site
from trafftrack_ros.segmentation.footage.repeats import RepeatFinder
from trafftrack_ros.segmentation.segmenter import Segmenter
from trafftrack_ros.segmentation.stabilization.view import Rectifier
from trafftrack_ros.settings import SegmentationSettings

PERIOD_S, MEGAPIXELS, JPEG_QUALITY = 0.095, 0.3, 93
BACKGROUND_SAMPLES, BOXED_FRAMES = 30, 60
FROM_ABOVE = Pose((0.0, 0.0, USUAL_HEIGHT_M), (math.sqrt(0.5), -math.sqrt(0.5), 0.0, 0.0))
"""A stand-in for the unknown pose, under which no part of the frame is taken for sky."""

BoxesOf = Callable[[Picture], Detections | None]
"""A detector, which is costly, or a look-up, which gives None for a frame that it does not know."""


class FrameBuffer:
    def __init__(
        self, width: int, height: int, lens: Lens | None = None, planned_s: float = 0.0, pixel_aspect: float = 1.0
    ) -> None:
        """`lens` is the input's, if known; else `pixel_aspect` counts. Boxes are spread over `planned_s`."""
        self.knows_focal = lens is not None
        fx = USUAL_FOCAL_SIDES * max(width, height / pixel_aspect)
        self.input_lens = lens or Lens(width, height, fx, fx * pixel_aspect, (width - 1) / 2, (height - 1) / 2)
        self._rectifier = Rectifier(Camera(self.input_lens, FROM_ABOVE), MEGAPIXELS)
        self.lens = self._rectifier.view.lens
        self._frames: tuple[tuple[float, Bytes], ...] = ()
        """Immutable, so that a shallow copy of the buffer is not affected by later frames."""
        self._repeats, self._kept_s = RepeatFinder(), -math.inf
        self.detections: tuple[Detections, ...] = ()
        """In the input's pixels. Their times need not be those of the buffer's frames."""
        self._boxed_period_s, self._boxes_due_s = max(planned_s / BOXED_FRAMES, PERIOD_S), -math.inf

    def __len__(self) -> int:
        return len(self._frames)

    @property
    def span_s(self) -> float:
        return self._frames[-1][0] - self._frames[0][0] if self._frames else 0.0

    def add(self, picture: Picture, boxes_of: BoxesOf | None = None) -> None:
        self._rectifier.camera.check_picture_size(picture.bgr.shape[1], picture.bgr.shape[0])
        exposed_s = self._repeats.exposed_s(picture.bgr, picture.time_s)
        if exposed_s is not None and exposed_s - self._kept_s >= PERIOD_S:
            reduced = self._rectifier(picture.bgr, no_sway())[0]
            packed = cv2.imencode(".jpg", reduced, (cv2.IMWRITE_JPEG_QUALITY, JPEG_QUALITY))[1]
            self._frames += ((exposed_s, np.asarray(packed, np.uint8)),)
            self._kept_s = exposed_s
        if exposed_s is not None and picture.time_s >= self._boxes_due_s:
            found = picture.detections or (boxes_of(picture) if boxes_of else None)
            if found:
                self.detections += (replace(found, time_s=found.time_s + exposed_s - picture.time_s),)
                self._boxes_due_s = picture.time_s + self._boxed_period_s

    def pictures(self, step: int = 1) -> Iterator[Picture]:
        for frame, (time_s, packed) in enumerate(self._frames[::step]):
            yield Picture(frame * step, time_s, np.asarray(cv2.imdecode(packed, cv2.IMREAD_COLOR), np.uint8))

    def whole_cars(self) -> list[Detections]:
        """The boxes that show a whole car, in the pixels of these frames."""
        chosen = []
        for found in self.detections:
            whole = whole_cars(found, self.input_lens.width, self.input_lens.height)
            if whole.any():
                left, top, right, bottom = found.boxes_px[whole].T - 0.5
                across, down = (left + right) / 2, (top + bottom) / 2
                # Through a distorting lens, the middle of a side stays nearer to the outline than its corners do.
                middles = np.stack([left, down, across, top, right, down, across, bottom], axis=1).reshape(-1, 2)
                sides = (self.centred(middles) + np.array([self.lens.cx, self.lens.cy])).reshape(-1, 8)[:, [0, 3, 4, 7]]
                chosen.append(Detections(found.time_s, sides, found.scores[whole], ("car",) * len(sides)))
        return chosen

    def segmenter(self, camera: Camera, megapixels: float) -> Segmenter:
        """For these frames, with the empty scene learned."""
        segmenter = Segmenter(Site(camera.lens, camera.pose), SegmentationSettings(megapixels=megapixels))
        segmenter.prime(self.pictures(max(len(self) // BACKGROUND_SAMPLES, 1)))
        return segmenter

    def centred(self, input_pixels: Floats) -> Floats:
        """The input's pixels as the buffer's, counted from the principal point."""
        return self.input_lens.to_rays(input_pixels) * self.lens.fx

    def input_camera(self, mount: Mount) -> Camera:
        if self.knows_focal:
            return Camera(self.input_lens, mount.pose)
        return replace(mount, focal_px=mount.focal_px * self.input_lens.fx / self.lens.fx).camera(self.input_lens)
