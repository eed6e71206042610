"""Finding the points that disagree with the rest."""

from dataclasses import dataclass

import numpy as np

from trafftrack_ros.arrays import Flags, Floats
from trafftrack_ros.calibration.camera.homography import fit_homography, mapped
from trafftrack_ros.calibration.camera.layout import FEWEST_POINTS, spans_plane, subsets
from trafftrack_ros.calibration.camera.resection import LensFreedom, Resection
from trafftrack_ros.calibration.camera.survey import Survey

BLUNDER_SHARE = 0.02
BLUNDER_REACH = 0.15
"""How far off a blunder puts a pixel, in image diagonals."""
CLEAR_LOG_ODDS = 3.0
MOST_TRIALS = 6
"""Single points to leave out or take back in one round, since each costs a fit."""


@dataclass(frozen=True)
class Verdict:
    kept: Flags
    suspects: tuple[int, ...] = ()
    """One of these is wrong, but too few points remain to tell which. All are kept."""


def judge_points(survey: Survey, freedom: LensFreedom) -> Verdict:
    """The most probable division into good points and blunders, of those that a local search meets."""
    search = _Search(survey, freedom)
    count = len(survey.pixels)
    everything = np.ones(count, bool)
    if count == FEWEST_POINTS:
        return Verdict(everything)
    # Several blunders hide one another from a fit to all points, but not from the homographies of four.
    misses_px = _consensus_misses_px(survey)
    ranks = np.argsort(np.argsort(-misses_px))
    starts = [everything, *(ranks >= n for n in range(1, min(count // 3, MOST_TRIALS) + 1))]
    starts += [misses_px < share * survey.diagonal_px for share in (0.005, 0.02)]
    best = max(starts, key=search.log_odds)
    while True:
        trials = [best ^ (np.arange(count) == n) for n in search.doubtful(best)]
        better = max([best, *trials], key=search.log_odds)
        if better is best:
            break
        best = better
    if count - best.sum() == 1 and count <= MOST_TRIALS:
        odds = np.array([search.log_odds(np.arange(count) != n) for n in range(count)])
        if count == FEWEST_POINTS + 1:  # Four points fit almost anything, so one that cannot be left out is suspect.
            odds[[not spans_plane(survey.only(np.arange(count) != n)) for n in range(count)]] = np.inf
        if len(alternatives := np.flatnonzero(odds > search.log_odds(best) - CLEAR_LOG_ODDS)) > 1:
            return Verdict(everything, tuple(alternatives.tolist()))
    return Verdict(best)


def misses_px(fit: Resection, survey: Survey) -> Floats:
    """Infinite for a point behind the camera."""
    return np.nan_to_num(np.linalg.norm(fit.camera.project(survey.points) - survey.pixels, axis=1), nan=np.inf)


def log_odds_of(fit: Resection, kept: Flags) -> float:
    """That the `kept` points are good, with their `fit`, and the rest are blunders."""
    if fit.camera.pose.position[2] <= 0:
        return -np.inf
    blunder = np.log(BLUNDER_SHARE / (BLUNDER_REACH * fit.survey.diagonal_px) ** 2)
    return fit.log_evidence + float((~kept).sum() * blunder)


class _Search:
    def __init__(self, survey: Survey, freedom: LensFreedom) -> None:
        self._survey, self._freedom = survey, freedom
        self._fits: dict[bytes, Resection | None] = {}

    def log_odds(self, kept: Flags) -> float:
        fit = self._fit(kept)
        return log_odds_of(fit, kept) if fit else -np.inf

    def doubtful(self, kept: Flags) -> list[int]:
        """The kept points that fit worst, and the others that fit best."""
        fit = self._fit(kept)
        order = np.argsort(misses_px(fit, self._survey)) if fit else np.arange(len(kept))
        return [*order[kept[order]][-MOST_TRIALS:], *order[~kept[order]][:MOST_TRIALS]]

    def _fit(self, kept: Flags) -> Resection | None:
        if (key := kept.tobytes()) not in self._fits:
            enough = kept.sum() >= max(FEWEST_POINTS, 0.6 * len(kept)) and spans_plane(self._survey.only(kept))
            self._fits[key] = Resection(self._survey.only(kept), self._freedom) if enough else None
        return self._fits[key]


def _consensus_misses_px(survey: Survey) -> Floats:
    """Under the homography of four points that suits the better part of the rest best. Zero off the road."""
    flat = survey.flattest
    ground, pixels = survey.points[flat, :2] - np.median(survey.points[flat, :2], axis=0), survey.pixels[flat]
    fours = subsets(len(pixels), 4)
    misses = np.linalg.norm(mapped(fit_homography(ground[fours], pixels[fours]), ground) - pixels, axis=-1)
    misses = np.where(np.isfinite(misses), misses, np.inf)
    result = np.zeros(len(flat))
    result[flat] = misses[np.argmin(np.sort(misses, axis=1)[:, min(max(len(pixels) // 2 + 1, 4), len(pixels) - 1)])]
    return result
