"""Run as a script in new user and network namespaces: two hosts, joined by a cable and to nothing else.

The first plays a bag and segments it. The second, which has shared memory of its own, does the rest.
"""

import json
import os
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path

import rclpy
from played_scene import looping, well_tracked
from trafftrack_ros.msg import VehicleStateArray

from trafftrack_ros.nodes import graph
from trafftrack_ros.nodes.runtime import qos

PATIENCE_S = 120


def run(*commands, on=()):
    for command in commands:
        subprocess.run([*on, *command.split()], check=True)


def plugged_in(end, address):
    routes = f"ip route add 224.0.0.0/4 dev {end}"
    return "ip link set lo up", f"ip address add {address}/24 dev {end}", f"ip link set {end} up", routes


def main(folder):
    (folder / "parameters.yaml").write_text(looping(folder))
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "SUBNET"
    with ExitStack() as stack:

        def start(*command, **options):
            return stack.enter_context(subprocess.Popen(command, stdin=subprocess.PIPE, **options))

        holding = "mount -t tmpfs none /dev/shm && echo ready && cat"
        other = start("unshare", "--net", "--mount", "sh", "-c", holding, stdout=subprocess.PIPE)
        assert other.stdout.readline() == b"ready\n"
        there = "nsenter", f"--target={other.pid}", "--net", "--mount", "--preserve-credentials"
        run(f"ip link add near type veth peer name far netns {other.pid}", *plugged_in("near", "192.0.2.1"))
        run(*plugged_in("far", "192.0.2.2"), on=there)
        arguments = "--until-stdin-closes", "--ros-args", "--params-file", folder / "parameters.yaml"
        for node in (graph.PLAYER, *graph.NODES):
            host = () if node.name in ("player", "segmentation") else there
            command = sys.executable, "-m", "trafftrack_ros.nodes.main", node.name, *arguments
            start(*host, *command, "--disable-external-lib-logs")

        rclpy.init(args=["watcher", "--ros-args", "--disable-external-lib-logs"])
        watcher, results, deadline = rclpy.create_node("watcher"), [], time.monotonic() + PATIENCE_S
        watcher.create_subscription(VehicleStateArray, graph.VEHICLES, results.append, qos.RESULTS)
        while len(well_tracked(results, ["camera", "laser"])) < 5 and time.monotonic() < deadline:
            rclpy.spin_once(watcher, timeout_sec=0.1)
        rclpy.shutdown()
        [cable] = [line.split() for line in Path("/proc/net/dev").read_text().splitlines() if "near:" in line]
        print(json.dumps({"tracked": len(well_tracked(results, ["camera", "laser"])), "sent_bytes": int(cable[9])}))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
