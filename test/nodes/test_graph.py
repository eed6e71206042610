"""What describes the graph and needs no ROS: the table, the packaging, the parameter file, the queue, the domain."""

import os
import re
from pathlib import Path
from xml.etree import ElementTree

import pytest
import yaml

from trafftrack_ros import __version__
from trafftrack_ros.nodes import dds, graph
from trafftrack_ros.nodes.inbox import Inbox
from trafftrack_ros.nodes.options import OPTIONS
from trafftrack_ros.nodes.parameter_file import parameter_file
from trafftrack_ros.settings import Settings

ROOT = Path(__file__).parents[2]


def test_every_topic_that_a_node_reads_comes_from_a_node_or_a_sensor():
    published = {topic for node in graph.NODES for topic in node.publishes}
    assert {topic for node in graph.NODES for topic in node.subscribes} - published == {
        "image",
        "camera_info",
        "scan",
        "points",
    }


def test_colcon_installs_an_executable_for_every_node():
    [names] = re.findall(r"foreach\(node (.*)\)", (ROOT / "CMakeLists.txt").read_text())
    assert names.split() == [node.name for node in graph.NODES]


def test_the_ros_package_has_the_python_packages_version():
    assert ElementTree.parse(ROOT / "package.xml").findtext("version") == __version__


@pytest.mark.parametrize(
    ("given", "image", "camera_info"),
    [
        ("image", "image", "camera_info"),
        ("/image", "/image", "/camera_info"),
        ("/mast/image_raw", "/mast/image_raw", "/mast/camera_info"),
        ("/mast/image_raw/compressed", "/mast/image_raw", "/mast/camera_info"),
    ],
)
def test_camera_info_is_sought_beside_the_pictures(given, image, camera_info):
    assert dict(graph.camera_remappings(given)) == {"image": image, "camera_info": camera_info}


def test_the_shipped_parameter_file_holds_the_current_defaults():
    assert (ROOT / "config" / "parameters.yaml").read_text() == parameter_file(Settings()), "run `make config`"


def test_the_parameter_file_gives_each_node_its_settings_and_options():
    settings = Settings.model_validate({"tracking": {"coast_s": 1e-5}})
    content = yaml.safe_load(parameter_file(settings))
    for node in graph.NODES:
        section, options = getattr(settings, node.name), OPTIONS[node.name]
        values = content[f"/**/{node.name}"]["ros__parameters"]
        for prefix in {"segmentation": ["calibration"], "tracking": ["contours", "calibration"]}.get(node.name, []):
            expected = getattr(settings, prefix).model_dump()
            assert {name: values.pop(f"{prefix}.{name}") for name in expected} == expected
        assert not type(section).model_fields.keys() & options.model_fields.keys()
        assert type(section)(**{name: values[name] for name in values.keys() - options.model_fields.keys()}) == section


def test_a_full_inbox_drops_its_oldest_and_counts_it():
    inbox = Inbox(2)
    for item in "abcde":
        inbox.put(item)
    assert (inbox.take(), inbox.take(), inbox.dropped) == ("d", "e", 3)


def test_a_closed_inbox_gives_no_more_work():
    inbox = Inbox(2)
    inbox.put("a")
    inbox.close()
    assert inbox.take() is None


def test_a_private_domain_stays_on_this_machine_and_leaves_the_environment_as_it_was(monkeypatch):
    monkeypatch.setenv("ROS_DOMAIN_ID", "7")
    monkeypatch.setenv("ROS_STATIC_PEERS", "127.0.0.2")
    before = dict(os.environ)
    with dds.private_domain() as domain:
        assert int(os.environ["ROS_DOMAIN_ID"]) == domain != 7
        assert os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] == "LOCALHOST"
        assert "ROS_STATIC_PEERS" not in os.environ
    assert os.environ == before


def test_two_runs_never_share_a_private_domain(monkeypatch):
    monkeypatch.setattr(dds.random, "sample", lambda domains, _: domains)
    with dds.private_domain() as first, dds.private_domain() as second:
        assert first != second


def test_the_users_own_dds_profile_is_kept():
    assert dds.shared_memory_variables({"FASTRTPS_DEFAULT_PROFILES_FILE": "mine.xml"}) == {}
