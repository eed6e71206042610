"""Checks that refuse point sets which no camera above a road can have seen, or which do not determine one."""

from itertools import combinations
from math import comb

import numpy as np

from trafftrack_ros.arrays import Floats, Ints
from trafftrack_ros.calibration.camera.homography import fit_homography
from trafftrack_ros.calibration.camera.survey import Survey
from trafftrack_ros.errors import InputError
from trafftrack_ros.geometry.camera import Camera
from trafftrack_ros.geometry.lens import Lens

FEWEST_POINTS, MOST_POINTS = 4, 1000
THINNEST_IN_IMAGE, THINNEST_ON_GROUND = 0.025, 0.008
"""Width over length of a set of points. Lane marks along a road are thin on the ground, yet fill the image."""
WIDEST_M = 1e4
BORDER_PX = 2.0
MOST_SUBSETS = 400
STRAIGHT_DOWN_DEG, LARGEST_ROLL_DEG = 70, 45
CLEARLY_MIRRORED = 0.8
SLIGHT_PERSPECTIVE = 0.2
"""Where depth changes by less than this share among the points, they do not show which way is up."""
_SPREAD_THEM = "Add points well to both sides of that line, such as on both edges of the road, near and far."


class MirroredPointsError(InputError):
    """The ground positions are a mirror image of the image, which is itself upright."""


def check_count(count: int) -> None:
    if not FEWEST_POINTS <= count <= MOST_POINTS:
        raise InputError(f"There are {count} points. Give {FEWEST_POINTS} to {MOST_POINTS}; six or more are best.")


def check_layout(survey: Survey) -> None:
    check_count(count := len(survey.pixels))
    if not (np.isfinite(survey.pixels).all() and np.isfinite(survey.points).all()):
        raise InputError("Some of the points' numbers are not finite. Correct or remove those points.")
    distinct = min(len(np.unique(values, axis=0)) for values in (survey.pixels, survey.points))
    if distinct < FEWEST_POINTS:
        raise InputError(f"Only {distinct} of the {count} points differ. Give {FEWEST_POINTS} different ones or more.")
    _check_width(survey)
    _check_in_image(survey)
    if is_mirrored(survey.pixels[survey.flattest], survey.points[survey.flattest, :2]):
        raise _mirror_error(survey)


def check_lens_size(lens: Lens, size: tuple[int, int], source: str = "The lens") -> None:
    if (lens.width, lens.height) != tuple(size):
        raise InputError(
            f"{source} is for images of {lens.width}x{lens.height} px, but the input's are {size[0]}x{size[1]}. "
            "Use the calibration that was made at this size."
        )


def spans_plane(survey: Survey) -> bool:
    """Whether four of the points on the road have no three on a line, as a homography needs."""
    flat = survey.only(survey.flattest)
    return not _on_a_line(flat) and _lone_point(flat) is None


def is_mirrored(pixels: Floats, ground_m: Floats) -> bool:
    return _mirrored_share(pixels, ground_m) > 0.5


def _mirrored_share(pixels: Floats, ground_m: Floats) -> float:
    """The share of triangles that are mirrored. Normally each turns the other way in pixels, as v runs down."""
    corners = subsets(len(pixels), 3)
    in_image, true = (np.linalg.det(values[corners[:, 1:]] - values[corners[:, :1]]) for values in (pixels, ground_m))
    # The root gives little weight to slivers, whose orientation is noise, and limits that of one distant point.
    return float(np.average(in_image * true > 0, weights=np.abs(in_image) ** 0.25 + 1e-12))


def subsets(count: int, size: int) -> Ints:
    """Rows of indices: all choices, or a fixed sample where they are too many."""
    if comb(count, size) <= MOST_SUBSETS:
        return np.array(list(combinations(range(count), size)))
    return np.argsort(np.random.default_rng(0).random((MOST_SUBSETS, count)), axis=1)[:, :size]


def pitch_and_roll_deg(camera: Camera) -> tuple[float, float]:
    """Pitch is positive downwards."""
    right, down, forward = camera.pose.rotation[2]
    return float(np.degrees(np.arcsin(np.clip(-forward, -1, 1)))), float(np.degrees(np.arctan2(-right, -down)))


def is_upright(camera: Camera) -> bool:
    pitch_deg, roll_deg = pitch_and_roll_deg(camera)
    return pitch_deg > STRAIGHT_DOWN_DEG or abs(roll_deg) < LARGEST_ROLL_DEG


def _thinness(points: Floats) -> float:
    length, width = np.linalg.svd(points - points.mean(axis=0), compute_uv=False)
    return float(width / length) if length > 0 else 0.0


def _on_a_line(survey: Survey) -> bool:
    # One mistyped position, far away, would make any set look thin.
    ground = survey.points[:, :2]
    distances = np.abs(ground - np.median(ground, axis=0)).max(axis=1)
    near = distances <= 20 * np.median(distances)
    return _thinness(survey.pixels) < THINNEST_IN_IMAGE or _thinness(ground[near]) < THINNEST_ON_GROUND


def _lone_point(survey: Survey) -> int | None:
    """The one point without which the others lie on a line."""
    centred = survey.pixels - survey.pixels.mean(axis=0)
    leverages = (np.linalg.svd(centred, full_matrices=False)[0] ** 2).sum(axis=1)
    indices = np.arange(len(centred))
    return next((int(n) for n in np.argsort(-leverages)[:4] if _on_a_line(survey.only(indices != n))), None)


def _check_width(survey: Survey) -> None:
    ground = survey.points[:, :2]
    reach_m = np.median(np.abs(ground - np.median(ground, axis=0)).max(axis=1))
    if reach_m > WIDEST_M or np.abs(survey.points).max() > 1e9:
        raise InputError(f"The points lie {np.ptp(survey.points, axis=0).max():.3g} m apart. Give them in metres.")
    flat = survey.only(survey.flattest)
    if _on_a_line(flat):
        centred = flat.pixels - flat.pixels.mean(axis=0)
        length_px, width_px = np.ptp(centred @ np.linalg.svd(centred, full_matrices=False)[2].T, axis=0)
        centred = flat.points[:, :2] - flat.points[:, :2].mean(axis=0)
        length_m, width_m = np.ptp(centred @ np.linalg.svd(centred, full_matrices=False)[2].T, axis=0)
        raise InputError(
            f"The points lie almost on one line: they span {length_px:.0f} by {width_px:.1f} px in the image and "
            f"{length_m:.1f} by {width_m:.2f} m on the road, which leaves the camera open. {_SPREAD_THEM}"
        )
    if (lone := _lone_point(flat)) is not None:
        u, v = flat.pixels[lone]
        raise InputError(
            f"All points but the one at pixel ({u:g}, {v:g}) lie almost on one line, which leaves the camera open. "
            f"{_SPREAD_THEM}"
        )


def _outside(pixels: Floats, size: tuple[int, int]) -> Ints:
    return np.flatnonzero(((pixels < -BORDER_PX) | (pixels > np.add(size, BORDER_PX))).any(axis=1))


def _check_in_image(survey: Survey) -> None:
    (width, height), pixels = survey.size, survey.pixels
    if np.abs(pixels).max() <= 1:
        raise InputError(f"No pixel is beyond 1, so they seem shares of the image. Multiply by {width} and {height}.")
    outside = _outside(pixels, survey.size)
    if len(outside):
        u, v = pixels[outside[0]]
        more = f", and so do {len(outside) - 1} more" if len(outside) > 1 else ""
        cure = "Give pixels of this input, at its size, counted from the top left."
        if not len(_outside(pixels[:, ::-1], survey.size)) and is_mirrored(pixels, survey.points[:, :2]):
            cure = "The pixel axes seem swapped: u runs to the right and v downwards. Swap the two columns."
        raise InputError(
            f"Point {outside[0] + 1}, at pixel ({u:g}, {v:g}), lies outside the image of {width}x{height} px{more}. "
            f"{cure}"
        )


def _mirror_error(survey: Survey) -> InputError:
    """The error that names the likely cause. Any flip undoes a mirror image, but only one leaves the camera upright."""
    fault = "The points are mirrored: only a camera under the road would see them so."
    flat = survey.only(survey.flattest)
    if _mirrored_share(flat.pixels, flat.points[:, :2]) < CLEARLY_MIRRORED:
        return InputError(
            "No camera above the road fits the points: some are mirrored against the others. "
            "Check that each pixel has its own ground position."
        )
    # The homography's last row is inverse depth, which grows towards the image's true bottom.
    nearness = fit_homography(flat.pixels - flat.pixels.mean(axis=0), flat.points[:, :2])[2]
    right, down = nearness[:2] * np.sign(nearness[2]) * np.ptp(flat.pixels, axis=0).max()
    if np.hypot(right, down) < SLIGHT_PERSPECTIVE * abs(nearness[2]) or down > abs(right):
        return MirroredPointsError(
            f"{fault} Either x and y are swapped, or one runs backwards, as y does in a map's pixels. "
            "With x to the east, y must run north: swap the two columns, or negate one."
        )
    if -down > abs(right):
        return InputError(f"{fault} v seems to count from the bottom. Replace it by {survey.size[1] - 1} - v.")
    return InputError(f"{fault} The pixel axes seem swapped: u runs to the right and v downwards. Swap the columns.")
