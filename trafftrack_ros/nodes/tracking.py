"""The tracking node: foreground and hypotheses in, the camera's vehicles out."""

from collections import deque

from trafftrack_ros.calibration.plausibility import Plausibility
from trafftrack_ros.contours.tracker import ContourTracker
from trafftrack_ros.data import Hypothesis
from trafftrack_ros.geometry.camera import Camera
from trafftrack_ros.msg import Foreground, HypothesisArray, VehicleStateArray
from trafftrack_ros.nodes import graph, qos
from trafftrack_ros.nodes.conversions import from_foreground, from_hypotheses, from_stamp, to_snapshot
from trafftrack_ros.nodes.options import NodeOptions
from trafftrack_ros.nodes.parameters import declare
from trafftrack_ros.nodes.stage_node import RESTART_S, StageNode
from trafftrack_ros.settings import CalibrationSettings, ContourSettings, Settings, TrackingSettings
from trafftrack_ros.tracking.numbering import Numbering
from trafftrack_ros.tracking.tracker import Tracker
from trafftrack_ros.warm_up import warm_up, warm_up_contours

MOST_WAITING_HYPOTHESES = 100


class TrackingNode(StageNode):
    """It never waits for a picture's hypotheses, so tracks go on without the initialization node.

    It tracks contours while the foreground's camera has no pose, and starts afresh whenever that camera changes.
    """

    def __init__(self) -> None:
        super().__init__("tracking")
        self._settings, self._options = declare(self, TrackingSettings), declare(self, NodeOptions)
        self._contour_settings = declare(self, ContourSettings, "contours.")
        self._calibration = declare(self, CalibrationSettings, "calibration.")
        self.open_inbox(self._options.queue_size)
        warm_up(Settings(tracking=self._settings))
        warm_up_contours()
        self._numbering = Numbering()
        self._waiting: deque[HypothesisArray] = deque(maxlen=MOST_WAITING_HYPOTHESES)
        self.restart()
        self._output = self.create_publisher(VehicleStateArray, graph.CAMERA_VEHICLES, qos.RESULTS)
        self.create_subscription(HypothesisArray, graph.HYPOTHESES, self._keep_hypotheses, qos.STREAM)
        self.create_subscription(Foreground, graph.FOREGROUND, self.receive, qos.STREAM)

    def restart(self) -> None:
        self._tracker, self._contours = Tracker(self._settings), ContourTracker(self._contour_settings)
        self._camera: Camera | None = None
        self._check = Plausibility(None, self._calibration, lambda text: self.get_logger().warning(text))
        self._numbering.restart()
        self._waiting.clear()

    def step(self, message: Foreground, index: int) -> None:
        foreground = from_foreground(message)
        if self._camera not in (None, foreground.camera):
            self.restart()
        self._camera, hypotheses = foreground.camera, self._hypotheses_until(foreground.time_s)
        snapshot = (
            self._tracker.step(foreground, hypotheses) if self._camera.placed else self._contours.step(foreground)
        )
        self._check.lens = self._camera.lens if self._camera.placed else None
        self._check.watch(snapshot)
        self._output.publish(to_snapshot(self._numbering(snapshot), message.header))

    def _keep_hypotheses(self, message: HypothesisArray) -> None:
        self._waiting.append(message)

    def _hypotheses_until(self, time_s: float) -> list[Hypothesis]:
        """Those that have arrived. Where initialization is ahead, its latest wait for their own picture."""
        hypotheses = []
        while self._waiting:
            age_s = time_s - from_stamp(self._waiting[0].header.stamp)
            if -RESTART_S < age_s < 0:
                break
            message = self._waiting.popleft()
            if abs(age_s) < RESTART_S:
                hypotheses += from_hypotheses(message)
        return hypotheses
