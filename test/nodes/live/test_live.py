"""`trafftrack live` as users run it, on real nodes and a simulated scene."""

import gc
import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import av
import cv2
import pandas as pd
import pytest
import yaml

pytest.importorskip("trafftrack_ros.msg", reason="needs ROS 2 and the built messages: make setup")

import played_scene
import rclpy
from sensor_msgs.msg import Image
from std_msgs.msg import Header
from tf2_msgs.msg import TFMessage
from tiny_detectors import write_red_finder
from trafftrack_ros.msg import VehicleStateArray

from benchmarks import live as live_benchmark
from trafftrack_ros.cli.main import main
from trafftrack_ros.evaluation.scoring import score_files
from trafftrack_ros.nodes import graph
from trafftrack_ros.nodes.client import dds, processes
from trafftrack_ros.nodes.messages.standard import to_image, to_stamp
from trafftrack_ros.nodes.runtime import qos
from trafftrack_ros.simulation.drive import Drive
from trafftrack_ros.simulation.ground import Road
from trafftrack_ros.simulation.scene import Scene
from trafftrack_ros.simulation.scene_folder import write_scene

PATIENCE_S = 300
STAGES = ["segmentation", "initialization", "tracking", "fusion"]
WITH_FEWER_NODES = """
import runpy
from trafftrack_ros.nodes.client import processes
processes.NODES = [node for node in processes.NODES if node.name in {}]
runpy.run_module("trafftrack_ros", run_name="__main__")
"""
SCENE = Scene(
    (
        Drive("sedan", Road().lane(0), 10, start_m=-18, paint="red"),
        Drive("van", Road().lane(0), 10, start_m=-33, paint="blue"),
    )
)


@pytest.fixture(scope="module")
def scene(tmp_path_factory):
    folder = tmp_path_factory.mktemp("it's a scène")
    write_scene(SCENE, folder)
    return folder


@pytest.fixture
def out(tmp_path):
    return tmp_path / 'a "rün"'


@pytest.fixture
def in_lockstep(monkeypatch):
    """The command in this process, and with only the nodes that its result depends on: the rest is costly to start."""

    def run(names, *arguments):
        monkeypatch.setattr(processes, "NODES", [node for node in graph.NODES if node.name in names])
        with pytest.raises(SystemExit) as ended:
            main(["live", *map(str, arguments), "--lockstep"])
        gc.unfreeze()
        assert not ended.value.code

    return run


@contextmanager
def live(out, *arguments, names=()):
    """With `names`, it starts only those nodes."""
    program = ["-c", WITH_FEWER_NODES.format(names)] if names else ["-m", "trafftrack_ros"]
    command = [sys.executable, *program, "live", "--out", out]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    with subprocess.Popen([*command, *arguments], cwd=out.parent, text=True, **pipes) as process:
        try:
            yield process
        finally:
            process.kill()


def replaying(scene, out, names, *options):
    return live(out, scene / "video.mp4", "--site", scene / "site.yaml", *options, names=names)


def finished(process, status=0):
    """The nodes share its output, which therefore ends only when none of them is left."""
    said = process.communicate(timeout=PATIENCE_S)[0]
    assert process.returncode == status, said
    assert "Traceback" not in said
    return said


def until(done, process):
    deadline = time.monotonic() + PATIENCE_S
    while not done():
        assert process.poll() is None, process.stdout.read()
        assert time.monotonic() < deadline
        time.sleep(0.05)


def has_rows(out):
    return (out / "tracks.csv").exists() and (out / "tracks.csv").read_text().count("\n") > 2


def record(out):
    return yaml.safe_load((out / "run.yaml").read_text())


def children(parent):
    stats = {}
    for path in Path("/proc").glob("[0-9]*/stat"):
        try:
            stats[int(path.parent.name)] = path.read_text().rpartition(")")[2].split()
        except OSError:
            continue
    return sorted(pid for pid, stat in stats.items() if int(stat[1]) == parent)


def test_the_nodes_track_a_scene_and_lost_images_keep_their_frames(scene, out, tmp_path, in_lockstep, capsys):
    """Were the five damaged images not counted, every row would be two metres from the truth of its frame."""
    folder, damaged = tmp_path / "pictures", range(2, 7)
    folder.mkdir()
    for picture in SCENE.pictures():
        content = b"damaged" if picture.frame in damaged else cv2.imencode(".png", picture.bgr)[1].tobytes()
        (folder / f"{picture.frame:03d}.png").write_bytes(content)
    in_lockstep(STAGES, folder, "--out", out, "--site", scene / "site.yaml", "--fps", SCENE.fps, "--video")
    figures = score_files(out, scene)
    assert figures["hota"] >= 0.6
    assert figures["position_m"] <= 0.6
    assert (record(out)["finished"], record(out)["frames"]) == (True, SCENE.frames - len(damaged))
    with av.open(out / "video.mp4") as video:
        assert video.streams.video[0].frames == SCENE.frames - len(damaged)
    assert str(out / "tracks.csv") in capsys.readouterr().out
    assert_as_causal(out, folder, "--site", scene / "site.yaml", "--fps", SCENE.fps)


def assert_as_causal(out, *inputs):
    with pytest.raises(SystemExit):
        main(["track", *map(str, inputs), "--causal", "--out", str(out.with_name("causal"))])
    ours, causal = (pd.read_csv(each / "tracks.csv") for each in (out, out.with_name("causal")))
    columns = ["frame", "id", "x_m", "y_m", "confidence"]
    assert ours.id.nunique() == len(SCENE.drives)
    pd.testing.assert_frame_equal(ours[columns], causal[columns], atol=0.05)


def test_in_one_process_no_other_is_started_and_the_tracks_are_a_causal_runs(scene, out, in_lockstep, monkeypatch):
    monkeypatch.delattr(processes.NodeProcesses, "start")
    inputs = scene / "video.mp4", "--site", scene / "site.yaml"
    in_lockstep((), *inputs, "--out", out, "--one-process")
    assert_as_causal(out, *inputs)


@pytest.fixture(scope="module")
def scanned_scene(tmp_path_factory):
    folder = tmp_path_factory.mktemp("scene")
    write_scene(replace(played_scene.SCENE, duration_s=3.5), folder)
    return folder


@pytest.mark.parametrize(
    ("nodes", "options", "sensors"), [(STAGES, [], "camera laser"), (["fusion"], ["--sensors", "laser"], "laser")]
)
def test_vehicles_are_published_with_the_laser_alone_or_both(scanned_scene, out, in_lockstep, nodes, options, sensors):
    in_lockstep(nodes, scanned_scene / "bag", "--out", out, "--site", scanned_scene / "site.yaml", *options)
    figures, rows = score_files(out, scanned_scene, ground=True), pd.read_csv(out / "tracks.csv")
    assert (figures["whole"], rows.id.nunique()) == (1, 1)
    assert figures["position_m"] < 0.15
    assert rows.sensors.mode()[0] == sensors


def test_an_overloaded_graph_reaches_the_end_and_reports_what_it_dropped(scene, out):
    figures = live_benchmark.measure(scene, out, rate=1000)
    said = out.with_suffix(".log").read_text()
    assert record(out)["finished"]
    dropped = SCENE.frames - record(out)["frames"]
    assert record(out)["live"]["dropped"] == dropped
    assert figures["dropped_share"] == pytest.approx(dropped / SCENE.frames, abs=1e-3)
    assert 0 < record(out)["live"]["delay_50_s"] <= record(out)["live"]["delay_95_s"]
    assert (f"dropped {dropped} of {SCENE.frames} images" in said) == (dropped > 0)


def test_ctrl_c_keeps_the_rows_and_leaves_no_node(scene, out):
    with replaying(scene, out, STAGES, "--rate", "0.5") as process:
        until(lambda: has_rows(out), process)
        process.send_signal(signal.SIGINT)
        assert "Interrupted" in finished(process, 130)
    assert not record(out)["finished"]
    assert len(pd.read_csv(out / "tracks.csv").dropna(subset="x_m")) >= 2


def test_the_nodes_end_when_the_command_is_killed(scene, out):
    with replaying(scene, out, ["segmentation", "views"]) as process:
        until(lambda: len(children(process.pid)) == 2, process)
        process.kill()
        finished(process, -signal.SIGKILL)


def test_a_nodes_death_ends_the_run_with_its_name(scene, out):
    with replaying(scene, out, ["segmentation", "views"]) as process:
        until(lambda: len(children(process.pid)) == 2, process)
        os.kill(children(process.pid)[0], signal.SIGKILL)
        said = finished(process, 1)
    assert any(f"The {node.name} node ended" in said for node in graph.NODES)
    assert not record(out)["finished"]


def test_with_no_input_it_tracks_a_looping_camera_with_a_detector_and_places_it_in_tf(scene, out):
    options = "--site", scene / "site.yaml", "--camera-topic", "/mast/image_raw", "--video"
    options += "--detector", write_red_finder(out.with_name("red.onnx")).name
    with dds.private_domain(), live(out, *options) as process:
        context, static = rclpy.Context(), []
        rclpy.init(args=["camera", "--ros-args", "--disable-external-lib-logs"], context=context)
        try:
            node = rclpy.create_node("camera", context=context)
            executor = rclpy.executors.SingleThreadedExecutor(context=context)
            camera = node.create_publisher(Image, "/mast/image_raw", qos.SENSOR)
            node.create_subscription(TFMessage, graph.TF_STATIC, static.append, qos.ALL_LATCHED)
            pictures, answered_s = list(SCENE.pictures()), []
            node.create_subscription(
                VehicleStateArray, graph.VEHICLES, lambda each: answered_s.append(each.header.stamp.sec), qos.RESULTS
            )
            assert any("Listening to /mast/image_raw" in line for line in process.stdout)
            assert sum(len(children(pid)) for pid in children(process.pid)) == 1, "the detector's process"
            frames = iter(range(10**6))

            def shown():
                frame = next(frames) % SCENE.frames
                camera.publish(to_image(pictures[frame], Header(stamp=to_stamp(100 + frame / SCENE.fps))))
                rclpy.spin_once(node, executor=executor, timeout_sec=0)
                looped = any(later < earlier for earlier, later in pairwise(answered_s[:-5]))
                return static and looped and has_rows(out)

            until(shown, process)
        finally:
            rclpy.shutdown(context=context)
        process.send_signal(signal.SIGINT)
        finished(process)
    assert record(out)["finished"]
    times_s = pd.read_csv(out / "tracks.csv").time_s
    assert times_s.between(0, 100).all()
    assert times_s.is_monotonic_increasing
    assert any("as when a bag loops" in warning for warning in record(out)["warnings"])
    assert (out / "video.mp4").exists()
    links = [(link.header.frame_id, link.child_frame_id) for link in static[0].transforms]
    assert links == [("world", "camera_link"), ("camera_link", "camera_optical_frame")]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("absent.mp4 --site site.yaml", "does not exist"),
        ("--pixels --sensors both", "--sensors is both"),
        ("video.mp4 --site site.yaml --rate 0", "--rate is 0"),
        ("video.mp4 --site site.yaml --rate nan", "--rate is nan"),
        ("video.mp4 --site site.yaml --rate 2 --lockstep", "Give one of them"),
        ("video.mp4 --site site.yaml --set tracking.coast_s=-1", "coast_s"),
        ("--rate 2", "for a replay"),
        ("--camera-topic 1-camera", "no ROS topic name"),
        ("--camera-topic mast//image", "no ROS topic name"),
        ("--camera-topic {site}/image", "no ROS topic name"),
        ("--site absent.yaml", "absent.yaml"),
        ("--detector absent.onnx", "'absent.onnx' does not exist"),
        ("video.mp4 --site site.yaml --detector site.yaml", "onnx"),
        ("--detector absent.onnx --sensors laser", "serve the camera"),
        ("video.mp4 --detections-topic boxes", "for a running camera"),
        ("--detections-topic 1-boxes", "no ROS topic name"),
    ],
)
def test_bad_input_gets_one_message_and_writes_nothing(scene, out, arguments, cause, monkeypatch, capsys):
    monkeypatch.chdir(scene)
    with dds.private_domain(), pytest.raises(SystemExit) as ended:
        main(["live", "--out", str(out), *arguments.split()])
    [message] = capsys.readouterr().err.splitlines()
    assert ended.value.code == 2
    assert cause.lower() in message.lower()
    assert not out.exists()
