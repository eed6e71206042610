"""Time-space diagrams: how far along the road each vehicle is at each time, coloured by its speed."""

from collections.abc import Iterator

import numpy as np
from markupsafe import Markup

from trafftrack_ros.arrays import Floats, Ints
from trafftrack_ros.traffic.samples import Samples
from trafftrack_ros.traffic.study import Study
from trafftrack_ros.views.report.svg import Axes
from trafftrack_ros.views.report.wording import moment

WINDOW_S, MOST_DIAGRAMS, MOST_SAMPLES = 180.0, 4, 40_000
BESIDE_M, PARALLEL, STEP_M, SHORTEST_M = 13.0, 0.8, 0.5, 10.0
PAIRS_AT_ONCE = 50_000
SPEEDS_KMH = (5, 20, 40, 60, 90)
COLOURS = ("#b3261e", "#e8710a", "#d9a400", "#4c9a2a", "#007b83", "#1a4fc4")
LEGEND = dict(zip((*(f"under {top}" for top in SPEEDS_KMH), f"{SPEEDS_KMH[-1]} km/h or more"), COLOURS, strict=True))


def time_space_diagrams(study: Study) -> Iterator[tuple[str, Markup]]:
    """Along the busiest movement from each arm, for the minutes with the most vehicles in view."""
    samples = study.samples
    windows = (samples.time_s // WINDOW_S).astype(int)
    start_s = WINDOW_S * float(np.bincount(windows, np.isfinite(samples.place[:, 0]), 1).argmax())
    samples = samples[(windows == start_s // WINDOW_S) & np.isfinite(samples.place[:, 0])]
    # The road's course is taken from one track, and only from where that is well seen.
    sure = samples[samples.reliable]
    spans_m = np.hypot(*(sure.place[sure.ends] - sure.place[sure.starts]).T)
    present = study.vehicles.reindex(sure.id[sure.starts]).assign(span_m=spans_m, number=np.arange(len(spans_m)))
    present = present[present.span_m > SHORTEST_M].sort_values("span_m")
    movements = present.groupby(["entry", "exit"]).number.agg(["size", "last"]).sort_values("size", ascending=False)
    guides = {
        f"From {entry} to {exit_}": last for (entry, exit_), last in movements.groupby("entry").head(1)["last"].items()
    }
    if not guides and len(present):
        guides = {"Along the longest track": present.number.iloc[-1]}
    for title, number in list(guides.items())[:MOST_DIAGRAMS]:
        along_m = _along(samples, sure.place[sure.starts[number] : sure.ends[number] + 1])
        if np.isfinite(along_m).any():
            yield title, _diagram(samples, along_m, f"seconds from {moment(study.intervals, start_s)}", start_s, title)


def _along(samples: Samples, guide: Floats) -> Floats:
    """Metres along the guide's path, of the samples that travel beside it in its direction; else NaN."""
    kept = [guide[0]]
    for place in guide:
        if np.hypot(*(place - kept[-1])) > 3:  # So that a stop's jitter has no length and no direction.
            kept.append(place)
    way_m = np.append(0, np.cumsum(np.hypot(*np.diff(kept, axis=0).T)))
    marks_m = np.arange(0, way_m[-1], STEP_M)
    path = np.column_stack([np.interp(marks_m, way_m, axis) for axis in np.transpose(kept)])
    nearest = _nearest(samples.place - path[0], path - path[0])
    apart_m = np.hypot(*(samples.place - path[nearest]).T)
    parallel = np.sum(np.gradient(path, STEP_M, axis=0)[nearest] * samples.course, axis=1) > PARALLEL
    return np.where(parallel & (apart_m < BESIDE_M) & (nearest % (len(path) - 1) > 0), marks_m[nearest], np.nan)


def _nearest(places: Floats, path: Floats) -> Ints:
    """Finds nearest points by brute force. For one window's samples that is quicker than importing SciPy's k-d tree."""
    halves = np.sum(path**2, axis=1) / 2
    parts = np.array_split(places, len(places) * len(path) // PAIRS_AT_ONCE + 1)
    return np.concatenate([(halves - part @ path.T).argmin(axis=1) for part in parts])


def _diagram(samples: Samples, along_m: Floats, x_title: str, start_s: float, title: str) -> Markup:
    time_s = samples.time_s - start_s
    axes = Axes((470, 300), title, (0, time_s.max()), (0, np.nanmax(along_m)))
    axes.frame(x_title, "metres along the road")
    points, bands = (
        axes.at(np.column_stack([time_s, along_m])),
        np.digitize(3.6 * np.abs(samples.speed_mps), SPEEDS_KMH),
    )
    joined = np.isfinite(along_m) & (np.abs(np.diff(along_m, append=np.nan)) < 30) & ~np.roll(samples.first, -1)
    joined &= np.cumsum(joined) <= MOST_SAMPLES
    for band, colour in reversed(list(enumerate(COLOURS))):
        episodes = zip(*samples.episodes(joined & (bands == band)), strict=True)
        axes.lines((points[first : last + 2] for first, last in episodes), colour, 1.3)
    return axes.markup()
