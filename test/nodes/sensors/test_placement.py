from types import SimpleNamespace

import numpy as np
import pytest

from trafftrack_ros.geometry.camera import Camera
from trafftrack_ros.geometry.lens import Lens
from trafftrack_ros.geometry.pose import Pose
from trafftrack_ros.io.messages.static_transforms import Link
from trafftrack_ros.nodes.sensors.placement import missing_links

PLACE, TARGET = np.array([1.0, -9.0, 6.0]), np.array([3.0, 2.0, 0.0])
POSE = Camera.looking_at(Lens(64, 48, 70, 70, 32, 24), PLACE, TARGET).pose
ASKEW = Pose((0.1, 0.2, 0.3), (0.1, 0.7, 0.1, 0.7))


def added_to(*given: Link) -> list[Link]:
    messages = {
        link.child: SimpleNamespace(
            header=SimpleNamespace(frame_id=link.parent),
            child_frame_id=link.child,
            transform=SimpleNamespace(
                translation=SimpleNamespace(**dict(zip("xyz", link.pose.position, strict=True))),
                rotation=SimpleNamespace(**dict(zip("xyzw", link.pose.orientation, strict=True))),
            ),
        )
        for link in given
    }
    return missing_links(POSE, "world", "camera_link", "optical", messages)


def matrix(pose):
    return np.vstack([np.column_stack([pose.rotation, pose.origin]), [0, 0, 0, 1]])


def in_root(frame, links):
    link = next((link for link in links if link.child == frame), None)
    return np.eye(4) if link is None else in_root(link.parent, links) @ matrix(link.pose)


def tree(text):
    return [Link(*pair.split(">"), ASKEW) for pair in text.split()]


@pytest.mark.parametrize(
    ("given", "added"),
    [
        ("", "world>camera_link camera_link>optical"),
        ("world>laser", "world>camera_link camera_link>optical"),
        ("camera_link>optical", "world>camera_link"),
        ("mast>camera_link camera_link>optical", "world>mast"),
        ("robot>camera_link", "world>optical"),
        ("map>optical", "map>world"),
        ("earth>map map>optical", "map>world"),
    ],
)
def test_the_camera_comes_to_lie_at_its_pose_and_no_frame_gets_a_second_parent(given, added):
    new = added_to(*tree(given))
    assert [f"{link.parent}>{link.child}" for link in new] == added.split()
    links = tree(given) + new
    np.testing.assert_allclose(in_root("world", links) @ matrix(POSE), in_root("optical", links), atol=1e-9)


@pytest.mark.parametrize("given", ["world>optical", "world>mast mast>optical", "earth>world earth>optical"])
def test_nothing_is_added_where_the_input_joins_camera_and_world(given):
    assert added_to(*tree(given)) == []


def test_camera_link_looks_along_x_with_z_up():
    rotation = added_to()[0].pose.rotation
    np.testing.assert_allclose(rotation[:, 0], (TARGET - PLACE) / np.linalg.norm(TARGET - PLACE), atol=1e-9)
    assert rotation[2, 1] == pytest.approx(0, abs=1e-9)
    assert rotation[2, 2] > 0
