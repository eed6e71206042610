"""How well a tracker decides which vehicles exist: those found, false tracks, and the reliability of `confidence`."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment

from trafftrack_ros.evaluation.association import SHORTEST_VEHICLE_S
from trafftrack_ros.evaluation.matching import Matching
from trafftrack_ros.views.report.svg import SERIES, Axes

BIN_EDGES = np.array([0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.99, 1])
"""Finer near 1, where most rows are."""


def existence_figures(matching: Matching) -> dict[str, float]:
    """`found` and `false` are shares of the due vehicles. A vehicle's second track is a false one."""
    vehicles = _lasting(matching.truth.id[matching.due], matching.fps)
    judged = _lasting(matching.tracks.id[matching.counted], matching.fps)
    if not vehicles:
        return {}
    want, got = matching.pairs()
    together = pd.crosstab(want.id, got.id).reindex(sorted(vehicles), fill_value=0)
    frames = together.to_numpy(float)
    rows, columns = linear_sum_assignment(frames, maximize=True)
    partners = set(together.columns[columns[frames[rows, columns] > 0]])
    return {"found": len(partners) / len(vehicles), "false": len(judged - partners) / len(vehicles)}


def _lasting(ids: pd.Series, fps: float) -> set[int]:
    rows = ids.value_counts()
    return set(rows.index[rows >= SHORTEST_VEHICLE_S * fps])


def judged_rows(matching: Matching, tracks: pd.DataFrame) -> pd.DataFrame:
    """The `confidence` of each judged row that has one in `tracks`, and whether it `matched` a vehicle."""
    rows = matching.tracks[["frame", "id"]].assign(matched=matching.tracks.index.isin(matching.partner))
    stated = rows[matching.counted].merge(tracks[["frame", "id", "confidence"]])
    return stated[["confidence", "matched"]].astype(float).dropna()


def reliability(rows: pd.DataFrame) -> pd.DataFrame:
    """For each bin that has rows: their mean `confidence`, the share `matched`, and the number of `rows`."""
    bins = np.digitize(rows.confidence, BIN_EDGES[1:-1])
    table = rows.groupby(bins).mean().assign(rows=rows.groupby(bins).size())
    return table.rename(index=lambda k: f"{BIN_EDGES[k]:g} to {BIN_EDGES[k + 1]:g}")


def reliability_svg(tables: Mapping[str, pd.DataFrame]) -> str:
    """One curve for each table. That of a calibrated confidence lies on the diagonal."""
    plot = Axes((440, 420), "Reliability of the confidence", (0, 100), (0, 100))
    plot.add("rect", width=plot.width, height=plot.height, fill="white")
    plot.frame("mean confidence (%)", "rows that match a vehicle (%)")
    plot.lines([plot.at(np.array([[0, 0], [100, 100]]))], "#5f6368", stroke_dasharray="5 4")
    for number, ((name, table), colour) in enumerate(zip(tables.items(), SERIES, strict=False)):
        points = plot.at(100 * table[["confidence", "matched"]].to_numpy())
        plot.lines([points], colour, 2)
        for x, y in points:
            plot.add("circle", cx=x, cy=y, r=3, fill=colour)
        plot.text(plot.LEFT + 10, plot.TOP + 20 + 18 * number, name, "start", fill=colour)
    standalone = '<svg xmlns="http://www.w3.org/2000/svg" width="440" font-family="sans-serif" font-size="12"'
    return str(plot.markup()).replace("<svg", standalone, 1) + "\n"
