"""Carrying what a site has drawn in metres into the world frame of a new calibration."""

from dataclasses import replace

import numpy as np
from scipy.spatial.transform import Rotation

from trafftrack_ros.geometry.camera import Camera
from trafftrack_ros.geometry.pose import Pose
from trafftrack_ros.geometry.site import Points, Site

SAME_PLACE_HEIGHTS = 0.25
"""Two calibrations whose roads lie nearer to each other than this many camera heights share a world frame."""
RANGE_HEIGHTS = 8


def with_camera(site: Site, camera: Camera) -> tuple[Site, list[str]]:
    """The site with this camera, and what the user should know about its lines, zones and laser."""
    moved = replace(site, lens=camera.lens, camera_pose=camera.pose)
    if not (site.lens and site.camera_pose and (site.lines or site.zones or site.laser_pose)):
        return moved, []
    shares = np.stack(np.meshgrid(*[np.linspace(0, 1, 15)] * 2), -1).reshape(-1, 2)
    old, new = (
        view.to_ground(shares * (view.lens.width, view.lens.height)) @ (1, 1j)
        for view in (Camera(site.lens, site.camera_pose), camera)
    )
    foot, height_m = complex(*camera.pose.position[:2]), camera.pose.position[2]
    both = np.isfinite(old) & (np.abs(new - foot) < RANGE_HEIGHTS * height_m)
    if both.sum() < 2:
        return moved, []
    # A calibration from traffic makes up its own frame. Any other frame is the user's, who may have moved the camera.
    if site.estimated:
        factor, shift = np.linalg.lstsq(np.column_stack([old, np.ones_like(old)])[both], new[both], rcond=None)[0]
        return _transformed(moved, factor, shift), ["The site's lines, zones and laser were moved into the new frame."]
    if (apart_m := np.median(np.abs(new - old)[both])) > SAME_PLACE_HEIGHTS * height_m:
        return moved, [
            f"The new calibration puts the road {apart_m:.1f} m from where the site's did. Its lines, zones and laser "
            "keep their metres: unless the camera has moved, place them again."
        ]
    return moved, []


def _transformed(site: Site, factor: complex, shift: complex) -> Site:
    """Turned, scaled and shifted, with the road as the complex plane."""

    def move(points: Points) -> Points:
        places = [complex(factor * complex(*point) + shift) for point in points]
        return tuple((round(place.real, 3), round(place.imag, 3)) for place in places)

    laser = site.laser_pose
    if laser:
        position = np.array([*move((laser.position[:2],))[0], abs(factor) * laser.position[2]])
        laser = Pose.from_matrix(Rotation.from_euler("z", np.angle(factor)).as_matrix() @ laser.rotation, position)
    lines, zones = ({name: move(points) for name, points in drawn.items()} for drawn in (site.lines, site.zones))
    return replace(site, lines=lines, zones=zones, laser_pose=laser)
