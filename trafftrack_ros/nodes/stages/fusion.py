"""The fusion node: scans and the camera's vehicles in, whichever come; vehicles and their tf frames out."""

import logging
import math
from collections import deque
from collections.abc import Callable, Mapping

from sensor_msgs.msg import LaserScan, PointCloud2
from std_msgs.msg import Empty, Header
from std_srvs.srv import Trigger
from visualization_msgs.msg import MarkerArray

from trafftrack_ros.data import Foreground, Snapshot
from trafftrack_ros.errors import InputError
from trafftrack_ros.exclusion import Exclusion
from trafftrack_ros.fusion.clocks import CURE
from trafftrack_ros.fusion.fusion import Fusion
from trafftrack_ros.fusion.particles.vision import Sight
from trafftrack_ros.geometry.camera import Camera
from trafftrack_ros.geometry.pose import Pose
from trafftrack_ros.io.messages.scan import decode_scan, sliced_scan
from trafftrack_ros.io.messages.static_transforms import LASER_FRAME
from trafftrack_ros.msg import Camera as CameraMessage
from trafftrack_ros.msg import VehicleStateArray
from trafftrack_ros.nodes import graph
from trafftrack_ros.nodes.messages.confidences import ReceivedConfidences
from trafftrack_ros.nodes.messages.conversions import from_camera
from trafftrack_ros.nodes.messages.libraries import points_of
from trafftrack_ros.nodes.messages.markers import replacing
from trafftrack_ros.nodes.messages.results import Results
from trafftrack_ros.nodes.messages.standard import from_stamp, to_stamp
from trafftrack_ros.nodes.runtime import links, qos
from trafftrack_ros.nodes.runtime.links import Inlet, Parcel
from trafftrack_ros.nodes.runtime.options import FusionOptions
from trafftrack_ros.nodes.runtime.plausibility import PlausibilityReport
from trafftrack_ros.nodes.runtime.run_clock import RESTART_S
from trafftrack_ros.nodes.runtime.stage_node import StageNode
from trafftrack_ros.nodes.runtime.timers import every
from trafftrack_ros.nodes.sensors.frames import SensorFrames
from trafftrack_ros.nodes.sensors.subscription import POLL_PERIOD_S, SensorSubscription
from trafftrack_ros.pipeline import LASER_NEEDS_POSE
from trafftrack_ros.views.markers.shapes import laser_marks
from trafftrack_ros.views.markers.timing import is_due
from trafftrack_ros.warm_up import warm_up_fusion

KEPT_FOREGROUNDS, KEPT_HEADERS = 8, 200

# The stage's warnings go to the ROS log, and would be printed a second time for want of a handler.
logging.getLogger(Fusion.__module__).addHandler(logging.NullHandler())


class FusionNode(StageNode[FusionOptions]):
    def __init__(self) -> None:
        # Messages of one sensor must not be dropped in favour of the other's.
        super().__init__("fusion", skipping=False)
        self._foregrounds: deque[Parcel[Foreground]] = deque(maxlen=KEPT_FOREGROUNDS)
        self._headers: deque[Header] = deque(maxlen=KEPT_HEADERS)
        self._foregrounds_in: Inlet[Foreground] | None = None
        self._calibrated: Camera | None = None
        self._pose: Pose | None = None
        self._scans, self._in_pixels = 0, False
        self.restart()
        self._frames = SensorFrames(self, self.options, link_frame=None)
        self._markers = self.create_publisher(MarkerArray, graph.LASER_MARKERS, qos.STREAM)
        self._resets = self.create_publisher(Empty, graph.RESETS, qos.STREAM)
        self.create_service(Trigger, graph.RESET, self._reset_all)
        self._results = Results(self, self.options, self._frames.prefix)
        self._confidences = ReceivedConfidences(self, graph.CAMERA_CONFIDENCES)
        if self.options.sensors != "camera":
            types = {graph.SCAN: LaserScan, graph.POINTS: PointCloud2}
            SensorSubscription(self, types, self.expect("scans", types))
        receive: Callable[[Parcel[Snapshot]], None] = self.receive
        if self.options.sensors != "laser":
            receive = self.expect("camera's vehicles", {graph.CAMERA_VEHICLES: VehicleStateArray})
        self.create_subscription(CameraMessage, graph.CALIBRATION, self._keep_camera, qos.LATCHED)
        every(self, POLL_PERIOD_S, self._follow_estimator)
        Inlet(self, graph.CAMERA_VEHICLES, links.SNAPSHOTS, receive, qos.STREAM)

    def warm_up(self) -> None:
        site = self.options.given_site()
        self._given_pose, self._offset_s = site.laser_pose, site.laser_offset_s * (self.options.sensors != "laser")
        self._exclusion = Exclusion(site)
        warm_up_fusion(self.settings.fusion)

    def concerns(self) -> Mapping[str, str]:
        return self._fusion.warnings | (self._check.concerns if self._latest_image_s is None else {})

    def restart(self) -> None:
        self._fusion = Fusion(
            self.settings.fusion, None, await_camera=self.options.sensors != "laser", applied_offset_s=self._offset_s
        )
        self._check = PlausibilityReport(self, self.settings.calibration)
        self._camera: Camera | None = None
        self._latest_image_s: float | None = None
        self._scanned_s: deque[float] = deque(maxlen=2)
        self._reported: set[str] = set()
        self._marked_s = -math.inf

    def step(self, message: Parcel[Snapshot] | LaserScan | PointCloud2, index: int) -> None:
        """Each sensor has its own stamps, and the stage puts them in order."""
        results = self._see_camera(message) if isinstance(message, Parcel) else self._see_scan(message)
        self.shared_ids.note(fused=self._fusion.online.last_id)
        for snapshot in results:
            if self._latest_image_s is None:  # With a camera, the tracking node makes this check.
                self._check.watch(snapshot)
            self._publish(snapshot)
        for subject in self._fusion.warnings.keys() - self._reported:
            self._reported.add(subject)
            self.get_logger().warning(self._fusion.warnings[subject])

    def on_reset(self) -> None:
        super().on_reset()
        self._markers.publish(replacing([], Header(frame_id=self.options.world_frame)))

    def _reset_all(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        self._resets.publish(Empty())
        response.success, response.message = True, f"{self._resets.get_subscription_count()} nodes restart."
        return response

    def _numbered_on(self) -> Fusion:
        """Returns the stage, set so that it reuses no id of its own or of an earlier fusion node."""
        self._fusion.online.last_id = max(self._fusion.online.last_id, self.shared_ids.fused)
        return self._fusion

    def _keep_camera(self, message: CameraMessage) -> None:
        self._calibrated = from_camera(message)

    def _follow_estimator(self) -> None:
        """Foregrounds are large, and only the particle filter looks at them."""
        if self._foregrounds_in is None and self.settings.fusion.estimator == "particles":
            self._foregrounds_in = Inlet(
                self, graph.FOREGROUND, links.FOREGROUNDS, self._foregrounds.append, qos.STREAM
            )

    def _see_camera(self, message: Parcel[Snapshot]) -> list[Snapshot]:
        if self.options.sensors == "laser":
            return []
        snapshot = self._confidences.opened(message)
        was_in_pixels, self._in_pixels = self._in_pixels, self._is_in_pixels(snapshot)
        if self._in_pixels:
            self.shared_ids.note(fused=max((vehicle.id for vehicle in snapshot.vehicles), default=0))
            self._results.publish(self._exclusion(snapshot), message.header, metric=False)
            return []
        went_back = self._latest_image_s is not None and snapshot.time_s < self._latest_image_s - RESTART_S
        if went_back or was_in_pixels or (self._scanned_s and self._pose is None):
            self.restart()  # In the last case, the laser's frame has served as the world frame.
        self._latest_image_s, foregrounds, sight = snapshot.time_s, list(self._foregrounds), None
        if (camera := self._calibrated) and camera != self._camera and camera.placed:
            self._camera = camera
            self._fusion.use_camera(camera)
        if self.settings.fusion.estimator == "particles":
            matching = [each for each in foregrounds if each.header.stamp == message.header.stamp]
            sight = Sight.in_grey(matching[0].open()) if matching else None
        self._headers.append(message.header)
        return self._numbered_on().add_camera(snapshot, sight)

    def _is_in_pixels(self, snapshot: Snapshot) -> bool:
        if snapshot.vehicles:
            return not snapshot.vehicles[0].metric
        return self._calibrated is not None and not self._calibrated.placed

    def _see_scan(self, message: LaserScan | PointCloud2) -> list[Snapshot]:
        if self._in_pixels:
            raise InputError(f"{LASER_NEEDS_POSE} Calibrate the camera, or set the parameter 'sensors' to one sensor.")
        frame = message.header.frame_id.lstrip("/") or self._frames.prefix + LASER_FRAME
        alone = self.options.sensors == "laser" and isinstance(message, LaserScan)
        pose = self._given_pose or self._frames.pose_of(frame, alone)
        time_s = from_stamp(message.header.stamp) - self._offset_s
        self._scans += 1
        if isinstance(message, PointCloud2):
            scan = sliced_scan(points_of(message), self._scans - 1, time_s, pose, self.settings.fusion)
        else:
            scan = decode_scan(message, self._scans - 1, time_s, pose, self.settings.fusion)
        if pose is None and self._latest_image_s is not None:
            raise InputError(
                f"Scans arrive, but not the pose of '{frame}' in tf, so tracking goes on by camera "
                f"alone. Publish that, give it in a site file, or record a bag and find it with {CURE}."
            )
        # It takes two scans in a row to show that time went back, because a single one may just be late.
        stamps = self._scanned_s
        went_back = len(stamps) == 2 and stamps[1] < time_s < stamps[0] - RESTART_S and self._latest_image_s is None
        if went_back or (stamps and pose != self._pose):
            self.restart()
        self._pose = pose
        self._scanned_s.append(time_s)
        if pose:
            self._frames.place(frame, pose)
        stamp = to_stamp(max(time_s, 0.0)) if self._offset_s else message.header.stamp
        self._headers.append(Header(stamp=stamp, frame_id=self.options.world_frame if pose else frame))
        return self._numbered_on().add_scan(scan)

    def _publish(self, snapshot: Snapshot) -> None:
        # The input's own header is used, because seconds in a float lose the stamp's last digits.
        header = next((each for each in reversed(self._headers) if from_stamp(each.stamp) == snapshot.time_s), None)
        header = header or Header(stamp=to_stamp(snapshot.time_s), frame_id=self._headers[-1].frame_id)
        snapshot = self._exclusion(snapshot, self._camera)
        self._results.publish(snapshot, header, metric=True)
        self.health.facts["Vehicles"] = str(len(snapshot.vehicles))
        if self._markers.get_subscription_count() and is_due(snapshot.time_s, self._marked_s):
            self._marked_s, height_m = snapshot.time_s, self._pose.position[2] if self._pose else 0.0
            self._markers.publish(replacing(laser_marks(*self._fusion.explanation(), height_m), header))
