"""The initialization node: foreground in, hypotheses out."""

from trafftrack_ros import data
from trafftrack_ros.geometry.camera import Camera
from trafftrack_ros.initialization.initializer import Initializer
from trafftrack_ros.msg import Foreground
from trafftrack_ros.nodes import graph
from trafftrack_ros.nodes.runtime import links, qos
from trafftrack_ros.nodes.runtime.links import Inlet, Outlet, Parcel
from trafftrack_ros.nodes.runtime.options import NodeOptions
from trafftrack_ros.nodes.runtime.stage_node import LatestVehicles, StageNode
from trafftrack_ros.warm_up import warm_up_initialization


class InitializationNode(StageNode[NodeOptions]):
    def __init__(self) -> None:
        super().__init__("initialization")
        self.restart()
        self._publisher = Outlet(self, graph.HYPOTHESES, links.HYPOTHESES, qos.STREAM)
        self._vehicles = LatestVehicles(self)
        receive = self.expect("foregrounds", {graph.FOREGROUND: Foreground})
        Inlet(self, graph.FOREGROUND, links.FOREGROUNDS, receive, qos.STREAM)

    def warm_up(self) -> None:
        warm_up_initialization(self.settings)

    def restart(self) -> None:
        self._initializer = Initializer(self.settings.initialization)
        self._camera: Camera | None = None

    def step(self, message: Parcel[data.Foreground], index: int) -> None:
        foreground = message.open()
        self.admit(foreground.time_s)
        if foreground.camera != self._camera:
            self.restart()
            self._camera = foreground.camera
        hypotheses = []
        if foreground.fresh and foreground.camera.placed:  # Contours start in the tracker itself.
            vehicles = [vehicle for vehicle in self._vehicles.near(foreground.time_s) if vehicle.metric]
            hypotheses = self._initializer.step(foreground, vehicles)
        self._publisher.publish(hypotheses, message.header)
