"""What describes the graph and needs no ROS: the table, the packaging, the parameter file, the queue, the domain."""

import os
import re
from pathlib import Path
from threading import Timer
from xml.etree import ElementTree

import pytest
import yaml
from hypothesis import given
from hypothesis import settings as hypothesis_settings
from hypothesis import strategies as st

from trafftrack_ros import __version__
from trafftrack_ros.nodes import graph
from trafftrack_ros.nodes.client import dds
from trafftrack_ros.nodes.client.pace import Pace
from trafftrack_ros.nodes.parameter_file import parameter_file
from trafftrack_ros.nodes.runtime.inbox import Inbox
from trafftrack_ros.nodes.runtime.options import OPTIONS, SECTIONS
from trafftrack_ros.settings import Settings
from trafftrack_ros.views.markers.vehicle_frames import VehicleFrames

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
    assert names.split() == [node.name for node in (*graph.NODES, graph.PLAYER)] + [graph.ALL_NODES]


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
def test_camera_info_is_sought_beside_the_images(given, image, camera_info):
    assert dict(graph.camera_remappings(given)) == {"image": image, "camera_info": camera_info}


def test_the_shipped_parameter_file_holds_the_current_defaults():
    assert (ROOT / "config" / "parameters.yaml").read_text() == parameter_file(Settings()), "run `make config`"


def test_the_parameter_file_gives_each_node_its_settings_and_options():
    settings = Settings.model_validate({"tracking": {"coast_s": 1e-5}})
    content = yaml.safe_load(parameter_file(settings))
    for node in graph.NODES:
        values = content[f"/**/{node.name}"]["ros__parameters"]
        for prefix, name in SECTIONS[node.name].items():
            section = getattr(settings, name)
            assert type(section)(**{key: values.pop(prefix + key) for key in section.model_dump()}) == section
        assert values == OPTIONS[node.name]().model_dump()


def test_a_full_inbox_drops_its_oldest_and_counts_it():
    inbox = Inbox(2, skipping=False)
    for item in "abcde":
        inbox.put(item)
    assert (inbox.take(), inbox.take(), inbox.dropped) == ("d", "e", 3)


def test_a_closed_inbox_gives_no_more_work():
    inbox = Inbox(2)
    inbox.put("a")
    inbox.close()
    assert inbox.take() is None


def test_a_recording_keeps_its_pace_but_sits_out_no_long_gap_and_makes_up_no_delay_in_a_burst():
    pace, now_s, sent_s = Pace(rate=2), 100.0, []
    for recorded_s, work_s in [(0, 0.1), (1, 0.1), (2, 0), (60, 10), (61, 0), (62, 0), (63, 0), (64, 0)]:
        now_s += pace.wait_s(recorded_s, now_s)
        sent_s.append(now_s - 100)
        now_s += work_s
    assert sent_s == pytest.approx([0, 0.5, 1, 2, 12, 12, 12.5, 13])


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


@pytest.mark.parametrize("exported", [{}, {"FASTRTPS_DEFAULT_PROFILES_FILE": str(dds.PROFILE)}])
def test_no_transport_of_ours_reaches_other_hosts_beside_localhost_only(exported, monkeypatch, tmp_path):
    monkeypatch.setattr(dds, "SHARED_MEMORY", tmp_path)
    monkeypatch.setattr(dds, "SEGMENT_BYTES", 0)
    [profile] = dds.shared_memory_variables({"ROS_DISTRO": "humble", "ROS_LOCALHOST_ONLY": "1"} | exported).values()
    root = ElementTree.parse(profile)
    assert [each.text for each in root.iterfind(".//{*}type")] == ["SHM"]
    assert root.findtext(".//{*}useBuiltinTransports") == "false"


def test_each_node_gets_as_much_shared_memory_as_it_needs_and_a_users_profile_stays(tmp_path):
    name, (segmentation, initialization, *_) = dds.PROFILE_VARIABLES[0], graph.NODES
    profile = ElementTree.parse(dds.fitted_to(segmentation, {name: str(dds.PROFILE)}, tmp_path)[name])
    assert int(profile.findtext(".//{*}segment_size")) == segmentation.segment_mib * 2**20 < dds.SEGMENT_BYTES
    assert dds.fitted_to(initialization, {name: str(dds.PROFILE)}, tmp_path) == {}
    assert dds.fitted_to(initialization, {name: "mine.xml"}, tmp_path) == {name: "mine.xml"}


def test_an_inbox_that_has_overflowed_gives_the_newest_until_the_node_has_caught_up():
    inbox, taken = Inbox(3), []
    for arrivals in ("ab", "", "cdef", "gh"):
        for item in arrivals:
            inbox.put(item)
        taken.append(inbox.take())
    later = Timer(0.05, inbox.put, "i")
    later.start()
    taken.append(inbox.take())
    later.join()
    inbox.put("j")
    inbox.put("k")
    assert "".join([*taken, inbox.take(), inbox.take()]) == "abfhijk"
    assert inbox.dropped == 4


@given(st.lists(st.sets(st.integers(1, 60), max_size=6), max_size=30))
@hypothesis_settings(derandomize=True)
def test_frame_names_are_few_and_neither_shared_nor_changed(moments):
    frames, before = VehicleFrames("a/", 8), {}
    for ids in map(sorted, moments):
        names = dict(zip(ids, frames.name(ids), strict=True))
        assert len(set(names.values())) == len(ids)
        assert set(names.values()) <= {f"a/vehicle_{k}" for k in range(1, 9)}
        assert all(names[each] == before[each] for each in names.keys() & before.keys())
        before = names


@pytest.mark.parametrize(("count", "last"), [(1000, "vehicle_3"), (0, "vehicle_2003")])
def test_a_frame_is_named_by_the_id_until_the_names_come_round(count, last):
    assert VehicleFrames("", count).name([7, 1000, 2003]) == ["vehicle_7", "vehicle_1000", last]
