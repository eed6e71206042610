"""How a long recording is cut, so that its pieces can be tracked at once and joined."""

import math
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path

from trafftrack_ros.runs.track.job import TrackJob

PIECES = "pieces"
TRAIL_SHARE = 0.25
"""Of the overlap. A piece goes on for so long, as its last rows need a future to look at."""
SPARE_SHARE = 0.05
"""A recording that is longer than its pieces by less than this gets no more of them."""


@dataclass(frozen=True)
class Cutting:
    piece_s: float
    overlap_s: float


@dataclass(frozen=True)
class Piece:
    job: TrackJob
    own_s: tuple[float, float]
    """The times whose rows it gives to the whole."""


def pieces_of(job: TrackJob, duration_s: float, cutting: Cutting) -> list[Piece]:
    """Equally long with their overlaps. The last is open, and the workers' number has no say in the result."""
    count = max(math.ceil(duration_s / cutting.piece_s - SPARE_SHARE), 1)
    lead_s = min(cutting.overlap_s, duration_s / count / 2)
    step_s = (duration_s - (1 + TRAIL_SHARE) * lead_s) / count
    # Off the round times that pictures have, so that rounding cannot put one on both sides of a cut.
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
