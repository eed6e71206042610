"""A camera from pixels whose places on the ground are known."""

from dataclasses import dataclass, replace

import numpy as np

from trafftrack_ros.arrays import Floats
from trafftrack_ros.calibration.camera.layout import (
    STRAIGHT_DOWN_DEG,
    check_layout,
    check_lens_size,
    is_upright,
    pitch_and_roll_deg,
)
from trafftrack_ros.calibration.camera.outliers import Verdict, judge_points, log_odds_of, misses_px
from trafftrack_ros.calibration.camera.pixel_aspect import (
    RARE_LOG_ODDS,
    SETTING,
    PixelAspect,
    described,
    is_near,
    pixel_aspects,
)
from trafftrack_ros.calibration.camera.resection import HEIGHT, HEIGHT_SIGMA, LensFreedom, Resection
from trafftrack_ros.calibration.camera.survey import Survey
from trafftrack_ros.calibration.camera.uncertainty import stated_uncertainty
from trafftrack_ros.errors import InputError
from trafftrack_ros.geometry.camera import Camera
from trafftrack_ros.geometry.lens import Lens
from trafftrack_ros.geometry.site import Calibration

PLAIN = LensFreedom(log_focal=0.6)
ORDINARY = replace(PLAIN, k1=0.15, k2=0.02, centre_x=0.006, centre_y=0.006)
"""How real lenses differ from a plain one. It counts in the uncertainty also where the points cannot measure it."""
RICHER_LENSES = (
    (5, replace(PLAIN, k1=0.15)),
    (8, replace(PLAIN, k1=0.15, k2=0.05)),
    (6, replace(PLAIN, log_aspect=0.2)),
    (7, replace(PLAIN, k1=0.15, log_aspect=0.2)),
    (7, replace(PLAIN, k1=0.15, centre_x=0.1, centre_y=0.1)),
)
"""Each with the fewest points for which it is tried: distorted, stretched and cropped images."""
DISTORTION_LOG_ODDS, ODDITY_LOG_ODDS = 1.0, 5.0
"""The evidence that a richer lens must gain. Most lenses distort, while few images are stretched or cropped."""
WORST_MISS = 0.025
"""The points' root mean square miss at which no camera is given, in image diagonals."""
OPEN_FOCAL, POOR_SCALE = 0.2, 0.03
MOST_NAMED = 5
FEWEST_FOR_RARE_ASPECT = 6
HEIGHT_LOG_ODDS, OPEN_ASPECT_LOG_ODDS = 4.0, 5.0
"""What a pixel aspect gains by allowing a stated height, and the lead below which another is not ruled out."""
USUAL_HEIGHTS_M = 1.0, 500.0


@dataclass(frozen=True)
class PointFit:
    camera: Camera
    errors_m: Floats
    """How far from each point its pixel's ray passes, at the point's height. Infinite above the horizon."""
    errors_px: Floats
    outliers: tuple[int, ...]
    """The indices of the points that were left out."""
    calibration: Calibration
    notes: tuple[str, ...]
    """What the user should know, in whole sentences that count points from 1."""


def solve_points(
    pixels: Floats,
    ground_m: Floats,
    size: tuple[int, int],
    lens: Lens | None = None,
    camera_height_m: float | None = None,
    aspects: tuple[PixelAspect, ...] = (),
) -> PointFit:
    """`ground_m` is east and north (n, 2), or also the height over the road (n, 3).

    A given lens is kept as it is. A given height is used unless the points contradict it. `aspects` are
    the shapes that a pixel may have, by default those that `size` suggests.
    """
    pixels, points = np.asarray(pixels, float).reshape(-1, 2), np.zeros((len(pixels), 3))
    if len(pixels):
        points[:, : np.shape(ground_m)[1]] = ground_m
    if lens:
        check_lens_size(lens, size)
    survey = Survey(pixels, points, size, lens)
    check_layout(survey)
    aspects = (PixelAspect(1.0, 0.0),) if lens else aspects or pixel_aspects(size)
    survey = replace(survey, pixel_aspect=aspects[0].ratio)
    verdict = judge_points(survey, ORDINARY)
    (aspect, _), *alternatives = _likely_aspects(survey, verdict, aspects, camera_height_m)
    if aspect != aspects[0]:
        survey = replace(survey, pixel_aspect=aspect.ratio)
        verdict = judge_points(survey, ORDINARY)
    fit = _simplest_fit(survey.only(verdict.kept))
    if camera_height_m and _allows_height(fit, camera_height_m):
        fit = _simplest_fit(replace(fit.survey, camera_height_m=camera_height_m))
    errors_px = misses_px(fit, survey)
    _check_agreement(fit, errors_px, verdict)
    reached = np.array([fit.camera.to_ground(pixel, z) for pixel, z in zip(pixels, points[:, 2], strict=True)])
    errors_m = np.nan_to_num(np.linalg.norm(reached - points[:, :2], axis=1), nan=np.inf)
    calibration = stated_uncertainty(fit, ORDINARY)
    outliers = tuple(np.flatnonzero(~verdict.kept).tolist())
    notes = [f"Point {n + 1} is an outlier, {_off(errors_m[n])}, and was left out. Check it." for n in outliers]
    if len(notes) > MOST_NAMED:
        notes = [f"{len(notes)} of the {len(pixels)} points are outliers, and were left out. Check them."]
    if verdict.suspects:
        notes.append(f"The points disagree. {_suspicion(verdict)}")
    notes += [] if lens else _aspect_notes(fit.camera, aspect, aspects[0], alternatives)
    return PointFit(fit.camera, errors_m, errors_px, outliers, calibration, (*notes, *camera_notes(fit, calibration)))


def camera_notes(fit: Resection, calibration: Calibration) -> list[str]:
    camera, notes = fit.camera, []
    (pitch_deg, roll_deg), height_m = pitch_and_roll_deg(camera), camera.pose.position[2]
    if (calibration.sigma_focal_px or 0) > OPEN_FOCAL * camera.lens.fx:
        cause = "A view from straight above does" if pitch_deg > STRAIGHT_DOWN_DEG else "These points do"
        notes.append(
            f"{cause} not determine the focal length, so a usual one was assumed, and the camera's height follows "
            "from that. Distances on the road hardly depend on it, but vehicles' heights do. "
            "Give --camera-height or --camera-info."
        )
    if len(fit.survey.pixels) == 4:
        notes.append("Four points leave next to no check: a wrong one can go unnoticed. Six or more are safer.")
    if (calibration.sigma_scale or 0) > POOR_SCALE:
        notes.append("Distances, and so speeds, are uncertain. Add points, spread over all the road that is in view.")
    if not is_upright(camera):
        notes.append(
            f"The camera comes out rolled by {roll_deg:.0f}°. Unless it is mounted so, the axes of both the pixels and "
            "the ground are swapped or mirrored."
        )
    if not USUAL_HEIGHTS_M[0] < height_m < USUAL_HEIGHTS_M[1]:
        notes.append(f"The camera comes out {height_m:.3g} m high. Check that the ground positions are in metres.")
    return notes


def _likely_aspects(
    survey: Survey, verdict: Verdict, aspects: tuple[PixelAspect, ...], height_m: float | None
) -> list[tuple[PixelAspect, float]]:
    """The likeliest and those that are not ruled out, each with its camera's height.

    A level camera's view of a plane fits any aspect, with another focal length, pitch and height. So the points cannot
    be left to find it: only roll, distortion and points above the road add to what was likely before.
    """
    tried = [one for one in aspects if one.log_odds > RARE_LOG_ODDS or len(survey.pixels) >= FEWEST_FOR_RARE_ASPECT]
    if len(tried) == 1:
        return [(tried[0], np.nan)]
    # Under the wrong aspect, good points may have been taken for outliers.
    choices = [verdict.kept] if verdict.kept.all() else [verdict.kept, np.ones_like(verdict.kept)]
    scored = []
    for aspect in tried:
        fits = [(Resection(replace(survey, pixel_aspect=aspect.ratio).only(kept), ORDINARY), kept) for kept in choices]
        fit, kept = max(fits, key=lambda pair: log_odds_of(*pair))
        odds = aspect.log_odds + log_odds_of(fit, kept)
        odds += HEIGHT_LOG_ODDS if height_m and _allows_height(fit, height_m) else 0.0
        scored.append((odds, aspect, fit.camera.pose.position[2]))
    scored.sort(key=lambda entry: -entry[0])
    return [
        (aspect, found_m)
        for n, (odds, aspect, found_m) in enumerate(scored)
        if n == 0 or (odds > scored[0][0] - OPEN_ASPECT_LOG_ODDS and aspect.log_odds > RARE_LOG_ODDS)
    ]


def _aspect_notes(
    camera: Camera, taken: PixelAspect, expected: PixelAspect, alternatives: list[tuple[PixelAspect, float]]
) -> list[str]:
    if not is_near(ratio := camera.lens.fy / camera.lens.fx, taken.ratio):
        taken = PixelAspect(ratio, 0.0)
    if taken == expected and taken.ratio == 1 and not alternatives:
        return []
    note = f"Pixels are taken to be {described(taken)}."
    if taken != expected:
        note = f"The points show pixels that are {described(taken)}, and not {expected}."
    for alternative, height_m in alternatives:
        note += f" They may also be {alternative}, which puts the camera {height_m:.1f} m high."
    return [note + f" To settle it, give --camera-height or --set {SETTING}=RATIO." * bool(alternatives)]


def _simplest_fit(survey: Survey) -> Resection:
    best = Resection(survey, PLAIN)
    best_odds = best.log_evidence
    for fewest, freedom in () if survey.lens else RICHER_LENSES:
        if len(survey.pixels) >= fewest:
            fit = Resection(survey, freedom)
            odd = freedom.log_aspect or freedom.centre_x
            odds = fit.log_evidence - (ODDITY_LOG_ODDS if odd else DISTORTION_LOG_ODDS * (1 + bool(freedom.k2)))
            if odds > best_odds:
                best, best_odds = fit, odds
    return best


def _allows_height(fit: Resection, height_m: float) -> bool:
    """Forced on points that contradict it, a wrong height would bend the lens, and so the road."""
    found_m, sigma_m = fit.camera.pose.position[2], np.sqrt(fit.covariance(ORDINARY)[HEIGHT, HEIGHT])
    return found_m > 0 and bool(abs(np.log(height_m / found_m)) < 3 * np.hypot(sigma_m / found_m, HEIGHT_SIGMA))


def _check_agreement(fit: Resection, errors_px: Floats, verdict: Verdict) -> None:
    survey = fit.survey
    miss_px = float(np.sqrt(np.mean(errors_px[verdict.kept] ** 2)))
    if miss_px <= WORST_MISS * survey.diagonal_px and fit.camera.pose.position[2] > 0:
        return
    given = " with the given lens" * bool(survey.lens)
    amount = f": the best misses them by {miss_px:.0f} px" if 1 < miss_px < survey.diagonal_px else ""
    cure = "Check that each pixel has its own ground position, and that both axes have one unit."
    cure += " Try without the lens, which may be another camera's." * bool(survey.lens)
    raise InputError(
        f"No camera{given} above the road fits the points{amount}. {_suspicion(verdict) if verdict.suspects else cure}"
    )


def _suspicion(verdict: Verdict) -> str:
    numbers = ", ".join(str(n + 1) for n in verdict.suspects)
    return f"One of the points {numbers} is wrong, but they are too few to tell which. Check them, or add more."


def _off(error_m: float) -> str:
    return f"{error_m:.2f} m off" if np.isfinite(error_m) else "above the horizon"
