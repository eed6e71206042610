"""A site from what the user has: points, a homography, or a whole camera."""

from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from trafftrack_ros.arrays import Floats
from trafftrack_ros.calibration.camera.from_homography import MIRROR_NOTE, solve_homography
from trafftrack_ros.calibration.camera.layout import MirroredPointsError, check_count, check_lens_size, is_mirrored
from trafftrack_ros.calibration.camera.moving import with_camera
from trafftrack_ros.calibration.camera.pixel_aspect import PixelAspect, assumption
from trafftrack_ros.calibration.camera.points import solve_points
from trafftrack_ros.calibration.camera.references import DEGREES, GroundPoints, Homography
from trafftrack_ros.calibration.camera.world_frame import in_world_frame
from trafftrack_ros.errors import InputError
from trafftrack_ros.geometry.camera import Camera
from trafftrack_ros.geometry.lens import Lens
from trafftrack_ros.geometry.site import Calibration, Origin, Site
from trafftrack_ros.runs.calibrate.text import points_text


@dataclass(frozen=True)
class Outcome:
    site: Site
    text: str = ""
    notes: tuple[str, ...] = ()
    pixels: Floats = field(default_factory=lambda: np.empty((0, 2)))
    """With `points` and `outliers`, what the grid's image marks."""
    points: Floats = field(default_factory=lambda: np.empty((0, 3)))
    outliers: tuple[int, ...] = ()


@dataclass(frozen=True)
class Knowns:
    """What is known apart from the calibration file."""

    site: Site
    size: tuple[int, int]
    lens: Lens | None
    camera_height_m: float | None
    crs: str | None
    aspects: tuple[PixelAspect, ...]

    def placed(self, camera: Camera, calibration: Calibration, origin: Origin | None = None) -> tuple[Site, list[str]]:
        camera.check_sees_road()
        site, notes = with_camera(self.site, camera)
        return replace(site, calibration=calibration, origin=origin or site.origin), notes


def site_from_file(given: GroundPoints | Homography | Camera, path: Path, knowns: Knowns) -> Outcome:
    try:
        if isinstance(given, GroundPoints):
            return _from_points(given, knowns)
        if isinstance(given, Homography):
            return _from_homography(given, knowns)
        check_lens_size(given.lens, knowns.size, "The calibration")
        site, notes = knowns.placed(replace(given, lens=knowns.lens or given.lens), Calibration("import"))
        return Outcome(site, notes=tuple(notes))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _from_points(given: GroundPoints, knowns: Knowns) -> Outcome:
    check_count(len(given.pixels))
    crs, positions, notes = knowns.crs or given.crs, given.positions, []
    if given.from_aerial_picture and not crs and is_mirrored(given.pixels, positions[:, :2]):
        positions, notes = positions * (1, -1, 1), [MIRROR_NOTE]
    world = in_world_frame(positions, crs, (knowns.site.origin, given.origin))
    try:
        fit = solve_points(given.pixels, world.points, knowns.size, knowns.lens, knowns.camera_height_m, knowns.aspects)
    except MirroredPointsError:
        if not (crs and world.origin):
            raise
        axes = "Latitude and longitude" if crs == DEGREES else "Easting and northing"
        raise InputError(
            f"The points are mirrored: only a camera under the road would see them so. {axes} seem swapped, or one "
            f"has the wrong sign: as read, the place is at latitude {world.origin.latitude:.4f}, longitude "
            f"{world.origin.longitude:.4f}. Swap the two columns, or correct the sign."
        ) from None
    site, moves = knowns.placed(fit.camera, fit.calibration, world.origin)
    text = points_text(fit, given.pixels, world.points, given.names)
    return Outcome(site, text, (*notes, *world.notes, *fit.notes, *moves), given.pixels, world.points, fit.outliers)


def _from_homography(given: Homography, knowns: Knowns) -> Outcome:
    origin, aspect = knowns.site.origin, knowns.aspects[0].ratio
    fit = solve_homography(given, knowns.size, knowns.lens, knowns.camera_height_m, origin, knowns.crs, aspect)
    assumed = [] if knowns.lens or given.lens else assumption(knowns.aspects)
    site, moves = knowns.placed(fit.camera, fit.calibration, fit.origin)
    text = f"The homography runs {fit.reading}. The camera matches it within {fit.miss_px:.2f} px."
    return Outcome(site, text, (*fit.notes, *assumed, *moves))
