"""A sensor's pose from /tf, and a node's arguments, in this process."""

import time

import pytest

pytest.importorskip("trafftrack_ros.msg", reason="needs ROS 2 and the built messages: make setup")

import rclpy
from rclpy.executors import SingleThreadedExecutor
from std_msgs.msg import Header
from tf2_msgs.msg import TFMessage

from trafftrack_ros.geometry.pose import Pose
from trafftrack_ros.nodes import graph
from trafftrack_ros.nodes.client import dds
from trafftrack_ros.nodes.main import main
from trafftrack_ros.nodes.messages.standard import to_pose, to_transform
from trafftrack_ros.nodes.runtime import qos
from trafftrack_ros.nodes.runtime.options import SensorOptions
from trafftrack_ros.nodes.sensors import frames as sensor_frames

PATIENCE_S = 120


@pytest.fixture
def node():
    with dds.private_domain():
        context = rclpy.Context()
        rclpy.init(args=["node", "--ros-args", "--disable-external-lib-logs"], context=context)
        yield rclpy.create_node("sensor", context=context)
        rclpy.shutdown(context=context)


def link(parent, child, height_m):
    return to_transform(to_pose(Pose((0, 0, height_m), (0, 0, 0, 1))), Header(frame_id=parent), child)


def test_the_first_pose_on_tf_holds_and_other_frames_do_not_pile_up(node, monkeypatch):
    monkeypatch.setattr(sensor_frames, "MOST_MOVING_FRAMES", 10)
    frames = sensor_frames.SensorFrames(node, SensorOptions())
    tf = node.create_publisher(TFMessage, graph.TF, qos.RESULTS)
    executor, deadline = SingleThreadedExecutor(context=node.context), time.monotonic() + PATIENCE_S

    def publish_until(done, *links):
        while not done():
            assert time.monotonic() < deadline
            tf.publish(TFMessage(transforms=list(links)))
            rclpy.spin_once(node, executor=executor, timeout_sec=0.05)

    publish_until(lambda: frames.pose_of("eye"), link("map", "mast", 7), link("mast", "eye", 1))
    for name in (f"vehicle_{number}" for number in range(1, 40)):
        heard = len(frames._moving)
        publish_until(lambda n=heard: len(frames._moving) != n, link("map", name, 0), link("mast", "eye", 1.01))
    assert len(frames._moving) <= 10
    assert frames.pose_of("eye").position == (0, 0, 8)


@pytest.mark.parametrize("arguments", ["--params-file absent.yaml", "--bogus", "-r __ns:=north-west"])
def test_arguments_that_ros_refuses_get_one_message(arguments, capsys):
    assert main(["views", "--ros-args", *arguments.split()]) == 2
    [message] = capsys.readouterr().err.splitlines()
    assert arguments in message
