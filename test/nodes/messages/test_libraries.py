"""Images, clouds and turns in the nodes, whether or not the ROS helper libraries are installed."""

import sys
from types import SimpleNamespace

import numpy as np
import pytest

pytest.importorskip("trafftrack_ros.msg", reason="needs ROS 2 and the built messages: make setup")

from laser_scenes import LASER, NEAR, scene_of
from sensor_msgs.msg import Image, PointCloud2, PointField
from std_msgs.msg import Header
from tf2_msgs.msg import TFMessage
from trafftrack_ros.msg import VehicleStateArray

from trafftrack_ros.errors import InputError
from trafftrack_ros.geometry.site import Site
from trafftrack_ros.io.site.file import write_site
from trafftrack_ros.nodes import graph
from trafftrack_ros.nodes.client import dds
from trafftrack_ros.nodes.client.node import running_graph
from trafftrack_ros.nodes.messages import libraries
from trafftrack_ros.nodes.messages.conversions import from_snapshot
from trafftrack_ros.nodes.messages.standard import to_pose, to_stamp
from trafftrack_ros.nodes.parameter_file import parameter_file
from trafftrack_ros.nodes.runtime import qos
from trafftrack_ros.nodes.runtime.options import FusionOptions
from trafftrack_ros.settings import Settings
from trafftrack_ros.simulation.drive import Drive

PATIENCE_S, START_S = 300, 1000
POINTS = np.array([(1, 2, 3), (np.nan, 0, 0), (4, 5, 6), (7, np.inf, 9)])


def cloud(points, order="<", rows=1, padding=0, header=None):
    values = np.pad(points, ((0, 0), (1, 0))).astype(f"{order}f4")
    data = np.pad(values.view(np.uint8).reshape(rows, -1), ((0, 0), (0, padding)))
    fields = [PointField(name=n, offset=4 * k, datatype=PointField.FLOAT32, count=1) for k, n in enumerate("ixyz")]
    sizes = {"height": rows, "width": len(points) // rows, "point_step": 16, "row_step": data.shape[1]}
    return PointCloud2(
        header=header or Header(), fields=fields, is_bigendian=order == ">", data=data.tobytes(), **sizes
    )


@pytest.fixture(params=["as installed", "absent", "broken"])
def state(request, monkeypatch):
    def fail(*_, **__):
        raise AttributeError("module 'numpy' has no attribute 'float'")

    if request.param != "as installed":
        module = SimpleNamespace(read_points=fail, CvBridge=fail) if request.param == "broken" else None
        monkeypatch.setitem(sys.modules, "sensor_msgs_py.point_cloud2", module)
        monkeypatch.setitem(sys.modules, "cv_bridge", module)
        monkeypatch.setitem(sys.modules, "tf_transformations", None)
    libraries.library.cache_clear()
    yield request.param
    libraries.library.cache_clear()


def require(state, name):
    """Without the library, "as installed" would only repeat the test of our fallback."""
    if state == "as installed" and libraries.library(name) is None:
        pytest.skip(f"{name} is not installed, so only our fallback can be tested")
    if state == "as installed" and name == "cv_bridge" and not np.__version__.startswith("1."):
        pytest.skip("cv_bridge is not used with NumPy 2, so only our fallback can be tested")


@pytest.mark.parametrize("layout", [{}, {"order": ">"}, {"rows": 2}, {"rows": 2, "padding": 8}], ids=str)
def test_the_finite_points_are_read(state, layout):
    require(state, "sensor_msgs_py.point_cloud2")
    assert libraries.points_of(cloud(POINTS, **layout)).tolist() == [[1, 2, 3], [4, 5, 6]]


def test_a_cloud_without_heights_is_refused_by_name(state):
    require(state, "sensor_msgs_py.point_cloud2")
    message = cloud(POINTS)
    message.fields = message.fields[:3]
    with pytest.raises(InputError, match="It needs x, y and z"):
        libraries.points_of(message)


@pytest.mark.parametrize("padding", [0, 5])
@pytest.mark.parametrize(
    ("encoding", "pixel", "bgr"),
    [
        ("bgr8", [1, 2, 3], [1, 2, 3]),
        ("rgb8", [1, 2, 3], [3, 2, 1]),
        ("bgra8", [1, 2, 3, 9], [1, 2, 3]),
        ("rgba8", [1, 2, 3, 9], [3, 2, 1]),
        ("8UC3", [1, 2, 3], [1, 2, 3]),
        ("mono8", [7], [7, 7, 7]),
        ("mono16", [0, 7], [7, 7, 7]),
    ],
)
def test_images_are_read(state, encoding, pixel, bgr, padding):
    require(state, "cv_bridge")
    row = pixel * 4 + [255] * padding
    message = Image(height=2, width=4, encoding=encoding, step=len(row), data=row * 2)
    assert libraries.pixels_of(message).tolist() == [[bgr] * 4] * 2


def test_a_yaw_is_a_turn_about_z(state):
    require(state, "tf_transformations")
    turn = libraries.turned_by(np.pi / 3)
    assert (turn.x, turn.y, turn.z, turn.w) == pytest.approx((0, 0, 0.5, 0.75**0.5))


def test_a_car_is_tracked_in_clouds_and_the_laser_gets_its_frame(tmp_path):
    scene, results, static = scene_of(Drive("sedan", NEAR, 12, -30), duration_s=2.6), [], []
    write_site(Site(laser_pose=LASER.pose), tmp_path / "site.yaml")
    options = FusionOptions(site=str(tmp_path / "site.yaml"), sensors="laser")
    parameters = parameter_file(Settings(), {"fusion": options})
    with dds.private_domain(), running_graph(parameters, names=["fusion"]) as client:
        driver = client.node.create_publisher(PointCloud2, graph.POINTS, qos.STREAM)
        client.node.create_subscription(VehicleStateArray, graph.VEHICLES, results.append, qos.RESULTS)
        client.node.create_subscription(TFMessage, graph.TF_STATIC, static.append, qos.ALL_LATCHED)
        client.wait_until_ready()
        assert client.wait(driver.get_subscription_count, PATIENCE_S)
        for scan in scene.scans():
            hit = np.isfinite(scan.ranges_m)
            angles, header = scan.angles_rad[hit], Header(stamp=to_stamp(START_S + scan.time_s), frame_id="lidar")
            # Drivers put a beam with no echo at the origin.
            points = np.zeros((len(hit), 3))
            points[hit, :2] = (scan.ranges_m[hit] * np.array([np.cos(angles), np.sin(angles)])).T
            driver.publish(cloud(points, header=header))
            client.wait(lambda header=header: results and results[-1].header.stamp == header.stamp, 1)
        assert client.wait(lambda: static, PATIENCE_S)

    [vehicle] = (last := from_snapshot(results[-1])).vehicles
    assert results[-1].header.frame_id == "world"
    assert vehicle.motion[:2] == pytest.approx(scene.bodies(last.time_s - START_S)[0].pose[:2], abs=0.3)
    [link], place = static[-1].transforms, to_pose(LASER.pose)
    assert (link.header.frame_id, link.child_frame_id) == ("world", "lidar")
    assert [getattr(link.transform.translation, axis) for axis in "xyz"] == pytest.approx(LASER.position)
    assert link.transform.rotation == place.orientation
