"""The initialization node: foreground in, hypotheses out."""

from trafftrack_ros.geometry.camera import Camera
from trafftrack_ros.initialization.initializer import Initializer
from trafftrack_ros.msg import Foreground, HypothesisArray
from trafftrack_ros.nodes import graph, qos
from trafftrack_ros.nodes.conversions import from_foreground, to_hypotheses
from trafftrack_ros.nodes.options import NodeOptions
from trafftrack_ros.nodes.parameters import declare
from trafftrack_ros.nodes.stage_node import LatestVehicles, StageNode
from trafftrack_ros.settings import InitializationSettings, Settings
from trafftrack_ros.warm_up import warm_up


class InitializationNode(StageNode):
    def __init__(self) -> None:
        super().__init__("initialization")
        self._settings = declare(self, InitializationSettings)
        self.open_inbox(declare(self, NodeOptions).queue_size)
        warm_up(Settings(initialization=self._settings))
        self.restart()
        self._publisher = self.create_publisher(HypothesisArray, graph.HYPOTHESES, qos.STREAM)
        self._vehicles = LatestVehicles(self)
        self.create_subscription(Foreground, graph.FOREGROUND, self.receive, qos.STREAM)

    def restart(self) -> None:
        self._initializer = Initializer(self._settings)
        self._camera: Camera | None = None

    def step(self, message: Foreground, index: int) -> None:
        foreground = from_foreground(message)
        if foreground.camera != self._camera:
            self.restart()
            self._camera = foreground.camera
        hypotheses = []
        if foreground.fresh and foreground.camera.placed:  # Contours start in the tracker itself.
            vehicles = [vehicle for vehicle in self._vehicles.near(foreground.time_s) if vehicle.metric]
            hypotheses = self._initializer.step(foreground, vehicles)
        self._publisher.publish(to_hypotheses(hypotheses, message.header))
