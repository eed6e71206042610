"""The fusion node alone, fed with a tracker's two topics."""

import math
from dataclasses import replace

import pytest

pytest.importorskip("trafftrack_ros.msg", reason="needs ROS 2 and the built messages: make setup")

from node_rig import PATIENCE_S
from small_inputs import car
from std_msgs.msg import Header
from trafftrack_ros.msg import Confidences, VehicleStateArray

from trafftrack_ros.data import Snapshot
from trafftrack_ros.nodes import graph
from trafftrack_ros.nodes.client import dds
from trafftrack_ros.nodes.client.node import SETTLE_S, running_graph
from trafftrack_ros.nodes.messages.confidences import ReceivedConfidences, to_confidences
from trafftrack_ros.nodes.messages.conversions import from_snapshot, to_snapshot
from trafftrack_ros.nodes.messages.standard import to_stamp
from trafftrack_ros.nodes.runtime import qos

pytestmark = pytest.mark.slow


def test_confidences_pass_in_either_order_and_an_excluded_vehicle_does_not(tmp_path):
    (tmp_path / "site.yaml").write_text("excluded: {yard: [[-50, 5], [50, 5], [0, 30]]}")
    parameters = f"/**:\n  ros__parameters: {{site: '{tmp_path / 'site.yaml'}', sensors: camera}}"
    with dds.private_domain(), running_graph(parameters, names=["fusion"]) as client:
        node, results = client.node, []
        states = node.create_publisher(VehicleStateArray, graph.CAMERA_VEHICLES, qos.RESULTS)
        confidences = node.create_publisher(Confidences, graph.CAMERA_CONFIDENCES, qos.RESULTS)
        received = ReceivedConfidences(node, graph.CONFIDENCES, client.wait)
        node.create_subscription(VehicleStateArray, graph.VEHICLES, results.append, qos.RESULTS)
        assert client.wait(lambda: states.get_subscription_count() and confidences.get_subscription_count(), PATIENCE_S)
        client.pause(SETTLE_S)

        def answer(frame, confidence, *publishers):
            time_s = 100 + frame / 10
            vehicles = car(1, frame, 0, confidence=confidence), car(2, frame, 9, confidence=1.0)
            snapshot = Snapshot(frame, time_s, tuple(replace(each, time_s=time_s) for each in vehicles))
            for publisher in publishers:
                convert = to_snapshot if publisher is states else to_confidences
                publisher.publish(convert(snapshot, Header(stamp=to_stamp(time_s), frame_id="world")))
                client.pause(0.02)
            assert client.wait(lambda: results, PATIENCE_S)
            [vehicle] = received.attach(from_snapshot(results.pop())).vehicles
            return vehicle.confidence

        assert answer(0, 0.6, confidences, states) == 0.6
        assert answer(1, 0.7, states, confidences) == 0.7
        assert math.isnan(answer(2, 0.8, states))
        assert answer(3, 0.9, confidences, states) == 0.9
