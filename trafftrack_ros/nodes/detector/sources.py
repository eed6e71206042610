"""Where the tracking node gets a detector's boxes: from somebody's topic, or from a model that it runs itself."""

from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

from sensor_msgs.msg import CompressedImage, Image

from trafftrack_ros.data import Detections, Foreground, Picture
from trafftrack_ros.detection.scheduling import KeyFrames
from trafftrack_ros.errors import InputError
from trafftrack_ros.io.messages.detections import boxes_time_s, decode_detections
from trafftrack_ros.nodes import graph
from trafftrack_ros.nodes.detector.process import DetectorProcess
from trafftrack_ros.nodes.detector.waiting_boxes import WaitingBoxes
from trafftrack_ros.nodes.messages.libraries import library, pixels_of
from trafftrack_ros.nodes.messages.standard import from_stamp
from trafftrack_ros.nodes.runtime.inputs import Input
from trafftrack_ros.nodes.runtime.options import TrackingOptions
from trafftrack_ros.nodes.runtime.stage_node import StageNode
from trafftrack_ros.nodes.sensors.recent_images import RecentImages
from trafftrack_ros.nodes.sensors.subscription import SensorSubscription, image_types

IMAGE_PATIENCE_S = 2.0


def detection_array_type(asked_topic: str | None) -> type | None:
    """None where vision_msgs is not installed. That is refused if the user has named a topic."""
    vision = library("vision_msgs.msg")
    if asked_topic and not vision:
        raise InputError(
            f"Boxes on {asked_topic} need the ROS package vision_msgs, which is not installed. Use a ROS that has it "
            "(ros-$ROS_DISTRO-vision-msgs), or give the model itself as the detector."
        )
    return vision.Detection2DArray if vision else None


class BoxTopic:
    def __init__(self, node: StageNode[TrackingOptions]) -> None:
        self._node, topic = node, node.resolve_topic_name(graph.BOXES)
        named = topic != node.resolve_topic_name(graph.BOXES, only_expand=True)
        self._input: Input | None = None
        self._waiting: WaitingBoxes[Any] = WaitingBoxes(node.reject_aside)
        if kind := detection_array_type(topic if named else None):
            self._input = Input(node, "boxes", {graph.BOXES: kind}, self._keep, needed=True)
            node.health.inputs += [self._input] * named
            SensorSubscription(node, {graph.BOXES: kind}, self._input)

    def restart(self) -> None:
        self._waiting.restart()

    def boxes_for(self, foreground: Foreground) -> Detections | None:
        if message := self._waiting.take(foreground.time_s):
            lens = foreground.camera.lens
            try:
                return decode_detections(message, lens.width, lens.height, self._node.settings.detection.class_names)
            except InputError as error:
                self._node.reject_aside(str(error))
        return None

    def _keep(self, message: Any) -> None:
        # Most sites have no detector, so its silence is not reported.
        if self._input and self._input not in self._node.health.inputs:
            self._node.health.inputs.append(self._input)
        self._waiting.put(boxes_time_s(message), message)


class OwnDetector:
    """At most one image is being detected at a time. Tracking goes on meanwhile, unless it is set to wait."""

    def __init__(self, node: StageNode[TrackingOptions]) -> None:
        self._node, self._courier = node, ThreadPoolExecutor(1)
        self._process = DetectorProcess(node.options.detector, node.settings.detection)
        self._flight: Future[None] | None = None
        self._images = RecentImages()
        self.restart()
        types = image_types(node, graph.IMAGE)
        images = Input(node, "pictures", types, self._images.keep, needed=True)
        node.health.inputs.append(images)
        SensorSubscription(node, types, images, node.options.reliability)

    def restart(self) -> None:
        self._key_frames = KeyFrames(self._node.settings.detection)
        self._found: WaitingBoxes[Detections] = WaitingBoxes(self._node.reject_aside)

    def boxes_for(self, foreground: Foreground, in_doubt: bool) -> Detections | None:
        waiting = self._node.options.wait_for_detector
        if self._flight is None or self._flight.done():
            image = self._images.at(foreground.time_s, IMAGE_PATIENCE_S * waiting)
            if image and self._key_frames.takes(foreground.time_s, in_doubt):
                # Detections that finish after a restart go to the old queue, and so are discarded.
                self._flight = self._courier.submit(self._detect, image, foreground.frame, self._found)
                if waiting:
                    self._flight.result()
        return self._found.take(foreground.time_s)

    def close(self) -> None:
        self._process.close()

    def _detect(self, image: Image | CompressedImage, frame: int, found: WaitingBoxes[Detections]) -> None:
        try:
            picture = Picture(frame, from_stamp(image.header.stamp), pixels_of(image))
            found.put(picture.time_s, self._process.detect(picture, self._node.settings.detection))
        except InputError as error:
            if not self._process.closed:
                self._node.reject_aside(str(error))
