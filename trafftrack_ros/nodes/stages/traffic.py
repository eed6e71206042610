"""The traffic node: vehicles in, crossings and events out."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from geometry_msgs.msg import Point
from std_msgs.msg import Header

from trafftrack_ros import msg
from trafftrack_ros.data import Snapshot
from trafftrack_ros.nodes import graph
from trafftrack_ros.nodes.messages.conversions import from_camera
from trafftrack_ros.nodes.messages.standard import to_stamp
from trafftrack_ros.nodes.runtime import links, qos
from trafftrack_ros.nodes.runtime.links import Inlet, Parcel
from trafftrack_ros.nodes.runtime.options import TrafficOptions
from trafftrack_ros.nodes.runtime.stage_node import StageNode
from trafftrack_ros.traffic.events.event import Event
from trafftrack_ros.traffic.samples import period_of
from trafftrack_ros.traffic.visibility import blind_lines, sensors_at
from trafftrack_ros.traffic.watch import Watch, warm_up_traffic


class TrafficNode(StageNode[TrafficOptions]):
    def __init__(self) -> None:
        super().__init__("traffic", skipping=False)
        self._site, self._blind = self.options.given_site(), dict[str, str]()
        self.restart()
        if self._site.calibrated or self.options.sensors == "laser":
            self._check_lines(None)
        self._crossings = self.create_publisher(msg.Crossing, graph.CROSSINGS, qos.RESULTS)
        self._events = self.create_publisher(msg.TrafficEvent, graph.EVENTS, qos.RESULTS)
        self.create_subscription(msg.Camera, graph.CALIBRATION, self._use_camera, qos.LATCHED)
        receive = self.expect("vehicles", {graph.VEHICLES: msg.VehicleStateArray})
        Inlet(self, graph.VEHICLES, links.SNAPSHOTS, receive, qos.RESULTS)

    def warm_up(self) -> None:
        warm_up_traffic()

    def concerns(self) -> Mapping[str, str]:
        return self._blind

    def restart(self) -> None:
        self._watch, self._period = Watch(self._site, self.settings.traffic), -1

    def step(self, message: Parcel[Snapshot], index: int) -> None:
        header, period = message.header, int(period_of(message.time_s))
        if period == self._period:
            return
        snapshot = message.open()
        self.admit(snapshot.time_s)
        self._period, self._watch.site = period, self._site
        listeners = self._crossings.get_subscription_count() + self._events.get_subscription_count()
        news = self._watch.add(snapshot, wanted=listeners > 0)
        for crossing in news.crossings:
            self._crossings.publish(_to_crossing(crossing, header.frame_id))
        for event, ongoing in news.events:
            self._events.publish(_to_event(event, ongoing, header))

    def _use_camera(self, message: msg.Camera) -> None:
        camera = from_camera(message)
        lens, pose = (camera.lens, camera.pose) if camera.placed else (None, None)
        self._site = replace(self._site, lens=lens, camera_pose=pose)
        self._check_lines((camera.lens.width, camera.lens.height))

    def _check_lines(self, size_px: tuple[int, int] | None) -> None:
        warnings = list(blind_lines(self._site, sensors_at(self._site, self.options.sensors), size_px))
        for warning in warnings:
            if warning not in self._blind:
                self.get_logger().warning(warning)
        self._blind = {warning: warning for warning in warnings}


def _to_crossing(row: Mapping[str, Any], frame: str) -> msg.Crossing:
    return msg.Crossing(
        header=Header(stamp=to_stamp(row["time_s"]), frame_id=frame),
        id=int(row["id"]),
        vehicle_class=row["class"],
        line=row["line"],
        direction=row["direction"],
        speed=float(row["speed_mps"]),
        lane=int(row["lane"]),
    )


def _to_event(event: Event, ongoing: bool, header: Header) -> msg.TrafficEvent:
    return msg.TrafficEvent(
        header=header,
        kind=event.kind,
        id=event.id,
        others=list(event.others),
        start=to_stamp(event.start_s),
        end=to_stamp(event.end_s),
        ongoing=ongoing,
        position=Point(x=event.x_m, y=event.y_m),
        measure=event.measure,
        value=event.value,
    )
