"""Which form a link's data takes, between real nodes."""

import time
from contextlib import nullcontext

import pytest

pytest.importorskip("trafftrack_ros.msg", reason="needs ROS 2 and the built messages: make setup")

import rclpy
from node_rig import PATIENCE_S
from rclpy.executors import SingleThreadedExecutor
from small_inputs import car
from std_msgs.msg import Header
from trafftrack_ros.msg import PackedVehicles, VehicleStateArray

from trafftrack_ros.data import Snapshot
from trafftrack_ros.nodes.client import dds
from trafftrack_ros.nodes.messages.conversions import to_snapshot
from trafftrack_ros.nodes.messages.standard import to_stamp
from trafftrack_ros.nodes.runtime import links, qos

SNAPSHOT = Snapshot(0, 1.0, (car(7, 3, 4),))


@pytest.fixture
def context():
    with dds.private_domain():
        context = rclpy.Context()
        rclpy.init(args=["test", "--ros-args", "--disable-external-lib-logs"], context=context)
        yield context
        rclpy.shutdown(context=context)


@pytest.mark.parametrize("together", [False, True])
def test_the_public_topic_speaks_once_a_stranger_listens_and_our_node_gets_everything_once(context, together):
    sender, reader, stranger = (rclpy.create_node(name, context=context) for name in ("tracking", "fusion", "bag"))
    executor, parcels, overheard = SingleThreadedExecutor(context=context), [], []
    executor.add_node(reader)
    executor.add_node(stranger)

    def until(done):
        deadline = time.monotonic() + PATIENCE_S
        while not done():
            assert time.monotonic() < deadline
            executor.spin_once(timeout_sec=0.01)

    with links.in_one_process() if together else nullcontext():
        outlet = links.Outlet(sender, "seen", links.SNAPSHOTS, qos.RESULTS)
        links.Inlet(reader, "seen", links.SNAPSHOTS, parcels.append, qos.RESULTS)
        until(lambda: sender.count_subscribers("/seen") == 1 and outlet._our_distant_readers() == (not together))
        outlet.publish(SNAPSHOT, Header(stamp=to_stamp(1)), lambda: pytest.fail("Nobody wants the public message."))
        until(lambda: parcels)
        assert (parcels[0].open() is SNAPSHOT) == together

        # As `ros2 bag record --all --include-hidden-topics` would.
        stranger.create_subscription(VehicleStateArray, "seen", overheard.append, qos.RESULTS)
        stranger.create_subscription(PackedVehicles, "seen/_packed", lambda _: None, qos.RESULTS)
        until(lambda: outlet._public.get_subscription_count() == 2)
        until(lambda: sender.count_subscribers("/seen/_packed") == 2 - together)
        outlet.publish(SNAPSHOT, Header(stamp=to_stamp(2)))
        until(lambda: overheard and len(parcels) == 2)
        assert (parcels[1].open() is SNAPSHOT) == together

        theirs = stranger.create_publisher(VehicleStateArray, "seen", qos.RESULTS)
        until(lambda: theirs.get_subscription_count() == 2)
        theirs.publish(to_snapshot(SNAPSHOT, Header(stamp=to_stamp(3))))
        until(lambda: parcels[-1].time_s == 3)
    assert [(each.time_s, each.open().vehicles[0].id) for each in parcels] == [(1, 7), (2, 7), (3, 7)]
