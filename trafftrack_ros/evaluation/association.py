"""How well vehicles are found and kept: TrackEval's HOTA, IDF1 and CLEAR figures, and the share held whole."""

import contextlib
import io
from types import ModuleType
from typing import Any

import numpy as np

from trafftrack_ros.errors import InputError
from trafftrack_ros.evaluation.matching import Matching

WHOLE_SHARE = 0.8
SHORTEST_VEHICLE_S = 0.5


def association_figures(matching: Matching) -> dict[str, float]:
    metrics, sequence, quiet = _trackeval_metrics(), _sequence(matching), {"PRINT_CONFIG": False}
    clear = metrics.CLEAR(quiet).eval_sequence(sequence)
    due = matching.truth[matching.due].groupby("id").size()
    due = due[due >= SHORTEST_VEHICLE_S * matching.fps]
    want, got = matching.pairs()
    longest = got.groupby([want.id, got.id]).size().groupby(level=0).max().reindex(due.index, fill_value=0)
    return {
        "vehicles": len(due),
        "whole": (longest / due >= WHOLE_SHARE).mean(),
        "hota": metrics.HOTA().eval_sequence(sequence)["HOTA"].mean(),
        "idf1": metrics.Identity(quiet).eval_sequence(sequence)["IDF1"],
        "mota": clear["MOTA"],
        "recall": clear["CLR_Re"],
        "precision": clear["CLR_Pr"],
        "id_switches": clear["IDSW"],
    }


def _trackeval_metrics() -> ModuleType:
    try:
        # On import TrackEval prints a line for each data set whose optional libraries are absent.
        with contextlib.redirect_stdout(io.StringIO()):
            from trackeval import metrics
    except ImportError as error:
        raise InputError(
            f"Scoring needs the package trackeval, which cannot be loaded ({error}). "
            "Run `make setup`, or `pip install trackeval`."
        ) from error
    return metrics


def _sequence(matching: Matching) -> dict[str, Any]:
    """TrackEval's input, in which the ids of each side run from 0 with no gap."""
    frames = matching.frames
    sequence: dict[str, Any] = {"num_timesteps": len(frames), "similarity_scores": [f.similarity for f in frames]}
    for side, ids, used, rows in (
        ("gt", matching.truth.id.to_numpy(), matching.due, [frame.truth_rows for frame in frames]),
        ("tracker", matching.tracks.id.to_numpy(), matching.counted, [frame.track_rows for frame in frames]),
    ):
        names = np.unique(ids[used])
        ranks = np.searchsorted(names, ids)
        sequence[f"{side}_ids"] = [ranks[some] for some in rows]
        sequence[f"num_{side}_ids"], sequence[f"num_{side}_dets"] = len(names), int(used.sum())
    return sequence
