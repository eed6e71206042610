"""Vehicles, the site and the laser's evidence as RViz markers."""

from collections.abc import Iterable, Iterator

from builtin_interfaces.msg import Duration
from geometry_msgs.msg import Point, Pose, Vector3
from std_msgs.msg import ColorRGBA, Header
from visualization_msgs.msg import Marker, MarkerArray

from trafftrack_ros.arrays import Floats
from trafftrack_ros.data import Vehicle
from trafftrack_ros.geometry.camera import Camera
from trafftrack_ros.geometry.site import Site
from trafftrack_ros.nodes.libraries import turned_by
from trafftrack_ros.views.marks import LIFETIME_S, Mark, laser_marks, site_marks, vehicle_marks
from trafftrack_ros.views.trails import Trails


def replacing(markers: Iterable[Marker], header: Header, lasting: bool = False) -> MarkerArray:
    """An array that takes the place of all before it on its topic, so a lost message leaves nothing behind."""
    array = MarkerArray(markers=[Marker(action=Marker.DELETEALL), *markers])
    for marker in array.markers:
        marker.header, marker.lifetime = header, Duration(sec=0 if lasting else LIFETIME_S)
    return array


def vehicle_markers(vehicle: Vehicle, trails: Trails, colour_by: str) -> Iterator[Marker]:
    return map(_marker, vehicle_marks(vehicle, trails, colour_by))


def site_markers(site: Site, camera: Camera | None) -> Iterator[Marker]:
    return map(_marker, site_marks(site, camera))


def laser_markers(echoes: Floats, particles: Floats, height_m: float) -> Iterator[Marker]:
    return map(_marker, laser_marks(echoes, particles, height_m))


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
