"""A short bag with a camera and a laser, and the parameters with which the player loops it."""

import json
from dataclasses import replace

from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_typestore

from trafftrack_ros.io.site.file import write_site
from trafftrack_ros.simulation.drive import Drive
from trafftrack_ros.simulation.ground import Road
from trafftrack_ros.simulation.laser import Laser
from trafftrack_ros.simulation.scene import Scene
from trafftrack_ros.simulation.scene_folder import write_scene

SPEED_MPS = 12
SCENE = Scene((Drive("sedan", Road().lane(0), SPEED_MPS, start_m=-28, paint="red"),), 4.2, laser=Laser())
LINE, ZONE = ((0.0, -6.0), (0.0, 6.0)), ((2.0, 0.0), (6.0, 0.0), (6.0, 3.0))


def write_played_scene(folder):
    write_scene(SCENE, folder)
    write_site(replace(SCENE.site, lines={"<b>Süd</b>": LINE}, zones={"bay": ZONE}), folder / "site.yaml")
    return folder


def as_ros1(bag):
    """A copy beside it."""
    types, ros2, connections = get_typestore(Stores.ROS1_NOETIC), get_typestore(Stores.ROS2_JAZZY), {}
    with rosbag2.Reader(bag) as reader, rosbag1.Writer(bag.with_suffix(".bag")) as writer:
        for each, recorded_ns, content in reader.messages():
            if each.topic not in connections:
                connections[each.topic] = writer.add_connection(each.topic, each.msgtype, typestore=types)
            converted = ros2.cdr_to_ros1(content, each.msgtype)
            writer.write(connections[each.topic], recorded_ns, converted)
    return bag.with_suffix(".bag")


def looping(folder, **more):
    given = {"site": str(folder / "site.yaml"), "bag": str(folder / "bag"), "loop": True, "rate": 0.7, **more}
    return "\n".join(["/**:", "  ros__parameters:", *(f"    {key}: {json.dumps(each)}" for key, each in given.items())])


def well_tracked(messages, sensors):
    """The messages that have the car where it is, seen by these sensors."""
    start_s = SCENE.start_time.timestamp()

    def fits(vehicle):
        bodies = SCENE.bodies(vehicle.stamp.sec - start_s + vehicle.stamp.nanosec / 1e9)
        near = any(abs(vehicle.pose.pose.position.x - body.pose[0]) < 0.7 for body in bodies)
        return near and abs(vehicle.twist.twist.linear.x - SPEED_MPS) < 1.5 and list(vehicle.sensors) == sensors

    return [message for message in messages if any(map(fits, message.vehicles))]
