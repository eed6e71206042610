"""How a long recording is cut, so that its pieces can be tracked at once and joined."""

import math
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path

from trafftrack_ros.runs.track.job import TrackJob

PIECES = "pieces"
TRAIL_SHARE = 0.25
"""A piece tracks on past its end for this share of the overlap, because smoothing its last rows needs later frames."""
SPARE_SHARE = 0.05
"""A recording gets no extra piece for a remainder that is smaller than this share of a piece."""


@dataclass(frozen=True)
class Cutting:
    piece_s: float
    overlap_s: float


@dataclass(frozen=True)
class Piece:
    job: TrackJob
    own_s: tuple[float, float]
    """The span of time whose rows this piece contributes to the joined run."""


def pieces_of(job: TrackJob, duration_s: float, cutting: Cutting) -> list[Piece]:
    """Pieces of equal length, overlaps included. The last has no end. They do not depend on the number of workers."""
    count = max(math.ceil(duration_s / cutting.piece_s - SPARE_SHARE), 1)
    lead_s = min(cutting.overlap_s, duration_s / count / 2)
    step_s = (duration_s - (1 + TRAIL_SHARE) * lead_s) / count
    # Cuts avoid the round times that frames have, so that rounding cannot put a frame on both sides of a cut.
    cuts_s = [round(lead_s + k * step_s, 2) + 0.00031 for k in range(1, count)]
    pieces = []
    for from_s, until_s in pairwise([0.0, *cuts_s, math.inf]):
        start_s = max(from_s - cutting.overlap_s, 0.0)
        end_s = until_s + TRAIL_SHARE * cutting.overlap_s if until_s < math.inf else None
        out = pieces_folder(job) / f"{start_s:09.2f}-{from_s:.2f}-{until_s:.2f}"
        pieces.append(Piece(replace(job, out=out, start_s=start_s, end_s=end_s), (from_s, until_s)))
    return pieces


def pieces_folder(job: TrackJob) -> Path:
    return job.out / PIECES
