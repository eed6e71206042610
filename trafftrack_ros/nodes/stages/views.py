"""The views node: vehicles in; markers and the overlay image out. It subscribes only while it has subscribers."""

import math
from dataclasses import replace

from sensor_msgs.msg import Image
from std_msgs.msg import Header
from visualization_msgs.msg import MarkerArray

from trafftrack_ros import msg
from trafftrack_ros.data import Picture, Snapshot
from trafftrack_ros.geometry.camera import Camera
from trafftrack_ros.nodes import graph
from trafftrack_ros.nodes.messages.conversions import from_camera
from trafftrack_ros.nodes.messages.libraries import pixels_of
from trafftrack_ros.nodes.messages.markers import replacing
from trafftrack_ros.nodes.messages.standard import from_stamp, to_image
from trafftrack_ros.nodes.runtime import links, qos
from trafftrack_ros.nodes.runtime.links import Inlet, Parcel
from trafftrack_ros.nodes.runtime.options import ViewsOptions
from trafftrack_ros.nodes.runtime.stage_node import StageNode
from trafftrack_ros.nodes.runtime.timers import every
from trafftrack_ros.nodes.sensors.recent_images import RecentImages
from trafftrack_ros.nodes.sensors.subscription import POLL_PERIOD_S, SensorSubscription
from trafftrack_ros.views.markers.shapes import site_marks
from trafftrack_ros.views.markers.timing import SITE_PERIOD_S, VehicleMarkers, is_due
from trafftrack_ros.views.overlay.contours import ContourOverlay
from trafftrack_ros.views.overlay.models import Overlay, overlay_for


class ViewsNode(StageNode[ViewsOptions]):
    def __init__(self) -> None:
        super().__init__("views")
        self._site = self.options.given_site()
        self._camera: Camera | None = None
        self._header = Header(frame_id=self.options.world_frame)
        self._images = RecentImages()
        self._vehicles_in: Inlet[Snapshot] | None = None
        self._images_in: SensorSubscription | None = None
        self.restart()
        self._markers = self.create_publisher(MarkerArray, graph.VEHICLE_MARKERS, qos.STREAM)
        self._site_markers = self.create_publisher(MarkerArray, graph.SITE_MARKERS, qos.STREAM)
        self._overlays = self.create_publisher(Image, graph.OVERLAY, qos.NEWEST)
        self.create_subscription(msg.Camera, graph.CALIBRATION, self._keep_camera, qos.LATCHED)
        every(self, POLL_PERIOD_S, self._follow_listeners)
        every(self, SITE_PERIOD_S, self._publish_site)

    def restart(self) -> None:
        self._marks = VehicleMarkers(self.options.colour_by, self.options.rate_hz, heartbeat=True)
        self._overlay: tuple[Camera, Overlay | ContourOverlay] | None = None
        self._first_s: float | None = None
        self._drawn_s = -math.inf

    def on_reset(self) -> None:
        super().on_reset()
        self._markers.publish(replacing([], self._header))

    def step(self, message: Parcel[Snapshot], index: int) -> None:
        snapshot = message.open()
        self.admit(snapshot.time_s)
        self._first_s = snapshot.time_s if self._first_s is None else self._first_s
        if self._markers.get_subscription_count():
            metric = tuple(vehicle for vehicle in snapshot.vehicles if vehicle.metric)
            self._mark(replace(snapshot, vehicles=metric), message.header)
        if self._overlays.get_subscription_count() and is_due(snapshot.time_s, self._drawn_s, self.options.rate_hz):
            self._draw(replace(snapshot, time_s=snapshot.time_s - self._first_s), message.header)

    def _mark(self, snapshot: Snapshot, header: Header) -> None:
        if (marks := self._marks.renewed(snapshot)) is not None:
            self._header = header if marks else self._header
            self._markers.publish(replacing(marks, header))

    def _draw(self, snapshot: Snapshot, header: Header) -> None:
        image, camera = self._images.at(from_stamp(header.stamp)), self._camera
        if image is None or camera is None or any(each.metric != camera.placed for each in snapshot.vehicles):
            return
        picture = Picture(snapshot.frame, snapshot.time_s, pixels_of(image))
        if picture.bgr.shape[:2] != (camera.lens.height, camera.lens.width):
            return  # The new calibration is still on its way.
        if self._overlay is None or self._overlay[0] != camera:
            site = replace(self._site, lens=camera.lens, camera_pose=camera.pose if camera.placed else None)
            self._overlay = camera, overlay_for(site)
        self._drawn_s = from_stamp(header.stamp)
        drawn = replace(picture, bgr=self._overlay[1].draw(picture, snapshot))
        self._overlays.publish(to_image(drawn, image.header))

    def _keep_camera(self, message: msg.Camera) -> None:
        self._camera = from_camera(message)

    def _publish_site(self) -> None:
        if self._site_markers.get_subscription_count():
            header = Header(frame_id=self.options.world_frame)
            self._site_markers.publish(replacing(site_marks(self._site, self._camera), header, lasting=True))

    def _follow_listeners(self) -> None:
        drawing = self._overlays.get_subscription_count() > 0
        wanted = drawing or self._markers.get_subscription_count() > 0
        if wanted and self._vehicles_in is None:
            self._vehicles_in = Inlet(self, graph.VEHICLES, links.SNAPSHOTS, self.receive, qos.STREAM)
        elif not wanted and self._vehicles_in is not None:
            self._vehicles_in.close()
            self._vehicles_in = None
        if drawing and self._images_in is None:
            self._images_in = SensorSubscription.to_images(self, graph.IMAGE, self._images.keep)
        elif not drawing and self._images_in is not None:
            self._images_in.close()
            self._images_in = None
            self._images.clear()
