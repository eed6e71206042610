"""The tracking node: foreground, hypotheses and any detector's boxes in, the camera's vehicles out."""

from collections import deque
from collections.abc import Mapping

from trafftrack_ros import data
from trafftrack_ros.contours.tracker import ContourTracker
from trafftrack_ros.geometry.camera import Camera
from trafftrack_ros.msg import Confidences, Foreground, HypothesisArray, VehicleStateArray
from trafftrack_ros.nodes import graph
from trafftrack_ros.nodes.detector.sources import BoxTopic, OwnDetector
from trafftrack_ros.nodes.messages.confidences import to_confidences
from trafftrack_ros.nodes.messages.conversions import from_foreground, from_hypotheses, to_snapshot
from trafftrack_ros.nodes.messages.standard import from_stamp
from trafftrack_ros.nodes.runtime import qos
from trafftrack_ros.nodes.runtime.options import TrackingOptions
from trafftrack_ros.nodes.runtime.plausibility import PlausibilityReport
from trafftrack_ros.nodes.runtime.run_clock import RESTART_S
from trafftrack_ros.nodes.runtime.stage_node import StageNode
from trafftrack_ros.tracking.numbering import Numbering
from trafftrack_ros.tracking.tracker import Tracker
from trafftrack_ros.warm_up import warm_up_contours, warm_up_tracking

MOST_WAITING_HYPOTHESES = 100


class TrackingNode(StageNode[TrackingOptions]):
    """It never waits for an image's hypotheses, so tracks go on without the initialization node.

    It tracks contours while the foreground's camera has no pose, and restarts whenever that camera changes.
    """

    def __init__(self) -> None:
        super().__init__("tracking")
        self._numbering = Numbering()
        self._waiting: deque[tuple[float, list[data.Hypothesis]]] = deque(maxlen=MOST_WAITING_HYPOTHESES)
        self._box_topic = BoxTopic(self)
        self._detector = OwnDetector(self) if self.options.detector else None
        self.restart()
        self._confidences = self.create_publisher(Confidences, graph.CAMERA_CONFIDENCES, qos.RESULTS)
        self._output = self.create_publisher(VehicleStateArray, graph.CAMERA_VEHICLES, qos.RESULTS)
        self.create_subscription(HypothesisArray, graph.HYPOTHESES, self._keep_hypotheses, qos.STREAM)
        receive = self.expect("foregrounds", {graph.FOREGROUND: Foreground})
        self.create_subscription(Foreground, graph.FOREGROUND, receive, qos.STREAM)

    def warm_up(self) -> None:
        warm_up_tracking(self.settings, boxes=True)
        warm_up_contours()

    def concerns(self) -> Mapping[str, str]:
        return self._check.concerns

    def close_inbox(self) -> None:
        super().close_inbox()
        if self._detector:
            self._detector.close()

    def restart(self) -> None:
        self._tracker = Tracker(self.settings.tracking, detection=self.settings.detection)
        self._contours = ContourTracker(self.settings.contours, self.settings.detection)
        self._cameras: tuple[Camera, Camera] | None = None
        self._check = PlausibilityReport(self, self.settings.calibration)
        self._numbering.restart()
        self._waiting.clear()
        self._box_topic.restart()
        if self._detector:
            self._detector.restart()

    def step(self, message: Foreground, index: int) -> None:
        foreground = from_foreground(message)
        self.admit(foreground.time_s)
        camera = foreground.camera
        if self._cameras not in (None, (camera, foreground.view)):
            self.restart()
        self._cameras, hypotheses = (camera, foreground.view), self._hypotheses_until(foreground.time_s)
        if camera.placed:
            snapshot = self._tracker.step(foreground, hypotheses, self._boxes_for(foreground))
        else:
            snapshot = self._contours.step(foreground, self._boxes_for(foreground))
        self._check.watch(snapshot, camera.lens if camera.placed else None)
        # New ids also start above the fused ones, so that fusion can keep the camera's ids.
        snapshot = self._numbering(snapshot, used=max(self.shared_ids.camera, self.shared_ids.fused))
        self.shared_ids.note(camera=self._numbering.highest)
        self.health.facts["Vehicles"] = str(len(snapshot.vehicles))
        self._confidences.publish(to_confidences(snapshot, message.header))
        self._output.publish(to_snapshot(snapshot, message.header))

    def _boxes_for(self, foreground: data.Foreground) -> data.Detections | None:
        """Boxes are used only with a processed frame. Those of the node's own detector take precedence over the
        topic's.
        """
        if not foreground.fresh:
            return None
        in_doubt = self._tracker.in_doubt or not foreground.camera.placed
        own = self._detector.boxes_for(foreground, in_doubt) if self._detector else None
        if boxes := own or self._box_topic.boxes_for(foreground):
            self.health.facts["Boxes"] = str(len(boxes.scores))
            self.health.facts["Delay of boxes (s)"] = f"{foreground.time_s - boxes.time_s:.2f}"
        return boxes

    def _keep_hypotheses(self, message: HypothesisArray) -> None:
        self._waiting.append((from_stamp(message.header.stamp), from_hypotheses(message)))

    def _hypotheses_until(self, time_s: float) -> list[data.Hypothesis]:
        """The hypotheses up to this time. If initialization is ahead, its later ones wait for their own image."""
        hypotheses = []
        while self._waiting:
            age_s = time_s - self._waiting[0][0]
            if -RESTART_S < age_s < 0:
                break
            _, found = self._waiting.popleft()
            if abs(age_s) < RESTART_S:
                hypotheses += found
        return hypotheses
