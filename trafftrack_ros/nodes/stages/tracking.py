"""The tracking node: foreground, hypotheses and any detector's boxes in, the camera's vehicles out."""

import math
from collections import deque
from collections.abc import Mapping
from threading import Condition

from trafftrack_ros import data
from trafftrack_ros.contours.tracker import ContourTracker
from trafftrack_ros.errors import InputError
from trafftrack_ros.geometry.camera import Camera
from trafftrack_ros.msg import Confidences, Foreground
from trafftrack_ros.nodes import graph
from trafftrack_ros.nodes.detector.sources import BoxTopic, OwnDetector
from trafftrack_ros.nodes.messages.confidences import to_confidences
from trafftrack_ros.nodes.runtime import links, qos
from trafftrack_ros.nodes.runtime.links import Inlet, Outlet, Parcel
from trafftrack_ros.nodes.runtime.options import TrackingOptions
from trafftrack_ros.nodes.runtime.plausibility import PlausibilityReport
from trafftrack_ros.nodes.runtime.run_clock import RESTART_S
from trafftrack_ros.nodes.runtime.stage_node import StageNode
from trafftrack_ros.tracking.numbering import Numbering
from trafftrack_ros.tracking.tracker import Tracker
from trafftrack_ros.warm_up import warm_up_contours, warm_up_tracking

MOST_WAITING_HYPOTHESES = 100
HYPOTHESES_PATIENCE_S = 2.0


class TrackingNode(StageNode[TrackingOptions]):
    """It waits for an image's hypotheses only until the next image has come, so tracks go on without them.

    It tracks contours while the foreground's camera has no pose, and restarts whenever that camera changes.
    """

    def __init__(self) -> None:
        super().__init__("tracking")
        self._numbering = Numbering()
        self._waiting: deque[tuple[float, list[data.Hypothesis]]] = deque(maxlen=MOST_WAITING_HYPOTHESES)
        self._news, self._initialized_s = Condition(), -math.inf
        self._box_topic = BoxTopic(self)
        self._detector = OwnDetector(self) if self.options.detector else None
        self.restart()
        self._confidences = self.create_publisher(Confidences, graph.CAMERA_CONFIDENCES, qos.RESULTS)
        self._output = Outlet(self, graph.CAMERA_VEHICLES, links.SNAPSHOTS, qos.RESULTS)
        Inlet(self, graph.HYPOTHESES, links.HYPOTHESES, self._keep_hypotheses, qos.STREAM)
        receive = self.expect("foregrounds", {graph.FOREGROUND: Foreground})
        Inlet(self, graph.FOREGROUND, links.FOREGROUNDS, receive, qos.STREAM)

    def warm_up(self) -> None:
        warm_up_tracking(self.settings, boxes=True)
        warm_up_contours()

    def concerns(self) -> Mapping[str, str]:
        return self._check.concerns

    def close_inbox(self) -> None:
        super().close_inbox()
        if self._detector:
            self._detector.close()

    def receive(self, message: Parcel[data.Foreground]) -> None:
        with self._news:
            super().receive(message)
            self._news.notify()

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

    def step(self, message: Parcel[data.Foreground], index: int) -> None:
        foreground = message.open()
        self.admit(foreground.time_s)
        camera = foreground.camera
        if self._cameras not in (None, (camera, foreground.view)):
            self.restart()
        if foreground.fresh and camera.placed:
            self._await_hypotheses(foreground.time_s)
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
        self._output.publish(snapshot, message.header)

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

    def _keep_hypotheses(self, message: Parcel[list[data.Hypothesis]]) -> None:
        try:
            self._waiting.append((message.time_s, message.open()))
        except InputError as error:
            self.reject_aside(str(error))
        with self._news:
            self._initialized_s = message.time_s
            self._news.notify()

    def _await_hypotheses(self, time_s: float) -> None:
        """A track that starts from a later image than its hypothesis starts from a rough prediction."""
        with self._news:
            if abs(time_s - self._initialized_s) <= RESTART_S and not self._news.wait_for(
                lambda: self._initialized_s >= time_s or not self._inbox.is_empty(), HYPOTHESES_PATIENCE_S
            ):
                self._initialized_s = -math.inf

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
