"""The fused vehicles, in each form that robots read: our own message, tf, and vision_msgs where it is installed."""

import math
from copy import deepcopy
from functools import cache
from typing import Any

from rclpy.node import Node
from std_msgs.msg import Header

from trafftrack_ros.data import Snapshot
from trafftrack_ros.msg import Confidences, VehicleState, VehicleStateArray
from trafftrack_ros.nodes import graph
from trafftrack_ros.nodes.messages.confidences import to_confidences
from trafftrack_ros.nodes.messages.conversions import to_snapshot
from trafftrack_ros.nodes.messages.libraries import library, tf_sender
from trafftrack_ros.nodes.messages.standard import to_transform
from trafftrack_ros.nodes.runtime import links, qos
from trafftrack_ros.nodes.runtime.links import Outlet
from trafftrack_ros.nodes.runtime.options import FusionOptions
from trafftrack_ros.views.markers.vehicle_frames import VehicleFrames


class Results:
    def __init__(self, node: Node, options: FusionOptions, frame_prefix: str) -> None:
        self._node = node
        self._confidences = node.create_publisher(Confidences, graph.CONFIDENCES, qos.RESULTS)
        self._vehicles = Outlet(node, graph.VEHICLES, links.SNAPSHOTS, qos.RESULTS)
        self._send_tf = tf_sender(node) if options.publish_tf else None
        self._frames = VehicleFrames(frame_prefix, options.vehicle_frames)
        self._vision = library("vision_msgs.msg")
        if self._vision:
            self._detections = node.create_publisher(self._vision.Detection3DArray, graph.DETECTIONS, qos.RESULTS)

    def publish(self, snapshot: Snapshot, header: Header, metric: bool) -> None:
        """The message is built only for a subscriber."""
        placed = snapshot.vehicles if metric else ()
        names = self._frames.name([each.id for each in placed]) if self._send_tf else []

        @cache
        def message() -> VehicleStateArray:
            built = to_snapshot(snapshot, header)
            for vehicle, name in zip(built.vehicles, names, strict=False):
                vehicle.child_frame_id = name
            return built

        self._confidences.publish(to_confidences(snapshot, header))
        self._vehicles.publish(snapshot, header, message)
        if self._send_tf and placed and self._node.count_subscribers(self._node.resolve_topic_name(graph.TF)):
            self._send_tf([to_transform(each.pose.pose, header, each.child_frame_id) for each in message().vehicles])
        if self._vision and self._detections.get_subscription_count():
            detections = [
                self._detection(state, each.confidence, header)
                for state, each in zip(message().vehicles, placed, strict=False)
            ]
            self._detections.publish(self._vision.Detection3DArray(header=header, detections=detections))

    def _detection(self, vehicle: VehicleState, confidence: float, header: Header) -> Any:
        vision, centre = self._vision, deepcopy(vehicle.pose)
        centre.pose.position.z = vehicle.size.z / 2
        score = 1.0 if math.isnan(confidence) else float(confidence)
        hypothesis = vision.ObjectHypothesis(class_id=vehicle.vehicle_class, score=score)
        return vision.Detection3D(
            header=header,
            id=str(vehicle.id),
            results=[vision.ObjectHypothesisWithPose(hypothesis=hypothesis, pose=centre)],
            bbox=vision.BoundingBox3D(center=centre.pose, size=vehicle.size),
        )
