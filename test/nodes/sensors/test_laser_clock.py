"""The fusion node, stepped by hand, with a laser whose clock is not the camera's."""

from contextlib import contextmanager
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
from trafftrack_ros.nodes.messages.conversions import from_snapshot
from trafftrack_ros.nodes.messages.standard import to_laser_scan, to_stamp
from trafftrack_ros.nodes.runtime.links import Parcel
from trafftrack_ros.nodes.stages.fusion import FusionNode
from trafftrack_ros.simulation.drive import Drive

SCENE = scene_of(Drive("sedan", NEAR, 12, -15), duration_s=2.5, laser=replace(LASER, rate_hz=15), fps=10)
OFFSET_S = 86400.2


@contextmanager
def fusion_node(site, folder, sensors="both"):
    write_site(site, folder / "site.yaml")
    with dds.private_domain():
        arguments = ["node", "--ros-args", "-p", f"site:={folder / 'site.yaml'}", "-p", f"sensors:={sensors}"]
        rclpy.init(args=arguments, signal_handler_options=SignalHandlerOptions.NO)
        try:
            yield (node := FusionNode())
            node.destroy_node()
        finally:
            rclpy.shutdown()


@pytest.mark.parametrize(("sensors", "speed_mps"), [("laser", 58), ("both", 58), ("laser", 25)])
def test_implausible_speeds_of_a_laser_alone_are_in_the_diagnostics(tmp_path, sensors, speed_mps):
    drives = [Drive("sedan", NEAR, speed_mps, -speed_mps * at_s) for at_s in (1.5, 2.8)]
    scene = scene_of(*drives, duration_s=4.2, laser=replace(LASER, rate_hz=50))
    with fusion_node(Site(laser_pose=LASER.pose), tmp_path, sensors) as node:
        for index, scan in enumerate(scene.scans()):
            node.step(to_laser_scan(scan, Header(stamp=to_stamp(100 + scan.time_s))), index)
        concerns = node.concerns()
    assert list(concerns) == ["speed"] * (3.6 * speed_mps > 200)


def test_the_node_takes_the_sites_offset_off_the_scans_stamps(tmp_path, monkeypatch):
    published = []
    with fusion_node(Site(laser_pose=LASER.pose, laser_offset_s=OFFSET_S), tmp_path) as node:
        monkeypatch.setattr(node._results._vehicles, "publish", lambda *given: published.append(given[-1]()))
        for index, item in enumerate(by_stamp(SCENE.scans(), camera_snapshots(SCENE, error_m=(0.4, 0.1)))):
            if isinstance(item, Scan):
                node.step(to_laser_scan(item, Header(stamp=to_stamp(item.time_s + OFFSET_S))), index)
            else:
                node.step(Parcel(Header(stamp=to_stamp(item.time_s)), lambda item=item: item), index)
    [outcome] = outcomes(SCENE, [from_snapshot(message) for message in published])
    assert (outcome.found_share, len(outcome.ids)) == (1, 1)
    assert outcome.error_m < 0.2
