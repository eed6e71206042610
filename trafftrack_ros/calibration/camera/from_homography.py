"""The camera that maps the road as a given homography does."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from trafftrack_ros.arrays import Floats
from trafftrack_ros.calibration.camera.homography import homogeneous, mapped
from trafftrack_ros.calibration.camera.layout import is_mirrored, is_upright, spans_plane
from trafftrack_ros.calibration.camera.outliers import misses_px
from trafftrack_ros.calibration.camera.points import PLAIN, USUAL_HEIGHTS_M, WORST_MISS, camera_notes
from trafftrack_ros.calibration.camera.references import DEGREES, Homography
from trafftrack_ros.calibration.camera.resection import Resection
from trafftrack_ros.calibration.camera.survey import Noise, Survey
from trafftrack_ros.calibration.camera.uncertainty import stated_uncertainty
from trafftrack_ros.calibration.camera.world_frame import WorldPoints, in_world_frame, look_like_degrees
from trafftrack_ros.errors import InputError
from trafftrack_ros.geometry.camera import Camera
from trafftrack_ros.geometry.lens import Lens
from trafftrack_ros.geometry.site import Calibration, Origin

DEEPEST = 6.0
"""The road is sampled up to this many times the depth of its nearest part."""
EXACT = Noise(image_px=((0.05, 1.0),), ground_m=((1e-4, 1.0),))
EXACT_PX = 0.1
FREE_LENS = replace(PLAIN, centre_x=0.05, centre_y=0.05, log_aspect=0.03)
"""A homography has one more degree of freedom than a camera with a plain lens, so matching it needs a freer lens."""
ODD_CENTRE, ODD_ASPECT = 0.1, 0.1
MIRROR_NOTE = (
    "The file's ground frame is left-handed, as an aerial image's is, whose y runs downwards. "
    "The site has z up, so its y is the file's -y."
)


@dataclass(frozen=True)
class HomographyFit:
    camera: Camera
    origin: Origin | None
    calibration: Calibration
    reading: str
    """The direction and unit that the matrix was found to have."""
    miss_px: float
    notes: tuple[str, ...]


@dataclass(frozen=True)
class _Reading:
    text: str
    world: WorldPoints
    fit: Resection

    @property
    def miss_px(self) -> float:
        return float(np.sqrt(np.mean(misses_px(self.fit, self.fit.survey) ** 2)))


def solve_homography(
    homography: Homography,
    size: tuple[int, int],
    lens: Lens | None = None,
    camera_height_m: float | None = None,
    origin: Origin | None = None,
    crs: str | None = None,
    pixel_aspect: float = 1.0,
) -> HomographyFit:
    """Files do not say in which direction their matrix maps. Of the two, the wrong one gives an absurd camera."""
    lens = lens or homography.lens
    readings = [
        reading
        for reading in _readings(homography, size, lens, camera_height_m, origin, crs, pixel_aspect)
        if USUAL_HEIGHTS_M[0] / 2 < reading.fit.camera.pose.position[2] < 2 * USUAL_HEIGHTS_M[1]
    ]
    best = min(readings, key=lambda reading: (not is_upright(reading.fit.camera), reading.miss_px), default=None)
    if best and best.miss_px > EXACT_PX and not lens:
        best = replace(best, fit=Resection(best.fit.survey, FREE_LENS))
    if best is None or best.miss_px > WORST_MISS * np.hypot(*size):
        raise InputError(
            f"In neither direction is the homography a view of a road in images of {size[0]}x{size[1]} px"
            f"{' with this lens' * bool(lens)}. It must relate this input's pixels to metres or degrees. "
            "Check the image size that it was made for, or calibrate with --points."
        )
    calibration = Calibration("import") if lens else _lens_uncertainty(best.fit.survey)
    notes = [
        *best.world.notes,
        *camera_notes(best.fit, calibration),
        *([] if lens else _oddities(best.fit.camera.lens, pixel_aspect)),
    ]
    return HomographyFit(best.fit.camera, best.world.origin, calibration, best.text, best.miss_px, tuple(notes))


def _readings(
    homography: Homography,
    size: tuple[int, int],
    lens: Lens | None,
    camera_height_m: float | None,
    origin: Origin | None,
    crs: str | None,
    pixel_aspect: float,
) -> Iterator[_Reading]:
    shares = np.linspace(0.02, 0.98, 9)
    pixels = np.stack(np.meshgrid(shares, shares), -1).reshape(-1, 2) * size
    # A matrix that comes with no lens of its own may still have been made on undistorted images.
    views = [] if homography.lens else [("pixels", pixels)]
    if (bent := homography.lens or lens) and (any(bent.distortion) or homography.lens):
        views.append(("undistorted pixels", bent.to_rays(pixels) * (bent.fx, bent.fy) + (bent.cx, bent.cy)))
    for forwards in (True, False):
        to_ground = homography.matrix if forwards else np.asarray(np.linalg.inv(homography.matrix), float)
        for name, view in views:
            # The third coordinate is inverse depth. Its sign is that of the road at the image's bottom.
            nearness = homogeneous(view) @ to_ground[2]
            nearness *= np.sign(nearness[-len(shares) :].sum())
            near = nearness > max(nearness.max(), 0) / DEEPEST
            if near.sum() < len(shares):
                continue
            try:
                unit, world = _on_road(pixels[near], mapped(to_ground, view[near]), origin, crs)
            except InputError:  # In the wrong direction, the positions need not be places on Earth.
                continue
            survey = Survey(pixels[near], world.points, size, lens, camera_height_m, EXACT, pixel_aspect)
            if spans_plane(survey):
                text = f"from {name} to {unit}" if forwards else f"from {unit} to {name}"
                yield _Reading(text, world, Resection(survey, PLAIN))


def _on_road(pixels: Floats, ground: Floats, origin: Origin | None, crs: str | None) -> tuple[str, WorldPoints]:
    unit, mirrored = crs or "metres", is_mirrored(pixels, ground)
    if look_like_degrees(ground) and crs in (None, DEGREES):
        unit, crs = "latitude and longitude" if mirrored else "longitude and latitude", DEGREES
    if mirrored:
        ground = ground[:, ::-1] if crs else ground * (1, -1)
    world = in_world_frame(np.column_stack([ground, np.zeros(len(ground))]), crs, (origin,))
    return unit, replace(world, notes=(MIRROR_NOTE, *world.notes)) if mirrored and not crs else world


def _lens_uncertainty(survey: Survey) -> Calibration:
    """The file states no accuracy. Height and focal length get the uncertainty that four typical points give."""
    u, v = survey.pixels.T
    corners = np.isin(np.arange(len(u)), [np.argmax(side) for side in (u + v, u - v, v - u, -u - v)])
    survey = survey.only(corners) if corners.sum() == 4 else survey
    doubts = stated_uncertainty(Resection(replace(survey, noise=Noise()), FREE_LENS), FREE_LENS)
    return Calibration("import", sigma_height_m=doubts.sigma_height_m, sigma_focal_px=doubts.sigma_focal_px)


def _oddities(lens: Lens, pixel_aspect: float) -> list[str]:
    shift_px = np.hypot(lens.cx - lens.width / 2, lens.cy - lens.height / 2)
    stretch = abs(np.log(lens.fy / lens.fx / pixel_aspect))
    if shift_px < ODD_CENTRE * np.hypot(lens.width, lens.height) and stretch < ODD_ASPECT:
        return []
    return [
        f"No ordinary lens gives this homography: it takes an optical centre at ({lens.cx:.0f}, {lens.cy:.0f}) and "
        f"focal lengths of {lens.fx:.0f} and {lens.fy:.0f} px. It may be inexact, or made for another image size "
        f"than {lens.width}x{lens.height}. Positions on the road follow it, but vehicles' sizes may be off."
    ]
