"""The fusion node, stepped by hand, with a laser whose clock is not the camera's."""

from dataclasses import replace

import pytest

pytest.importorskip("trafftrack_ros.msg", reason="needs ROS 2 and the built messages: make setup")

import rclpy
from laser_scenes import LASER, NEAR, by_stamp, camera_snapshots, outcomes, scene_of
from rclpy.signals import SignalHandlerOptions
from std_msgs.msg import Header

from trafftrack_ros.data import Scan
from trafftrack_ros.geometry.site import Site
from trafftrack_ros.io.site.file import write_site
from trafftrack_ros.nodes.client import dds
from trafftrack_ros.nodes.messages.conversions import from_snapshot, to_snapshot
from trafftrack_ros.nodes.messages.standard import to_laser_scan, to_stamp
from trafftrack_ros.nodes.stages.fusion import FusionNode
from trafftrack_ros.simulation.drive import Drive

SCENE = scene_of(Drive("sedan", NEAR, 12, -15), duration_s=2.5, laser=replace(LASER, rate_hz=15), fps=10)
OFFSET_S = 86400.2


def test_the_node_takes_the_sites_offset_off_the_scans_stamps(tmp_path, monkeypatch):
    write_site(Site(laser_pose=LASER.pose, laser_offset_s=OFFSET_S), tmp_path / "site.yaml")
    published = []
    with dds.private_domain():
        arguments = ["node", "--ros-args", "-p", f"site:={tmp_path / 'site.yaml'}"]
        rclpy.init(args=arguments, signal_handler_options=SignalHandlerOptions.NO)
        try:
            node = FusionNode()
            monkeypatch.setattr(node._results._vehicles, "publish", published.append)
            for index, item in enumerate(by_stamp(SCENE.scans(), camera_snapshots(SCENE, error_m=(0.4, 0.1)))):
                if isinstance(item, Scan):
                    node.step(to_laser_scan(item, Header(stamp=to_stamp(item.time_s + OFFSET_S))), index)
                else:
                    node.step(to_snapshot(item, Header(stamp=to_stamp(item.time_s))), index)
            node.destroy_node()
        finally:
            rclpy.shutdown()
    [outcome] = outcomes(SCENE, [from_snapshot(message) for message in published])
    assert (outcome.found_share, len(outcome.ids)) == (1, 1)
    assert outcome.error_m < 0.2
