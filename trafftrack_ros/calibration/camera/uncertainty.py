"""What the covariance of a resection means for the numbers that users care about."""

import numpy as np

from trafftrack_ros.arrays import Floats
from trafftrack_ros.calibration.camera.layout import STRAIGHT_DOWN_DEG, pitch_and_roll_deg
from trafftrack_ros.calibration.camera.resection import FOCAL, HEIGHT, TURN, LensFreedom, Resection
from trafftrack_ros.geometry.camera import Camera
from trafftrack_ros.geometry.site import Calibration, Site

USEFUL_RANGE_HEIGHTS = 10
"""The scale is judged on the road within this many camera heights, or as far as the points reach."""
_STEP = 1e-4


def stated_uncertainty(fit: Resection, doubts: LensFreedom) -> Calibration:
    covariance, camera = fit.covariance(doubts), fit.camera
    right = camera.pose.rotation[:, 0]
    # Turns about the image's horizontal, and about the level line at right angles to it.
    turns = np.array([right, np.cross((0, 0, 1), right)])
    pitch_rad, roll_rad = np.sqrt(np.diag(turns @ covariance[TURN, TURN] @ turns.T))
    pitch_deg = pitch_and_roll_deg(camera)[0]
    if pitch_deg < STRAIGHT_DOWN_DEG:
        roll_rad /= np.cos(np.radians(pitch_deg))
    return Calibration(
        "points",
        sigma_scale=_sigma_scale(fit, covariance),
        sigma_height_m=float(np.sqrt(covariance[HEIGHT, HEIGHT])),
        sigma_pitch_deg=float(np.degrees(pitch_rad)),
        sigma_roll_deg=float(np.degrees(roll_rad)),
        sigma_focal_px=None if fit.survey.lens else float(camera.lens.fx * np.sqrt(covariance[FOCAL, FOCAL])),
    )


def _sigma_scale(fit: Resection, covariance: Floats) -> float:
    """The relative error of short steps on the road: the root mean square over the image and over two directions."""
    camera, survey = fit.camera, fit.survey
    shares = np.linspace(0.1, 0.9, 7)
    places = camera.to_ground(np.stack(np.meshgrid(shares, shares), -1).reshape(-1, 2) * survey.size)
    places = np.concatenate([places, survey.points[:, :2]])
    ranges_m = np.linalg.norm(places - camera.pose.origin[:2], axis=1)
    places = places[ranges_m <= max(USEFUL_RANGE_HEIGHTS * camera.pose.origin[2], ranges_m[len(shares) ** 2 :].max())]
    step_m = 0.01 * camera.pose.origin[2]
    ends = np.column_stack([places, np.zeros(len(places))])[:, None] + step_m * np.array([[0, 0, 0], *np.eye(3)[:2]])
    pixels = camera.project(ends)

    def lengths(other: Camera) -> Floats:
        ground = other.to_ground(pixels)
        return np.asarray(np.linalg.norm(ground[:, 1:] - ground[:, :1], axis=-1).ravel() / step_m)

    free, here = np.diag(covariance) > 0, lengths(camera)
    steps = _STEP * np.eye(len(free))[free]
    slopes = np.column_stack([lengths(fit.camera_at(fit.state + step)) - here for step in steps]) / _STEP
    variances = np.einsum("ni,ij,nj->n", slopes, covariance[np.ix_(free, free)], slopes)
    return float(np.sqrt(np.nanmean(variances)))


def has_estimated_lens(site: Site) -> bool:
    """Whether the lens was estimated together with the pose. It is then estimated again in a new calibration."""
    return site.calibration is not None and site.calibration.sigma_focal_px is not None
