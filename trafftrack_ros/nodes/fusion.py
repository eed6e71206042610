"""The fusion node: scans and the camera's vehicles in, whichever come; vehicles and their tf frames out."""

from collections import deque
from pathlib import Path

from sensor_msgs.msg import LaserScan, PointCloud2
from std_msgs.msg import Header
from tf2_msgs.msg import TFMessage

from trafftrack_ros.data import Snapshot
from trafftrack_ros.errors import InputError
from trafftrack_ros.fusion.clocks import CURE
from trafftrack_ros.fusion.fusion import Fusion
from trafftrack_ros.fusion.particles.vision import Sight
from trafftrack_ros.geometry.camera import Camera
from trafftrack_ros.geometry.pose import Pose
from trafftrack_ros.geometry.site import Site
from trafftrack_ros.io.scan_message import decode_scan, sliced_scan
from trafftrack_ros.io.site_file import read_site
from trafftrack_ros.msg import Foreground, VehicleStateArray
from trafftrack_ros.nodes import graph, qos
from trafftrack_ros.nodes.clouds import points_of
from trafftrack_ros.nodes.conversions import (
    from_camera,
    from_foreground,
    from_snapshot,
    from_stamp,
    to_snapshot,
    to_stamp,
    to_transform,
)
from trafftrack_ros.nodes.options import FusionOptions
from trafftrack_ros.nodes.parameters import declare
from trafftrack_ros.nodes.sensor_frames import SensorFrames
from trafftrack_ros.nodes.sensor_subscription import SensorSubscription
from trafftrack_ros.nodes.stage_node import RESTART_S, StageNode
from trafftrack_ros.pipeline import LASER_NEEDS_POSE
from trafftrack_ros.settings import FusionSettings
from trafftrack_ros.warm_up import warm_up_fusion

KEPT_FOREGROUNDS, KEPT_HEADERS = 8, 200
LASER_FRAME = "laser"


class FusionNode(StageNode):
    def __init__(self) -> None:
        super().__init__("fusion")
        self._settings, self._options = declare(self, FusionSettings), declare(self, FusionOptions)
        site = read_site(Path(self._options.site).expanduser()) if self._options.site else Site()
        self._given_pose, self._offset_s = site.laser_pose, site.laser_offset_s * (self._options.sensors != "laser")
        self.open_inbox(self._options.queue_size)
        warm_up_fusion(self._settings)
        self._foregrounds: deque[Foreground] = deque(maxlen=KEPT_FOREGROUNDS)
        self._headers: deque[Header] = deque(maxlen=KEPT_HEADERS)
        self._pose: Pose | None = None
        self._scans, self._in_pixels = 0, False
        self.restart()
        self._frames = SensorFrames(self, self._options, link_frame=None)
        self._output = self.create_publisher(VehicleStateArray, graph.VEHICLES, qos.RESULTS)
        self._tf = self.create_publisher(TFMessage, graph.TF, qos.RESULTS) if self._options.publish_tf else None
        if self._options.sensors != "camera":
            SensorSubscription(self, {graph.SCAN: LaserScan, graph.POINTS: PointCloud2}, self.receive)
        self.create_subscription(Foreground, graph.FOREGROUND, self._keep_foreground, qos.STREAM)
        self.create_subscription(VehicleStateArray, graph.CAMERA_VEHICLES, self.receive, qos.STREAM)

    def restart(self) -> None:
        self._fusion = Fusion(
            self._settings, None, await_camera=self._options.sensors != "laser", applied_offset_s=self._offset_s
        )
        self._camera: Camera | None = None
        self._pictured_s: float | None = None
        self._scanned_s: deque[float] = deque(maxlen=2)
        self._reported: set[str] = set()

    def admit(self, header: Header) -> bool:
        """Each sensor has its own stamps, and the stage puts them in order."""
        return True

    def step(self, message: VehicleStateArray | LaserScan | PointCloud2, index: int) -> None:
        results = self._see_camera(message) if isinstance(message, VehicleStateArray) else self._see_scan(message)
        for snapshot in results:
            self._publish(snapshot)
        for subject in self._fusion.warnings.keys() - self._reported:
            self._reported.add(subject)
            self.get_logger().warning(self._fusion.warnings[subject])

    def _keep_foreground(self, message: Foreground) -> None:
        self._foregrounds.append(message)

    def _see_camera(self, message: VehicleStateArray) -> list[Snapshot]:
        if self._options.sensors == "laser":
            return []
        snapshot = from_snapshot(message)
        was_in_pixels, self._in_pixels = self._in_pixels, self._is_in_pixels(snapshot)
        if self._in_pixels:
            self._output.publish(message)
            return []
        went_back = self._pictured_s is not None and snapshot.time_s < self._pictured_s - RESTART_S
        if went_back or was_in_pixels or (self._scanned_s and self._pose is None):
            self.restart()  # In the last case the laser's frame has been the world.
        self._pictured_s, foregrounds, sight = snapshot.time_s, list(self._foregrounds), None
        if foregrounds and (camera := from_camera(foregrounds[-1].camera)) != self._camera and camera.placed:
            self._camera = camera
            self._fusion.use_camera(camera)
        if self._settings.estimator == "particles":
            matching = [each for each in foregrounds if each.header.stamp == message.header.stamp]
            sight = Sight.in_grey(from_foreground(matching[0])) if matching else None
        self._headers.append(message.header)
        return self._fusion.add_camera(snapshot, sight)

    def _is_in_pixels(self, snapshot: Snapshot) -> bool:
        if snapshot.vehicles:
            return not snapshot.vehicles[0].metric
        return bool(self._foregrounds) and not from_camera(self._foregrounds[-1].camera).placed

    def _see_scan(self, message: LaserScan | PointCloud2) -> list[Snapshot]:
        if self._in_pixels:
            raise InputError(f"{LASER_NEEDS_POSE} Calibrate the camera, or set the parameter 'sensors' to one sensor.")
        frame = message.header.frame_id.lstrip("/") or self._options.frame_prefix + LASER_FRAME
        pose, time_s = (
            self._given_pose or self._frames.pose_of(frame),
            from_stamp(message.header.stamp) - self._offset_s,
        )
        self._scans += 1
        if pose is None and self._pictured_s is not None:
            raise InputError(
                f"Scans arrive, but not the pose of '{frame}' on {graph.TF_STATIC}, so tracking goes on by camera "
                f"alone. Publish that, give it in a site file, or record a bag and find it with {CURE}."
            )
        # Two scans in a row, as one may be a straggler.
        stamps = self._scanned_s
        went_back = len(stamps) == 2 and stamps[1] < time_s < stamps[0] - RESTART_S and self._pictured_s is None
        if went_back or (stamps and pose != self._pose):
            self.restart()
        self._pose = pose
        self._scanned_s.append(time_s)
        if pose:
            self._frames.place(frame, pose)
        stamp = to_stamp(max(time_s, 0.0)) if self._offset_s else message.header.stamp
        self._headers.append(Header(stamp=stamp, frame_id=self._options.world_frame if pose else frame))
        if isinstance(message, PointCloud2):
            return self._fusion.add_scan(sliced_scan(points_of(message), self._scans - 1, time_s, pose, self._settings))
        return self._fusion.add_scan(decode_scan(message, self._scans - 1, time_s, pose, self._settings))

    def _publish(self, snapshot: Snapshot) -> None:
        # The input's own header, since seconds in a float lose the stamp's last digits.
        header = next((each for each in reversed(self._headers) if from_stamp(each.stamp) == snapshot.time_s), None)
        header = header or Header(stamp=to_stamp(snapshot.time_s), frame_id=self._headers[-1].frame_id)
        vehicles = to_snapshot(snapshot, header)
        self._output.publish(vehicles)
        if self._tf and vehicles.vehicles:
            prefix = f"{self._options.frame_prefix}vehicle_"
            frames = [to_transform(each.pose.pose, header, f"{prefix}{each.id}") for each in vehicles.vehicles]
            self._tf.publish(TFMessage(transforms=frames))
