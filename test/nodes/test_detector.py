"""The tracking node with a detector. It runs in this process, so that what its tracker is handed can be seen."""

import itertools
import os
import signal
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

pytest.importorskip("trafftrack_ros.msg", reason="needs ROS 2 and the built messages: make setup")
pytest.importorskip("onnxruntime")

import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from node_rig import PASS, PATIENCE_S
from rclpy.executors import SingleThreadedExecutor
from rclpy.signals import SignalHandlerOptions
from sensor_msgs.msg import Image
from std_msgs.msg import Header
from tiny_detectors import red_box, write_red_finder
from trafftrack_ros.msg import Foreground

from trafftrack_ros.errors import InputError
from trafftrack_ros.geometry.camera import Camera
from trafftrack_ros.geometry.site import Site
from trafftrack_ros.nodes import graph
from trafftrack_ros.nodes.client import dds
from trafftrack_ros.nodes.detector.process import DetectorProcess
from trafftrack_ros.nodes.messages.conversions import to_foreground
from trafftrack_ros.nodes.messages.standard import to_image, to_stamp
from trafftrack_ros.nodes.runtime import qos
from trafftrack_ros.nodes.stages import tracking
from trafftrack_ros.segmentation.segmenter import Segmenter
from trafftrack_ros.settings import DetectionSettings, Settings
from trafftrack_ros.tracking.tracker import Tracker
from trafftrack_ros.warm_up import CAMERA

PICTURES = PASS[16:]
"""The car is in view in all of them."""
PERIOD_S = 0.25
"""Between the images' stamps. A key frame is then every fourth, and in doubt every second."""


class Bench:
    """It plays the camera and segmentation, and notes each of the tracker's steps."""

    def __init__(self, node, executor):
        self.node, self._executor, self.peer = node, executor, rclpy.create_node("peer")
        self._images = self.peer.create_publisher(Image, graph.IMAGE, qos.STREAM)
        self._foregrounds = self.peer.create_publisher(Foreground, graph.FOREGROUND, qos.STREAM)
        self._reports, self.handed, self.in_doubt, self.shown = [], {}, False, {}
        self.peer.create_subscription(DiagnosticArray, graph.DIAGNOSTICS, self._reports.append, qos.RESULTS)
        executor.add_node(node)
        executor.add_node(self.peer)
        self._foreground = Segmenter(Site(CAMERA.lens, CAMERA.pose), Settings().segmentation).step(PASS[0], ())
        self._clock, self._pictures = itertools.count(1000, PERIOD_S), itertools.cycle(PICTURES)
        self.until(lambda: self._images.get_subscription_count() and self._foregrounds.get_subscription_count())

    def until(self, done):
        deadline = time.monotonic() + PATIENCE_S
        while not done():
            assert time.monotonic() < deadline
            self._executor.spin_once(timeout_sec=0.01)

    def show(self, pictured=True):
        """The next image's time, and the boxes that the tracker gets with it."""
        time_s, picture = next(self._clock), next(self._pictures)
        header, self.shown[time_s] = Header(stamp=to_stamp(time_s)), picture
        if pictured:
            self._images.publish(to_image(picture, header))
            self.until(lambda: self.node._detector._images.at(time_s))
        self.send_foreground(time_s)
        self.until(lambda: time_s in self.handed)
        return time_s, self.handed[time_s]

    def send_foreground(self, time_s=None, **changes):
        time_s = time_s or next(self._clock)
        foreground = replace(self._foreground, exposed_s=time_s, **{"fresh": True, **changes})
        self._foregrounds.publish(to_foreground(foreground, Header(stamp=to_stamp(time_s))))

    def set(self, **options):
        declared = self.node._declared
        declared.options = declared.options.model_copy(update=options)
        self.until(lambda: not self.node._detector._flight or self.node._detector._flight.done())
        self.node.on_reset()

    def reported(self, text):
        self._reports.clear()
        self.until(lambda: any(text in report.status[0].message for report in self._reports))

    @property
    def child(self):
        return self.node._detector._process.child


@pytest.fixture(scope="module")
def bench(tmp_path_factory):
    class Watched(Tracker):
        in_doubt = property(lambda _: bench.in_doubt)

        def step(self, foreground, hypotheses, detections=None):
            snapshot = super().step(foreground, hypotheses, detections)
            bench.handed[foreground.time_s] = detections
            return snapshot

    model = write_red_finder(tmp_path_factory.mktemp("model") / "red.onnx")
    given = f"detector:={model}", "detection.period_s:=1", "detection.doubt_period_s:=0.5", "reliability:=reliable"
    with dds.private_domain(), pytest.MonkeyPatch.context() as patch, ThreadPoolExecutor(1) as pool:
        patch.setattr(tracking, "Tracker", Watched)
        patch.setattr(tracking.TrackingNode, "warm_up", lambda _: None)
        arguments = ["--ros-args", "--disable-external-lib-logs", *(word for each in given for word in ("-p", each))]
        rclpy.init(args=["test", *arguments], signal_handler_options=SignalHandlerOptions.NO)
        node, executor = tracking.TrackingNode(), SingleThreadedExecutor()
        try:
            pool.submit(node.work)
            bench = Bench(node, executor)
            yield bench
        finally:
            node.close_inbox()
            pool.shutdown()
            executor.shutdown()
            rclpy.shutdown()
    assert bench.child.poll() is not None


@pytest.mark.parametrize(("in_doubt", "key_frames"), [(False, [0, 4, 8]), (True, [0, 2, 4, 6, 8])])
def test_a_node_that_waits_hands_on_each_key_frames_boxes_with_that_frame(bench, in_doubt, key_frames):
    bench.in_doubt = in_doubt
    bench.set(wait_for_detector=True)
    steps = [bench.show() for _ in range(9)]
    assert [k for k, (_, boxes) in enumerate(steps) if boxes] == key_frames
    for time_s, boxes in (steps[k] for k in key_frames):
        assert boxes.time_s == time_s
        np.testing.assert_allclose(boxes.boxes_px, [red_box(bench.shown[time_s].bgr)], atol=0.01)


@pytest.mark.parametrize("frames", [6, 12])
def test_tracking_goes_on_while_the_detector_stands_still_and_its_late_boxes_are_used_or_reported(bench, frames):
    bench.set(wait_for_detector=False)
    assert os.getpriority(os.PRIO_PROCESS, bench.child.pid) > os.nice(0) or os.nice(0) == 19
    bench.child.send_signal(signal.SIGSTOP)
    steps = [bench.show() for _ in range(frames)]
    bench.child.send_signal(signal.SIGCONT)
    bench.until(bench.node._detector._flight.done)
    assert not any(boxes for _, boxes in steps)
    first_s, (_, boxes) = steps[0][0], bench.show(pictured=False)
    if frames * PERIOD_S < 2:
        assert boxes.time_s == first_s
        np.testing.assert_allclose(boxes.boxes_px, [red_box(bench.shown[first_s].bgr)], atol=0.01)
    else:
        assert boxes is None
        bench.reported("came 3.0 s after their image")


def test_a_detector_that_is_killed_is_started_again(bench):
    bench.set(wait_for_detector=True)
    bench.child.kill()
    bench.child.wait()
    assert bench.show()[1].classes == ("vehicle",)


def test_boxes_on_the_topic_reach_the_tracker_though_late(bench):
    vision = pytest.importorskip("vision_msgs.msg")
    detector = bench.peer.create_publisher(vision.Detection2DArray, graph.BOXES, qos.SENSOR)
    bench.until(detector.get_subscription_count)
    guess = vision.ObjectHypothesisWithPose(hypothesis=vision.ObjectHypothesis(class_id="5", score=0.8))
    bus = vision.Detection2D(results=[guess], bbox=vision.BoundingBox2D(size_x=40.0, size_y=20.0))
    bus.bbox.center.position.x, bus.bbox.center.position.y = 100.0, 50.0

    def handed(late_s):
        stamp_s = bench.show(pictured=False)[0] - late_s
        detector.publish(vision.Detection2DArray(header=Header(stamp=to_stamp(stamp_s)), detections=[bus]))
        bench.until(lambda: bench.node._box_topic._waiting._entries)
        return stamp_s, bench.show(pictured=False)[1]

    bench.set(wait_for_detector=False)
    for stamp_s, boxes in map(handed, (0, 1.5)):
        assert (boxes.time_s, boxes.boxes_px.tolist(), boxes.classes) == (stamp_s, [[80, 40, 120, 60]], ("bus",))
    assert handed(500)[1] is None
    bench.reported("another clock")


def test_with_no_calibration_the_contours_get_the_boxes(bench, monkeypatch):
    unplaced, step = Camera.unplaced(CAMERA.lens.width, CAMERA.lens.height), tracking.ContourTracker.step

    def watched(tracker, foreground, detections):
        snapshot = step(tracker, foreground, detections)
        bench.handed[foreground.time_s] = detections
        return snapshot

    monkeypatch.setattr(tracking.ContourTracker, "step", watched)
    monkeypatch.setattr(bench, "_foreground", replace(bench._foreground, camera=unplaced, view=unplaced))
    bench.until(lambda: bench.show()[1] is not None)


def test_a_file_that_is_no_model_is_refused_with_its_name(tmp_path):
    (tmp_path / "notes.onnx").write_text("no model")
    with pytest.raises(InputError, match=r"notes\.onnx cannot be loaded"):
        DetectorProcess(str(tmp_path / "notes.onnx"), DetectionSettings())
