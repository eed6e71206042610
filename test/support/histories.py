"""Track histories from given motions, with no tracker in between."""

from dataclasses import replace

import numpy as np
from stills import SEDAN, VIEW, estimate_of, track_at

from trafftrack_ros.smoothing.history import History
from trafftrack_ros.tracking.detected.boxes import model_box
from trafftrack_ros.tracking.existence.score import Existence
from trafftrack_ros.tracking.filter.visibility import NOT_YET_SEEN

FPS = 10
CLEAR = NOT_YET_SEEN._replace(size_px=60, framed=1, visible=1, fill=1, own=1, edged=0.9, texture=0.9, solid=0.8)


def with_box(shown, left, top, right, bottom):
    return shown._replace(left=left, top=top, right=right, bottom=bottom)


def estimate_at(time_s, pose, speed_mps, prototype=SEDAN, log_odds=4.0):
    ekf = track_at(pose, speed_mps, prototype)
    ekf.time_s, ekf.visibility = time_s, with_box(CLEAR, *model_box(VIEW.matrix, ekf.state).tolist())
    return replace(estimate_of(ekf), log_odds=log_odds)


def history_of(estimates, born=None):
    """Of a track that has ended. Its estimates before the frame `born` come from the backward run."""
    history = History(Existence(track_at((0, 0, 0)), 3), min(estimates) if born is None else born)
    history.estimates, history.last, history.existence.ended = dict(estimates), max(estimates), True
    return history


def driving(frames, y_m=0.0, start_m=-9.0, speed_mps=3.0, **more):
    """Estimates by frame, eastwards. `y_m` is one place for all frames, or one for each."""
    return {
        k: estimate_at(k / FPS, (start_m + speed_mps * k / FPS, y, 0), speed_mps, **more)
        for k, y in zip(frames, np.broadcast_to(y_m, len(frames)), strict=True)
    }
