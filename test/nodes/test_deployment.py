"""The nodes as a team deploys them: over two hosts, and by the real `ros2 launch` where that is installed."""

import json
import os
import shutil
import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import pytest

pytest.importorskip("trafftrack_ros.msg", reason="needs ROS 2 and the built messages: make setup")

import rclpy
from node_rig import PATIENCE_S
from played_scene import well_tracked, write_played_scene
from rclpy.executors import SingleThreadedExecutor
from trafftrack_ros.msg import VehicleStateArray

from trafftrack_ros.nodes import graph
from trafftrack_ros.nodes.client import dds
from trafftrack_ros.nodes.runtime import qos

ISOLATED = "unshare", "--map-root-user", "--net"


def works(*command):
    return bool(shutil.which(command[0])) and subprocess.run(command, capture_output=True).returncode == 0


needs_launch = pytest.mark.skipif(
    not works("ros2", "pkg", "prefix", graph.PACKAGE), reason="needs `ros2 launch`, and this package built by colcon"
)


@pytest.fixture(scope="module")
def scene(tmp_path_factory):
    return write_played_scene(tmp_path_factory.mktemp("a scène"))


@pytest.mark.skipif(not works(*ISOLATED, "ip", "link", "add", "type", "veth"), reason="needs network namespaces")
def test_the_nodes_work_split_over_two_hosts(scene):
    with dds.private_domain():
        command = *ISOLATED, sys.executable, Path(__file__).parents[1] / "support" / "two_hosts.py", scene
        done = subprocess.run(command, capture_output=True, text=True, timeout=2 * PATIENCE_S)
    assert done.returncode == 0, done.stderr
    outcome = json.loads(done.stdout.splitlines()[-1])
    assert outcome["tracked"] >= 5
    assert outcome["sent_bytes"] > 10**6


@contextmanager
def launched(log, *arguments, topic="/vehicles"):
    """Gives a function that waits for vehicles. Ctrl-C must then end everything cleanly."""
    with dds.private_domain(), log.open("w") as output:
        context, results = rclpy.Context(), []
        rclpy.init(args=["watcher", "--ros-args", "--disable-external-lib-logs"], context=context)
        node, executor = rclpy.create_node("watcher", context=context), SingleThreadedExecutor(context=context)
        node.create_subscription(VehicleStateArray, topic, results.append, qos.RESULTS)
        command, options = ["ros2", "launch", graph.PACKAGE, *arguments], {"start_new_session": True, "cwd": log.parent}
        with subprocess.Popen(command, stdout=output, stderr=output, **options) as process:

            def until(found):
                results.clear()
                deadline = time.monotonic() + 3 * PATIENCE_S
                while not found(results):
                    assert process.poll() is None, log.read_text()
                    assert time.monotonic() < deadline, log.read_text()
                    rclpy.spin_once(node, executor=executor, timeout_sec=0.1)
                return found(results)

            try:
                yield until
            finally:
                os.killpg(process.pid, signal.SIGINT)
                rclpy.shutdown(context=context)
    assert "Traceback" not in log.read_text()
    assert log.read_text().count("process has finished cleanly") > len(graph.NODES)


@needs_launch
def test_a_bag_is_launched_in_a_namespace_and_a_killed_node_comes_back(scene, tmp_path):
    log, given = tmp_path / "log", {"bag": scene / "bag", "site": scene / "site.yaml", "loop": "true", "rate": 0.5}
    given |= {"namespace": "north", "sensors": "camera", "world_frame": "north/world"}
    arguments = [f"{name}:={value}" for name, value in given.items()]
    with launched(log, "trafftrack.launch.py", *arguments, topic="/north/vehicles") as until:
        before = until(lambda results: well_tracked(results, ["camera"]))[-1]
        [started] = [line for line in log.read_text().splitlines() if "[tracking-" in line and "started with" in line]
        os.kill(int(started.rpartition("[")[2].rstrip("]")), signal.SIGKILL)
        until(lambda _: log.read_text().count("[north.tracking]: Ready.") == 2)
        after = until(lambda results: well_tracked(results, ["camera"]))[-1]
    assert (before.header.frame_id, before.vehicles[0].child_frame_id[:14]) == ("north/world", "north/vehicle_")
    assert after.vehicles[0].id > before.vehicles[0].id


@needs_launch
def test_the_demo_needs_no_data(tmp_path):
    with launched(tmp_path / "log", "demo.launch.py", "rviz:=false") as until:
        until(lambda results: [each for each in results if sum(len(v.sensors) for v in each.vehicles) > 4])


@needs_launch
@pytest.mark.parametrize(("argument", "cause"), [("site:=absent.yaml", "does not exist"), ("site:=bad.yaml", "camra")])
def test_a_launch_with_bad_input_ends_and_says_why(tmp_path, argument, cause):
    (tmp_path / "bad.yaml").write_text("camra: {}")
    with dds.private_domain():
        command = "ros2", "launch", graph.PACKAGE, "trafftrack.launch.py", argument
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=PATIENCE_S)
    assert cause in done.stdout + done.stderr
    assert "Traceback" not in done.stdout + done.stderr
