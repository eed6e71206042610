"""Play a recording into the graph, as its sensors would have, and collect what comes out."""

import time
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import replace

from sensor_msgs.msg import CameraInfo, Image, LaserScan
from std_msgs.msg import Header

from trafftrack_ros.data import Picture, Scan, Snapshot
from trafftrack_ros.geometry.camera import Camera
from trafftrack_ros.io.messages.static_transforms import LASER_FRAME, OPTICAL_FRAME
from trafftrack_ros.nodes import graph
from trafftrack_ros.nodes.client.node import START_PATIENCE_S, Client
from trafftrack_ros.nodes.client.pace import Pace
from trafftrack_ros.nodes.client.processes import GraphError
from trafftrack_ros.nodes.messages.confidences import ReceivedConfidences
from trafftrack_ros.nodes.messages.standard import from_stamp, to_camera_info, to_image, to_laser_scan, to_stamp
from trafftrack_ros.nodes.runtime import links, qos
from trafftrack_ros.nodes.runtime.links import Inlet, Parcel

MOST_UNANSWERED = 60
"""More images than the nodes' queues hold. Older ones were dropped, and need not stay in memory."""
MOST_DELAYS = 100_000
ANSWER_PATIENCE_S = 120.0
"""This is long enough for a node to compile a kernel that the warm-up did not reach."""
LOST_AFTER_S = 10.0
"""In lockstep, the next image is sent after this time anyway, because the nodes may have connected only after the
first.
"""
SCAN_PATIENCE_S, SCAN_PAUSE_S = 2.0, 0.003
"""For lockstep. A scan gets no answer if it lies between images, or repeats a stamp."""


class Replay:
    def __init__(self, client: Client, camera: Camera | None) -> None:
        self._client, self._camera = client, camera
        self._images = client.node.create_publisher(Image, graph.IMAGE, qos.STREAM)
        self._infos = client.node.create_publisher(CameraInfo, graph.CAMERA_INFO, qos.STREAM)
        self._scans = client.node.create_publisher(LaserScan, graph.SCAN, qos.STREAM)
        self._info = to_camera_info(camera.lens) if camera and camera.placed else CameraInfo()
        self._confidences = ReceivedConfidences(client.node, graph.CONFIDENCES, client.wait)
        Inlet(client.node, graph.VEHICLES, links.SNAPSHOTS, self._keep, qos.RESULTS)
        # A recording's time starts at zero, which tf reads as "the latest".
        self._epoch_s = int(time.time())
        self._unanswered: deque[tuple[float, Picture | Scan, float]] = deque(maxlen=MOST_UNANSWERED)
        self._answered: deque[tuple[Picture | None, Parcel[Snapshot], int, float]] = deque()
        """Each with its frame and time in the recording."""
        self.sent = self.answered = 0
        """These count images, or scans if there is no camera."""
        self.delays_s: deque[float] = deque(maxlen=MOST_DELAYS)
        """For the latest answered frames, the time from sending the frame to receiving its vehicles."""
        self._frame, self._ended = 0, False
        self._awaited, self._silent_s = False, 0.0

    @property
    def dropped(self) -> int:
        """If the replay was stopped, frames that are still being processed do not count as dropped."""
        return self.sent - self.answered - (0 if self._ended else len(self._unanswered))

    def play(self, items: Iterable[Picture | Scan], rate: float | None) -> Iterator[tuple[Picture | None, Snapshot]]:
        """The images that the nodes did not drop, each with its vehicles, in the recording's frames and times.

        With no `rate`, each image is sent when the nodes have finished the last.
        """
        if not self._client.wait(
            (self._images if self._camera else self._scans).get_subscription_count, START_PATIENCE_S
        ):
            raise GraphError("No node subscribed to the sensor.")
        pace = None if rate is None else Pace(rate)
        for item in items:
            if pace:
                self._client.pause(pace.wait_s(item.time_s, time.monotonic()))
            else:
                self._wait_for_answer()
            if isinstance(item, Picture):
                self._send(item)
            else:
                self._send_scan(item)
            yield from self._take_answered()
        self._wait_for_answer(last=True)
        self._ended = True
        yield from self._take_answered()

    def _send(self, image: Picture) -> None:
        if self._camera:
            self._camera.check_picture_size(image.bgr.shape[1], image.bgr.shape[0])
        header = Header(stamp=to_stamp(self._epoch_s + image.time_s), frame_id=OPTICAL_FRAME)
        self._unanswered.append((from_stamp(header.stamp), image, time.monotonic()))
        self._info.header = header
        self._infos.publish(self._info)
        self._images.publish(to_image(image, header))
        self.sent, self._awaited = self.sent + 1, True

    def _send_scan(self, scan: Scan) -> None:
        header = Header(stamp=to_stamp(self._epoch_s + scan.time_s), frame_id=LASER_FRAME)
        if self._camera is None:
            self._unanswered.append((from_stamp(header.stamp), scan, time.monotonic()))
            self.sent += 1
        if len(scan.ranges_m):
            self._scans.publish(to_laser_scan(scan, header))

    def _wait_for_answer(self, last: bool = False) -> None:
        """Queues never drop the latest image, so it is answered unless a message was lost."""
        if self._camera is None:
            self._client.wait(lambda: not self._unanswered, SCAN_PATIENCE_S)
        elif not self._awaited:
            self._client.pause(SCAN_PAUSE_S)
        else:
            self._awaited, patience_s = False, ANSWER_PATIENCE_S if last else LOST_AFTER_S
            done = self._client.wait(lambda: not self._unanswered, patience_s)
            self._silent_s = 0.0 if done else self._silent_s + patience_s
            if self._silent_s >= ANSWER_PATIENCE_S:
                raise GraphError(f"The nodes have not answered an image for {ANSWER_PATIENCE_S:.0f} s.")

    def _take_answered(self) -> Iterator[tuple[Picture | None, Snapshot]]:
        while self._answered:
            image, parcel, frame, time_s = self._answered.popleft()
            yield image, retimed(self._confidences.opened(parcel), frame, time_s)

    def _keep(self, message: Parcel[Snapshot]) -> None:
        snapshot = message.open()
        parcel = replace(message, open=lambda: snapshot)
        while self._unanswered and self._unanswered[0][0] <= snapshot.time_s:
            stamp_s, item, sent_at = self._unanswered.popleft()
            if stamp_s == snapshot.time_s and snapshot.pictured == isinstance(item, Picture):
                self._frame, self.answered = item.frame, self.answered + 1
                self.delays_s.append(time.monotonic() - sent_at)
                image = item if isinstance(item, Picture) else None
                self._answered.append((image, parcel, item.frame, item.time_s))
                return
        if not snapshot.pictured:
            self._answered.append((None, parcel, self._frame, snapshot.time_s - self._epoch_s))


def retimed(snapshot: Snapshot, frame: int, time_s: float) -> Snapshot:
    """The same vehicles on another clock."""
    vehicles = (replace(each, time_s=time_s + (each.time_s - snapshot.time_s)) for each in snapshot.vehicles)
    return replace(snapshot, frame=frame, time_s=time_s, vehicles=tuple(vehicles))
