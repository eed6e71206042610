"""Whether a vehicle on a line could be seen at all."""

from collections.abc import Collection, Iterator
from itertools import pairwise

import numpy as np

from trafftrack_ros.geometry.site import Site
from trafftrack_ros.traffic.ground import CAR_WIDTH_M, Marking, lines_of

SMALLEST_CAR_PX, LASER_REACH_M, CAR_MIDDLE_M = 6.0, 60.0, 0.7
POINTS_PER_SIDE = 200


def sensors_at(site: Site, wanted: str) -> list[str]:
    """The sensors that a live run can rely on. Beside a camera, a laser is of use only if its pose is known."""
    return [wanted] if wanted != "both" else ["camera"] + ["laser"] * (site.laser_pose is not None)


def blind_lines(site: Site, sensors: Collection[str], size_px: tuple[int, int] | None = None) -> Iterator[str]:
    """A warning for each line that can count nothing. `size_px` is the images', where the site has no lens."""
    size_px = (site.lens.width, site.lens.height) if site.lens else size_px
    for line in lines_of(site):
        if cause := _cause(line, site, sensors, size_px):
            yield f"The line '{line.name}' {cause}."


def _cause(line: Marking, site: Site, sensors: Collection[str], size_px: tuple[int, int] | None) -> str:
    if len(line.points) < 2:
        return "has no length, and will count nothing. Give it two different points"
    points = np.concatenate([np.linspace(a, b, POINTS_PER_SIDE) for a, b in pairwise(line.points)])
    if line.in_pixels:
        if "camera" not in sensors and not site.calibrated:
            return "is in pixels, but there is no camera, so it will count nothing. Give it in metres, under `lines`"
        outside = size_px and not ((points >= 0) & (points <= size_px)).all(axis=1).any()
        return "lies outside the image, and will count nothing. Check its pixels" if outside else ""
    laser = site.laser_pose.origin[:2] if site.laser_pose else np.zeros(2)
    if "laser" in sensors and np.hypot(*(points - laser).T).min() < LASER_REACH_M:
        return ""
    if "camera" not in sensors:
        return f"is over {LASER_REACH_M:.0f} m from the laser, and will count nothing. Move it nearer"
    if not site.calibrated:
        return "is in metres, and counts nothing while the camera is not calibrated. Give it under `lines_px`"
    camera, middles = site.camera(), np.column_stack([points, np.full(len(points), CAR_MIDDLE_M)])
    pixels = camera.project(middles)
    shown = np.asarray(((pixels >= 0) & (pixels <= (camera.lens.width, camera.lens.height))).all(axis=1))
    # A strong lens folds places far outside its view back into the image.
    shown[shown] = np.hypot(*(camera.to_ground(pixels[shown], CAR_MIDDLE_M) - points[shown]).T) < CAR_WIDTH_M
    if not shown.any():
        return "lies where the camera does not look, and will count nothing. Check its points, which are in metres"
    widest_px = camera.lens.fx * CAR_WIDTH_M / np.linalg.norm(middles[shown] - camera.pose.origin, axis=1).min()
    too_far = f"is so far away that a car on it is {widest_px:.0f} px wide, and will miss most. Move it nearer"
    return too_far if widest_px < SMALLEST_CAR_PX else ""
