"""The segmentation node's choice of a site, with stand-ins for its connections."""

from dataclasses import replace
from unittest.mock import Mock

import pytest
from small_inputs import SITE, numbered

pytest.importorskip("trafftrack_ros.msg", reason="needs ROS 2 and the built messages: make setup")

from sensor_msgs.msg import Image

from trafftrack_ros.geometry.site import Calibration, Site
from trafftrack_ros.nodes import segmentation
from trafftrack_ros.nodes.options import SegmentationOptions
from trafftrack_ros.settings import CalibrationSettings, SegmentationSettings


class Unconnected(segmentation.SegmentationNode):
    def __init__(self, estimated):
        self._settings, self._options = SegmentationSettings(), SegmentationOptions(patience_s=0)
        self._given, self._estimated, self._calibration = Site(), estimated, CalibrationSettings()
        self._info = self._shape = None
        self._frames, self._vehicles = Mock(pose_of=lambda _: None), Mock(near=lambda _: ())
        self._publisher, self.get_logger, self.resolve_topic_name = Mock(), Mock(), str
        self.restart()


@pytest.mark.parametrize("estimated", [None, replace(SITE, calibration=Calibration("traffic"))])
def test_pictures_of_another_size_start_afresh_with_contours(monkeypatch, estimated):
    seen = []
    monkeypatch.setattr(segmentation, "to_foreground", lambda foreground, _: seen.append(foreground.camera))
    node = Unconnected(estimated)
    for index, bgr in enumerate([numbered(0, 9), numbered(1, 9)[:48, :64]]):
        message = Image(height=len(bgr), width=bgr.shape[1], encoding="bgr8", step=bgr[0].size, data=bgr.tobytes())
        message.header.stamp.sec = index
        node.step(message, index)
    assert [(camera.lens.width, camera.placed) for camera in seen] == [(96, bool(estimated)), (64, False)]
