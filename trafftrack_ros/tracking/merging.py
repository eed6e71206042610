"""Several small models may settle on one large vehicle, and then keep one another from growing. One takes over."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from trafftrack_ros.arrays import Bytes, Flags, Floats, Ints
from trafftrack_ros.data import UNSEEN
from trafftrack_ros.fitting.contest import CAR, LADDER, Contest, Fit, rung_of
from trafftrack_ros.fitting.crowd import TAKEN, Crowd
from trafftrack_ros.fitting.evidence import FULL_GAIN, Evidence
from trafftrack_ros.geometry.boxes import box_overlap
from trafftrack_ros.geometry.polygons import paint
from trafftrack_ros.geometry.vehicle.outline import BODY_PART, CABIN_PART, outline_of, part_of
from trafftrack_ros.geometry.vehicle.shape import LENGTH
from trafftrack_ros.tracking.life import CLEAR_EDGE, QUEUEING_MPS, Life
from trafftrack_ros.tracking.rivals import AS_GOOD, CAR_RUNG, PICKUP
from trafftrack_ros.tracking.track import Track

SOLID_FILL, POOR_FILL = 0.87, 0.6
"""Two vehicles under one model leave some road between them."""
WITHIN = 0.7
"""A part has this much of its box within the whole's."""
CLEAR_LEAD, LEADS_IN_A_ROW = 0.09, 2
PART_PRICE = 0.045
"""Enough small models cover any shape as well as the right one does."""
SMALLEST_HOST_PX, ENTERING_S = 30.0, 2.5


@dataclass(frozen=True, eq=False)
class Merger:
    fit: Fit
    parts: list[int]
    """The members of the crowd that it replaces, besides the host."""
    lead: float
    """How much more it explains than they do together, as a share of its area, with the parts' price."""


class Mergers:
    """Those of one track, the host, with smaller ones that touch it in the picture and move with it."""

    def __init__(self) -> None:
        self._leads = 0

    @staticmethod
    def may_host(track: Track, life: Life) -> bool:
        """The border hides the road between two vehicles that leave together."""
        shown = track.visibility
        leaving = shown.framed < 0.9 and life.age_s > ENTERING_S
        return (
            life.confirmed and shown.size_px > SMALLEST_HOST_PX and abs(track.speed_mps) > QUEUEING_MPS and not leaving
        )

    def judge(
        self, host: Track, tracks: Sequence[Track], escort: Flags, evidence: Evidence, crowd: Crowd, present: Flags
    ) -> Merger | None:
        """The merger that is due now, if any. `tracks` are the crowd's, and `escort` marks the possible parts."""
        mergers = _mergers(host, tracks, escort, evidence, crowd, present) if escort.any() else []
        best = max((merger.lead for merger in mergers), default=0.0)
        self._leads = self._leads + 1 if best > CLEAR_LEAD else 0
        if self._leads < LEADS_IN_A_ROW:
            return None
        self._leads = 0
        return next(merger for merger in mergers if merger.lead > AS_GOOD * best)


def may_grow(track: Track, life: Life) -> bool:
    """It has just come into view close by, and is tall or has an outline that fails to hold."""
    unsure = rung_of(track.prototype) > CAR_RUNG or track.visibility.edged < CLEAR_EDGE
    return life.age_s < ENTERING_S and track.visibility.size_px > SMALLEST_HOST_PX and unsure


def _mergers(
    host: Track, tracks: Sequence[Track], escort: Flags, evidence: Evidence, crowd: Crowd, present: Flags
) -> list[Merger]:
    """From the smallest prototype up."""
    contest, mergers = Contest(evidence, crowd, host.state, present & ~escort), []
    boxes = {k: np.array(tracks[k].visibility.box) for k in np.flatnonzero(escort).tolist()}
    rung = rung_of(host.prototype)
    for prototype in LADDER[rung:] if rung > CAR_RUNG else (CAR, PICKUP, *LADDER[CAR_RUNG + 1 :]):
        # Large vehicles come in all sizes between the prototypes'.
        shapes = prototype.shape, (prototype.shape + host.shape) / 2
        fit = max(
            (contest.rival(prototype, host.state, host.shape[LENGTH], shape) for shape in shapes),
            key=lambda fit: fit.score,
        )
        if fit.fill < POOR_FILL:
            break
        outline = outline_of(evidence.view.matrix, fit.pose, fit.shape, evidence.cast)
        parts = [k for k, box in boxes.items() if box_overlap(outline.boxes[0], box)[1] > WITHIN]
        if parts and fit.fill > SOLID_FILL:
            window, others = crowd.window(outline, 0.5 * host.visibility.size_px), present.copy()
            others[parts] = False
            claims = crowd.claims(window, host.footprint, others)
            apart = [(track.state, track.shape) for track in (host, *(tracks[k] for k in parts))]
            whole_px, apart_px = (
                _explained_px(models, evidence, claims, window) for models in ([(fit.pose, fit.shape)], apart)
            )
            mergers.append(Merger(fit, parts, (whole_px - apart_px) / max(fit.free_px, 30) + PART_PRICE * len(parts)))
    return mergers


def _explained_px(models: Sequence[tuple[Floats, Floats]], evidence: Evidence, claims: Bytes, window: Ints) -> float:
    """The gain under all these (pose, shape) together. What could be a shadow counts for little."""
    covered = np.zeros(claims.shape, np.uint8)
    for pose, shape in models:
        outline = outline_of(evidence.view.matrix, pose, shape, evidence.cast)
        for part in (BODY_PART, CABIN_PART):
            paint(covered, part_of(outline, part), window, 1)
    near = np.s_[window[1] : window[3], window[0] : window[2]]
    under = (covered[near] > 0) & (evidence.body[near] != UNSEEN)
    body, shade, taken = evidence.body[near][under], evidence.shade[near][under], claims[near][under] & TAKEN > 0
    gains = np.where(body > 0, (body - np.maximum(shade, 0) / 2) * ~taken, body)
    return float(gains.sum() / FULL_GAIN)
