"""The segmentation node: pictures and their calibration in, foreground out."""

from dataclasses import replace
from pathlib import Path

from sensor_msgs.msg import CameraInfo, CompressedImage, Image
from std_msgs.msg import Header

from trafftrack_ros.calibration.traffic.gathering import Gathering
from trafftrack_ros.data import Picture
from trafftrack_ros.geometry.site import Site
from trafftrack_ros.io.camera_info import lens_from_message
from trafftrack_ros.io.image_message import decode_image
from trafftrack_ros.io.site_file import read_site, write_estimated_site
from trafftrack_ros.msg import Foreground
from trafftrack_ros.nodes import graph, qos
from trafftrack_ros.nodes.conversions import from_stamp, to_foreground
from trafftrack_ros.nodes.options import SegmentationOptions
from trafftrack_ros.nodes.parameters import declare
from trafftrack_ros.nodes.placement import OPTICAL_FRAME
from trafftrack_ros.nodes.sensor_frames import SensorFrames
from trafftrack_ros.nodes.sensor_subscription import SensorSubscription
from trafftrack_ros.nodes.stage_node import LatestVehicles, StageNode
from trafftrack_ros.segmentation.segmenter import Segmenter
from trafftrack_ros.settings import CalibrationSettings, SegmentationSettings, Settings
from trafftrack_ros.warm_up import warm_up


class SegmentationNode(StageNode):
    def __init__(self) -> None:
        super().__init__("segmentation")
        self._settings, self._options = declare(self, SegmentationSettings), declare(self, SegmentationOptions)
        self._given = read_site(Path(self._options.site).expanduser()) if self._options.site else Site()
        if self._given.lens and self._given.camera_pose:
            self._given.camera()  # An impossible site ends the node now, not at the first picture.
        self._calibration = declare(self, CalibrationSettings, "calibration.")
        self._gathering: Gathering | None = None
        self._estimated: Site | None = None
        self._shape: tuple[int, ...] | None = None
        self.open_inbox(self._options.queue_size)
        warm_up(Settings(segmentation=self._settings))
        self.restart()
        self._info: CameraInfo | None = None
        self._frames = SensorFrames(self, self._options)
        self._publisher = self.create_publisher(Foreground, graph.FOREGROUND, qos.STREAM)
        if self._given.lens is None:
            SensorSubscription(self, {graph.CAMERA_INFO: CameraInfo}, self._keep_info)
        self._pictures = SensorSubscription.to_pictures(self, graph.IMAGE, self.receive, self._options.reliability)
        self._vehicles = LatestVehicles(self)

    def restart(self) -> None:
        self._site: Site | None = None
        self._first_s: float | None = None
        self._gathering = None

    def step(self, message: Image | CompressedImage, index: int) -> None:
        frame = message.header.frame_id or (self._info.header.frame_id if self._info else "")
        frame = frame.lstrip("/") or self._options.frame_prefix + OPTICAL_FRAME
        picture = Picture(index, from_stamp(message.header.stamp), decode_image(message))
        self._follow_size(picture)
        site = self._site_at(frame, picture.time_s)
        if site is None:
            return
        if site != self._site:
            self._segmenter, self._site, self._gathering = Segmenter(site, self._settings), site, None
        foreground = self._segmenter.step(picture, self._vehicles.near(picture.time_s))
        if site.calibrated:
            self._frames.place(frame, foreground.camera.pose)
        elif not self._options.pixels:
            self._gather(site, picture)
        header = Header(stamp=message.header.stamp, frame_id=self._options.world_frame if site.calibrated else frame)
        self._publisher.publish(to_foreground(foreground, header))

    def _follow_size(self, picture: Picture) -> None:
        """What was learned of pictures of another size is void. A given calibration refuses them instead."""
        earlier, self._shape = self._shape, picture.bgr.shape
        learned = self._site is None or not self._site.calibrated or self._site is self._estimated
        if earlier not in (None, self._shape) and learned:
            self._tell(f"The pictures are now {self._shape[1]}x{self._shape[0]} px: starting afresh.")
            self._site = self._estimated = None

    def _gather(self, site: Site, picture: Picture) -> None:
        self._gathering = self._gathering or Gathering(site, self._calibration, self._tell, beside=True)
        self._gathering.add(picture)
        self._estimated = self._gathering.found
        if self._estimated and self._options.estimated_site:
            path = Path(self._options.estimated_site).expanduser()
            try:
                path.open("x").close()
                write_estimated_site(self._estimated, path)
            except OSError as error:
                self._tell(f"The estimated site is not saved to {path}: {error.strerror}.")

    def _tell(self, text: str) -> None:
        self.get_logger().warning(text)

    def _keep_info(self, info: CameraInfo) -> None:
        self._info = info

    def _site_at(self, frame: str, time_s: float) -> Site | None:
        """The site, with what it omits taken from the topics. None while they may still be about to give it."""
        if self._options.pixels:
            return replace(self._given, camera_pose=None)
        lens, pose = self._given.lens, self._given.camera_pose or self._frames.pose_of(frame)
        if lens is None and self._info is not None:
            lens = lens_from_message(self._info, rectified="image_rect" in self._pictures.topic)
        if lens and pose:
            return replace(self._given, lens=lens, camera_pose=pose)
        if self._estimated:
            return self._estimated
        uncalibrated = replace(self._given, lens=lens, camera_pose=None)
        self._first_s = time_s if self._first_s is None else self._first_s
        said_so = lens is None and self._info is not None
        if not said_so and time_s - self._first_s < self._options.patience_s:
            return None
        missing = [f"a calibrated CameraInfo on {self.resolve_topic_name(graph.CAMERA_INFO)}"] * (lens is None)
        missing += [f"the pose of '{frame}' on {graph.TF_STATIC}"] * (pose is None)
        if self._site != uncalibrated:
            self.get_logger().warning(
                f"Pictures arrive, but not {' or '.join(missing)}, so contours are tracked in pixels until "
                "the traffic has calibrated the camera. For exact speeds, publish that or give it in a site file."
            )
        return uncalibrated
