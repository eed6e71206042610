"""The check for implausible sizes and speeds, reported in a node's log and diagnostics."""

from rclpy.node import Node

from trafftrack_ros.calibration.plausibility import Plausibility
from trafftrack_ros.data import Snapshot
from trafftrack_ros.geometry.lens import Lens
from trafftrack_ros.settings import CalibrationSettings


class PlausibilityReport:
    def __init__(self, node: Node, settings: CalibrationSettings) -> None:
        self._logger = node.get_logger()
        self._check = Plausibility(None, settings, lambda text: self._logger.warning(text))
        self._logged: set[str] = set()

    @property
    def concerns(self) -> dict[str, str]:
        return self._check.doubts | self._check.warnings

    def watch(self, snapshot: Snapshot, lens: Lens | None = None) -> None:
        """Each subject is logged once. With a `lens`, a camera that has moved is reported too."""
        self._check.lens = lens
        self._check.watch(snapshot)
        for subject in self._check.doubts.keys() - self._logged - self._check.warnings.keys():
            self._logged.add(subject)
            self._logger.warning(self._check.doubts[subject])
