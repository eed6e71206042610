"""The segmentation node: images and their calibration in, foreground out."""

from collections import deque
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from sensor_msgs.msg import CameraInfo, CompressedImage, Image
from std_msgs.msg import Header

from trafftrack_ros import msg
from trafftrack_ros.calibration.traffic.gathering import Gathering
from trafftrack_ros.data import Picture
from trafftrack_ros.geometry.camera import Camera
from trafftrack_ros.geometry.site import Site
from trafftrack_ros.io.calibration.camera_info import lens_from_message
from trafftrack_ros.io.messages.static_transforms import OPTICAL_FRAME
from trafftrack_ros.io.site.file import write_estimated_site
from trafftrack_ros.nodes import graph
from trafftrack_ros.nodes.messages.conversions import to_camera
from trafftrack_ros.nodes.messages.libraries import pixels_of
from trafftrack_ros.nodes.messages.standard import from_stamp
from trafftrack_ros.nodes.runtime import links, qos
from trafftrack_ros.nodes.runtime.links import Outlet
from trafftrack_ros.nodes.runtime.options import SegmentationOptions
from trafftrack_ros.nodes.runtime.stage_node import LatestVehicles, StageNode
from trafftrack_ros.nodes.sensors.frames import SensorFrames
from trafftrack_ros.nodes.sensors.subscription import SensorSubscription, image_types
from trafftrack_ros.segmentation.segmenter import Segmenter
from trafftrack_ros.warm_up import warm_up_segmentation

KEPT_NOTES = 10


class SegmentationNode(StageNode[SegmentationOptions]):
    def __init__(self) -> None:
        super().__init__("segmentation")
        self._estimated: Site | None = None
        self._shape: tuple[int, ...] | None = None
        self._info: CameraInfo | None = None
        self._camera: Camera | None = None
        self._lack, self._was_reset = "", False
        self._told: deque[str] = deque(maxlen=KEPT_NOTES)
        self._vehicles = LatestVehicles(self)
        self.restart()
        if self._given.calibrated and not self.options.pixels:
            self._start_on(self._given)  # Its tables would take the time of two images.
        self._frames = SensorFrames(self, self.options)
        self._calibrations = self.create_publisher(msg.Camera, graph.CALIBRATION, qos.LATCHED)
        if self._given.lens is None:
            SensorSubscription(self, {graph.CAMERA_INFO: CameraInfo}, self._keep_info)
        types = image_types(self, graph.IMAGE)
        self._camera_input = SensorSubscription(self, types, self.expect("pictures", types), self.options.reliability)
        self._publisher = Outlet(self, graph.FOREGROUND, links.FOREGROUNDS, qos.STREAM)
        self.health.facts["Calibration"] = "no image yet"

    def warm_up(self) -> None:
        self._given = self.options.given_site()
        if self._given.calibrated:
            self._given.camera()  # An impossible site ends the node now, not at the first image.
        warm_up_segmentation(self.settings)

    def concerns(self) -> Mapping[str, str]:
        # Once the traffic has given a pose, it no longer matters that tf gives none.
        doubt = "" if self._site is not None and self._site is self._estimated else self._frames.doubt
        return {subject: text for subject, text in {"calibration": self._lack, "tf": doubt}.items() if text}

    def on_reset(self) -> None:
        self._was_reset = True
        super().on_reset()

    def restart(self) -> None:
        """A calibration from traffic survives a loop of the bag, but not a reset, because the camera may have been
        moved.
        """
        if self._was_reset:
            self._estimated, self._was_reset = None, False
        self._site: Site | None = None
        self._first_s: float | None = None
        self._gathering: Gathering | None = None
        self._vehicles.forget()

    def step(self, message: Image | CompressedImage, index: int) -> None:
        image = Picture(index, from_stamp(message.header.stamp), pixels_of(message))
        self.admit(image.time_s)
        frame = message.header.frame_id or (self._info.header.frame_id if self._info else "")
        frame = frame.lstrip("/") or self._frames.prefix + OPTICAL_FRAME
        self._follow_size(image)
        site = self._site_at(frame, image.time_s, (image.bgr.shape[1], image.bgr.shape[0]))
        self.health.facts["Calibration"] = _state(site)
        if site is None:
            return
        if site != self._site:
            self._start_on(site)
        foreground = self._segmenter.step(image, self._vehicles.near(image.time_s))
        if foreground.camera != self._camera:
            self._camera = foreground.camera
            self._calibrations.publish(to_camera(self._camera))
        if site.calibrated:
            self._frames.place(frame, foreground.camera.pose)
            self._lack = ""
        elif not self.options.pixels:
            self._gather(site, image)
        header = Header(stamp=message.header.stamp, frame_id=self.options.world_frame if site.calibrated else frame)
        self._publisher.publish(foreground, header)

    def _start_on(self, site: Site) -> None:
        self._segmenter = Segmenter(site, self.settings.segmentation, self._tell)
        self._site, self._gathering = site, None

    def _follow_size(self, image: Picture) -> None:
        """Restarts when the image size changes. With a given calibration, images of another size are refused
        instead.
        """
        earlier, self._shape = self._shape, image.bgr.shape
        learned = self._site is None or not self._site.calibrated or self._site is self._estimated
        if earlier not in (None, self._shape) and learned:
            self._tell(f"The images are now {self._shape[1]}x{self._shape[0]} px: restarting.")
            self._site = self._estimated = None

    def _gather(self, site: Site, image: Picture) -> None:
        self._gathering = self._gathering or Gathering(site, self.settings.calibration, self._tell, beside=True)
        self._gathering.add(image)
        self._estimated = self._gathering.found
        if self._estimated and self.options.estimated_site:
            path = Path(self.options.estimated_site).expanduser()
            try:
                path.open("x").close()
                write_estimated_site(self._estimated, path)
            except OSError as error:
                self._tell(f"The estimated site is not saved to {path}: {error.strerror}.")

    def _tell(self, text: str) -> None:
        self.get_logger().warning(text)

    def _tell_once(self, text: str) -> None:
        if text not in self._told:
            self._told.append(text)
            self._tell(text)

    def _keep_info(self, info: CameraInfo) -> None:
        self._info = info

    def _site_at(self, frame: str, time_s: float, size: tuple[int, int]) -> Site | None:
        """The site, with what it omits taken from the topics. None while they may still be about to give it."""
        if self.options.pixels:
            return replace(self._given, camera_pose=None)
        lens, pose = self._given.lens, self._given.camera_pose or self._frames.pose_of(frame)
        if lens is None and self._info is not None:
            lens = lens_from_message(self._info, "image_rect" in self._camera_input.topic, size, self._tell_once)
        if lens and pose:
            return replace(self._given, lens=lens, camera_pose=pose)
        if self._estimated:
            return self._estimated
        uncalibrated = replace(self._given, lens=lens, camera_pose=None)
        self._first_s = time_s if self._first_s is None else self._first_s
        said_so = lens is None and self._info is not None
        if not said_so and time_s - self._first_s < self.options.patience_s:
            return None
        missing = [f"a calibrated CameraInfo on {self.resolve_topic_name(graph.CAMERA_INFO)}"] * (lens is None)
        missing += [f"the pose of '{frame}' above the road in tf"] * (pose is None)
        if self._site != uncalibrated:
            self._lack = (
                f"Images arrive, but not {' or '.join(missing)}, so contours are tracked in pixels until "
                "the traffic has calibrated the camera. For exact speeds, publish that or give it in a site file."
            )
            self._tell(self._lack)
        return uncalibrated


def _state(site: Site | None) -> str:
    if site is None:
        return "awaited"
    return "estimated" if site.estimated else "given" if site.calibrated else "none: contours in pixels"
