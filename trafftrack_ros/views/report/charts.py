"""Counts over time, and the distributions of speed."""

from collections.abc import Iterator

import numpy as np
from markupsafe import Markup

from trafftrack_ros.arrays import Floats
from trafftrack_ros.traffic.study import Study
from trafftrack_ros.views.report.svg import SERIES, Axes, round_steps
from trafftrack_ros.views.report.wording import moment

MOST_CHARTS, MOST_BARS = 12, 400


def count_charts(study: Study) -> Iterator[tuple[str, Markup, dict[str, str]]]:
    """For each line: its name, its counts stacked by direction, and the directions' colours."""
    intervals = study.intervals
    if len(intervals) < 2:
        return
    merged = -(-len(intervals) // MOST_BARS)
    edges_s = np.append(intervals.edges_s[:-1:merged], intervals.edges_s[-1])
    for line, own in list(study.crossings.groupby("line", sort=False))[:MOST_CHARTS]:
        counts = {name: np.histogram(group.time_s, edges_s)[0] for name, group in own.groupby("direction")}
        tops = np.cumsum([np.zeros(len(edges_s) - 1), *counts.values()], axis=0)
        axes = Axes((470, 190), f"Counts at {line}", (0, edges_s[-1]), (0, 1.05 * tops.max()))
        marks = edges_s[:-1][len(edges_s) > 3 :: -(-len(edges_s) // 6)].tolist()
        whole_minutes = edges_s[-1] > 600
        axes.frame("", "vehicles", {at_s: moment(intervals, at_s, seconds=not whole_minutes) for at_s in marks})
        for layer in range(len(counts)):
            for k in np.flatnonzero(tops[layer + 1] > tops[layer]):
                axes.bar(edges_s[k : k + 2].tolist(), tops[layer : layer + 2, k].tolist(), SERIES[layer % len(SERIES)])
        yield str(line), axes.markup(), dict(zip(map(str, counts), SERIES, strict=False))


def speed_charts(study: Study, limit_kmh: float) -> Iterator[tuple[str, Markup]]:
    """The speed distributions, all on one scale."""
    streams = study.crossings.dropna(subset="speed_mps").groupby(["line", "direction"])
    speeds = {f"{line}, {direction}": 3.6 * group.speed_mps.to_numpy() for (line, direction), group in streams}
    if not speeds and study.vehicles.speed_mps.notna().any():
        speeds = {"All vehicles, while moving": 3.6 * study.vehicles.speed_mps.dropna().to_numpy()}
    top_kmh = max((np.percentile(each, 99.9) for each in speeds.values()), default=0) * 1.1 + 5
    for title, speeds_kmh in list(speeds.items())[:MOST_CHARTS]:
        yield title, _histogram(speeds_kmh, max(top_kmh, 1.1 * limit_kmh), limit_kmh, title)


def _histogram(speeds_kmh: Floats, top_kmh: float, limit_kmh: float, title: str) -> Markup:
    edges = round_steps(0, top_kmh, 30)
    heights = np.histogram(speeds_kmh.clip(max=edges[-1]), edges)[0]
    highest = 1.25 * heights.max()
    axes = Axes((320, 180), f"Speeds: {title}", (0, edges[-1]), (0, highest))
    axes.frame("km/h", "vehicles")
    for k in np.flatnonzero(heights):
        axes.bar(edges[k : k + 2], (0, heights[k]), SERIES[1] if limit_kmh and edges[k] >= limit_kmh else SERIES[0])
    p85_kmh = float(np.percentile(speeds_kmh, 85))
    foot, tip = axes.at(np.array([(p85_kmh, 0), (p85_kmh, 0.88 * highest)]))
    axes.lines([np.array([foot, tip])], "#1b2430", 1.2, stroke_dasharray="4 3")
    axes.name(tip - (0, 4), f"85 %: {p85_kmh:.0f}")
    return axes.markup()
