"""How far a run's figures can be trusted, and why."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from trafftrack_ros.geometry.site import Site
from trafftrack_ros.traffic.samples import PERIOD_S
from trafftrack_ros.traffic.study import Study
from trafftrack_ros.views.report.wording import duration, moment

METHODS = {
    "points": "The camera was calibrated from points on the ground.",
    "import": "The calibration was imported from another tool.",
    "traffic": "The camera was estimated from the traffic, on the assumption of usual sizes.",
    "eye": "The camera was set by eye.",
}
NAMED_GAPS, WIDE_ERROR = 3, 0.1


@dataclass(frozen=True)
class RunFacts:
    """What the report says about the run itself, apart from its traffic."""

    source: str
    metric: bool
    finished: bool
    frames: int
    dropped_frames: int
    gaps_s: Sequence[tuple[float, float]]
    warnings: Sequence[str]
    has_speeds: bool
    speed_text: str
    speed_error_95: float | None
    doubts: str


@dataclass(frozen=True)
class Finding:
    subject: str
    text: str
    doubtful: bool = False


def findings(run: RunFacts, site: Site, study: Study) -> Iterator[Finding]:
    yield _calibration(run, site)
    if run.doubts:
        yield Finding("Footage", run.doubts, True)
    if not run.finished:
        yield Finding("Run", "It was interrupted, or is still going on. The figures cover only the part so far.", True)
    if gaps_s := run.gaps_s:
        starts = ", ".join(moment(study.intervals, start_s) for start_s, _ in gaps_s[:NAMED_GAPS])
        lost = duration(sum(end_s - start_s for start_s, end_s in gaps_s))
        text = f"{len(gaps_s)}, of {lost} in all, from {starts}{' and later' * (len(gaps_s) > NAMED_GAPS)}."
        yield Finding("Gaps", f"{text} Counts lack those vehicles; flows are of the time observed.", True)
    else:
        yield Finding("Gaps", "The recording has none of a second or more.")
    if dropped := run.dropped_frames:
        share = dropped / (dropped + run.frames)
        yield Finding("Dropped frames", f"{dropped:,} ({share:.1%}), since the nodes did not keep up.", share > 0.05)
    if run.has_speeds and np.isfinite(study.samples.place).any():
        yield Finding(
            "Events",
            f"Vehicles were placed well enough to judge their driving for {study.samples.reliable.mean():.0%} of their "
            "time in view. Conflicts, braking, speeding, lane changes and the wrong way are sought only there.",
        )
    if study.period_s > PERIOD_S:
        text = f"So long a run is studied at one sample in {study.period_s:g} s, which misses some short events."
        yield Finding("Sampling", text, True)
    for warning in run.warnings:
        yield Finding("Warning", warning, True)


def _calibration(run: RunFacts, site: Site) -> Finding:
    if not run.metric:
        text = "There is none, so vehicles were tracked in the image. There are counts, but no speeds or events."
        return Finding("Calibration", text, True)
    method = METHODS[site.calibration.method] if site.calibration else "It was given with no statement of its error."
    doubtful = site.estimated or not run.has_speeds or (run.speed_error_95 or 0) > WIDE_ERROR
    return Finding("Calibration", f"{method} {run.speed_text}", doubtful)
