"""Collects the nodes' results for a camera that another process publishes."""

import math
from collections import deque
from collections.abc import Iterator

from trafftrack_ros.data import Picture, Snapshot
from trafftrack_ros.geometry.camera import Camera
from trafftrack_ros.io.messages.image import decode_image, stamp_ns
from trafftrack_ros.io.run.coverage import Coverage
from trafftrack_ros.msg import Foreground
from trafftrack_ros.nodes import graph
from trafftrack_ros.nodes.client.node import Client
from trafftrack_ros.nodes.client.replay import MOST_UNANSWERED, retimed
from trafftrack_ros.nodes.messages.confidences import ReceivedConfidences
from trafftrack_ros.nodes.messages.conversions import from_camera
from trafftrack_ros.nodes.runtime import links, qos
from trafftrack_ros.nodes.runtime.links import Inlet, Parcel
from trafftrack_ros.nodes.runtime.run_clock import RunClock
from trafftrack_ros.nodes.sensors.recent_images import RecentImages
from trafftrack_ros.nodes.sensors.subscription import SensorSubscription

FOREGROUND_PATIENCE_S = 2.0


class Listener:
    def __init__(self, client: Client, image_topic: str | None) -> None:
        """With `image_topic` the images are received as well."""
        self._client, self.clock = client, RunClock()
        self._results: deque[Parcel[Snapshot]] = deque()
        self._images = RecentImages(MOST_UNANSWERED)
        self._confidences = ReceivedConfidences(client.node, graph.CONFIDENCES, client.wait)
        Inlet(client.node, graph.VEHICLES, links.SNAPSHOTS, self._results.append, qos.RESULTS)
        if image_topic:
            SensorSubscription.to_images(client.node, image_topic, self._images.keep)

    def camera(self) -> Camera | None:
        """Wait for the calibration that segmentation has gathered. None if a laser alone gives results first."""
        arrived: list[Foreground] = []
        subscription = self._client.node.create_subscription(Foreground, graph.FOREGROUND, arrived.append, qos.STREAM)
        self._client.wait(lambda: arrived or self._results, math.inf)
        self._client.wait(lambda: arrived, FOREGROUND_PATIENCE_S)
        self._client.node.destroy_subscription(subscription)
        return from_camera(arrived[0].camera) if arrived else None

    def results(self, coverage: Coverage) -> Iterator[tuple[Picture | None, Snapshot]]:
        """Yields results endlessly, timed from the first. The image is None if it was not requested or was lost."""
        started = False
        while self._client.wait(lambda: self._results, math.inf):
            message = self._results.popleft()
            snapshot = self._confidences.opened(message)
            if not started:
                started, coverage.start_ns = True, stamp_ns(message)
            image = self._images.at(snapshot.time_s)
            snapshot = retimed(snapshot, snapshot.frame, self.clock.time_of(snapshot.time_s))
            yield image and Picture(snapshot.frame, snapshot.time_s, decode_image(image)), snapshot
