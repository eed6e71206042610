"""Carrying what a site has drawn in metres into the world frame of a new calibration."""

from dataclasses import replace

import cv2
import numpy as np

from trafftrack_ros.calibration.camera.references import KnownLength
from trafftrack_ros.geometry.camera import Camera
from trafftrack_ros.geometry.pose import Pose
from trafftrack_ros.geometry.site import Points, Site

SAME_PLACE_HEIGHTS = 0.25
"""Two calibrations whose roads lie nearer to each other than this many camera heights share a world frame."""
RANGE_HEIGHTS = 8
HEIGHTS_M = 0.3, 3000.0
"""A known length that implies a height outside this range is incompletely typed, or in another unit."""


def with_camera(site: Site, camera: Camera) -> tuple[Site, list[str]]:
    """The site with this camera, and what the user should know about its lines, zones and laser."""
    moved = replace(site, lens=camera.lens, camera_pose=camera.pose)
    if not (site.lens and site.camera_pose and (site.lines or site.zones or site.excluded or site.laser_pose)):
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


def frame_notes(site: Site) -> list[str]:
    """For a site with no camera that the traffic is to calibrate: nothing ties its metres to the image."""
    if site.calibrated or site.estimated or not (site.lines or site.zones or site.excluded):
        return []
    return [
        "The site's lines, zones or excluded areas are in metres, but the traffic gives a world of its own, which "
        "starts under the camera. Give them as lines_px, zones_px and excluded_px, or calibrate with --points."
    ]


def at_height(camera: Camera, height_m: float) -> Camera:
    x, y, _ = camera.pose.position
    return Camera(camera.lens, Pose((x, y, height_m), camera.pose.orientation))


def scaled_to(camera: Camera, length: KnownLength) -> Camera | None:
    """All lengths on the road grow in proportion to the camera's height. None where no sane height fits."""
    ends = camera.to_ground(np.reshape(length[:4], (2, 2)))
    apart_m = float(np.linalg.norm(ends[1] - ends[0]))
    height_m = camera.pose.position[2] * length[4] / apart_m if apart_m > 0 else 0.0
    return at_height(camera, height_m) if HEIGHTS_M[0] < height_m < HEIGHTS_M[1] else None


def _transformed(site: Site, factor: complex, shift: complex) -> Site:
    """Turned, scaled and shifted, with the road as the complex plane."""

    def move(points: Points) -> Points:
        places = [complex(factor * complex(*point) + shift) for point in points]
        return tuple((round(place.real, 3), round(place.imag, 3)) for place in places)

    laser = site.laser_pose
    if laser:
        position = np.array([*move((laser.position[:2],))[0], abs(factor) * laser.position[2]])
        turn = cv2.Rodrigues(np.array([0, 0, np.angle(factor)]))[0]
        laser = Pose.from_matrix(turn @ laser.rotation, position)
    drawings = site.lines, site.zones, site.excluded
    lines, zones, excluded = ({name: move(points) for name, points in drawn.items()} for drawn in drawings)
    return replace(site, lines=lines, zones=zones, excluded=excluded, laser_pose=laser)
