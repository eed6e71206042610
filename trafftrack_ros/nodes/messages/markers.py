"""Vehicles, the site and the laser's evidence as RViz markers."""

from collections.abc import Iterable

from builtin_interfaces.msg import Duration
from geometry_msgs.msg import Point, Pose, Vector3
from std_msgs.msg import ColorRGBA, Header
from visualization_msgs.msg import Marker, MarkerArray

from trafftrack_ros.nodes.messages.libraries import turned_by
from trafftrack_ros.views.markers.shapes import LIFETIME_S, Mark


def replacing(marks: Iterable[Mark], header: Header, lasting: bool = False) -> MarkerArray:
    """An array that replaces all earlier markers on its topic, so a lost message leaves no stale ones."""
    array = MarkerArray(markers=[Marker(action=Marker.DELETEALL), *map(_marker, marks)])
    for marker in array.markers:
        marker.header, marker.lifetime = header, Duration(sec=0 if lasting else LIFETIME_S)
    return array


def _marker(mark: Mark) -> Marker:
    red, green, blue, opacity = mark.rgba
    (x, y, z), (length, width, height) = map(float, mark.position), map(float, mark.scale)
    return Marker(
        ns=mark.namespace,
        id=mark.number,
        type=int(mark.form),
        pose=Pose(position=Point(x=x, y=y, z=z), orientation=turned_by(mark.yaw_rad)),
        scale=Vector3(x=length, y=width, z=height),
        color=ColorRGBA(r=red, g=green, b=blue, a=opacity),
        points=[Point(x=x, y=y, z=z) for x, y, z in mark.points.tolist()],
        text=mark.text,
    )
