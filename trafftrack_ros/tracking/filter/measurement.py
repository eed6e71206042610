"""The compiled pass that measures the rows of a table in one frame, and updates them."""

from typing import NamedTuple

import numpy as np

from trafftrack_ros.arrays import Flags, Floats, Ints, Record, Records, kernel, lean_kernel
from trafftrack_ros.fitting.occlusion import Models, draw
from trafftrack_ros.geometry.vehicle.bicycle import ACCELERATION, SPEED
from trafftrack_ros.tracking.cues.edges import edge_support, edges
from trafftrack_ros.tracking.cues.flow import are_stale, cut, flow
from trafftrack_ros.tracking.cues.sighting import Frame, moved, sighting_among
from trafftrack_ros.tracking.cues.silhouette import shadow, silhouette
from trafftrack_ros.tracking.filter.constraints import HIGH, KIND, NORMAL_Y, ON_EDGE, stacked
from trafftrack_ros.tracking.filter.row import is_held_by_patches, is_low_contrast, take
from trafftrack_ros.tracking.filter.state import FIRST_SHAPE, STATE_SIZE
from trafftrack_ros.tracking.filter.update import most_probable, posterior
from trafftrack_ros.tracking.filter.visibility import note_visibility

INDEPENDENT_S = 0.25
"""A moving vehicle's outline errs anew after about this long."""
INDEPENDENT_MPS, STANDING_SHARE = 3.0, 0.1
SETTLED_UPDATES, SHARPNESS_MEMORY_S, RESTING_SIGMA = 6, 30.0, 0.05
DOWNWARDS = -0.2
"""Of a partly occluded vehicle, only the outline whose normal points further up than this is its own."""
LEAST_VISIBLE, WELL_VISIBLE = 0.08, 0.35
"""A sliver of a hidden vehicle is as likely the misfit of what hides it."""


class Method(NamedTuple):
    """Which cues are on, and how the update iterates."""

    flow: bool
    silhouette: bool
    shadow: bool
    edges: bool
    iterations: int
    damped: bool


@lean_kernel
def frame_weight(row: Record) -> float:
    """See `Sighting.weight`."""
    fresh = min(abs(row.time_s - row.updated_s) / INDEPENDENT_S, 1.0) * _moving(row)
    shown = min(row.visibility.visible / (row.visibility.framed + 1e-12) / WELL_VISIBLE, 1.0)
    return float(max(fresh, 0.5 ** float(row.updates)) * shown**2)


@lean_kernel
def _moving(row: Record) -> float:
    return float(min(STANDING_SHARE + abs(row.state[SPEED]) / INDEPENDENT_MPS, 1.0))


@lean_kernel
def _note_look(row: Record) -> None:
    faded = row.sharpness - abs(row.time_s - row.updated_s) * _moving(row) / SHARPNESS_MEMORY_S
    row.sharpness, row.updated_s = max(row.visibility.edged, faded), row.time_s
    if not row.first_visibility.size_px:
        row.first_visibility = row.visibility


@lean_kernel
def _open_below(constraints: Floats) -> None:
    for each in constraints:
        if each[KIND] == ON_EDGE and each[NORMAL_Y] > DOWNWARDS:
            each[HIGH] = np.inf


@kernel
def _stand(state: Floats, covariance: Floats) -> None:
    """As if its speed and acceleration had been measured as zero. The boxes' jitter would set it rocking."""
    for k in (SPEED, ACCELERATION):
        crossed, value, variance = covariance[k].copy(), state[k], covariance[k, k] + RESTING_SIGMA**2
        for a in range(STATE_SIZE):
            state[a] -= crossed[a] / variance * value
            for b in range(STATE_SIZE):
                covariance[a, b] -= crossed[a] / variance * crossed[b]


@kernel
def measure_rows(
    rows: Records, f: Frame, models: Models, present: Flags, places: Ints, given: Floats, starts: Ints, method: Method
) -> None:
    """Row k is seen among the models `present[k]`, and then drawn anew as model `places[k]`, unless that is negative.
    It has the constraints `given[starts[k] : starts[k + 1]]` already."""
    for k in range(len(rows)):
        row = rows[k]
        prior, covariance = row.state[:], row.covariance[:]
        s = sighting_among(f, models, present[k], prior, covariance)
        note_visibility(row.visibility, s.outline, s.probes, f.grey, f.background, f.body, f.shade, s.claims, s.window)
        weight = frame_weight(row)
        _note_look(row)
        if row.visibility.visible < LEAST_VISIBLE:
            row.patches.count = row.patches.found = row.patches.tried = 0
            continue

        # Flow goes first, so that the outline is sought where the vehicle has really gone. With the flow off, its
        # patches still tell whether anything moves with the model.
        first = flow(f, s, row.patches)
        first = stacked(first if method.flow else first[:0], given[starts[k] : starts[k + 1]])
        iterations, damped = (method.iterations, method.damped) if row.updates < SETTLED_UPDATES else (1, False)
        state, information = most_probable(prior, covariance, prior, first, f.matrix, f.cast, iterations, damped)
        outlined = not (row.parked or is_low_contrast(row))
        for _ in range(3 if row.updates < 2 else 1):
            seen = moved(f, s, state, weight)
            # The edge elements are sought in any case, as the existence score counts them.
            constraints, elements = first, edges(f, seen)
            row.edge_support = edge_support(elements, seen.probes) / weight if weight else row.edge_support
            if outlined and method.silhouette:
                constraints = stacked(constraints, silhouette(f, seen))
            if outlined and method.shadow:
                constraints = stacked(constraints, shadow(f, seen))
            if outlined and method.edges:
                constraints = stacked(constraints, elements)
            if row.partly_occluded:
                _open_below(constraints)
            state, information = most_probable(
                prior, covariance, state, constraints, f.matrix, f.cast, method.iterations, method.damped
            )
        take(row, state, posterior(covariance, information))
        if row.diverged:
            continue

        state, row.updates = row.state[:], row.updates + 1
        if row.parked:
            _stand(state, covariance)
        # Patches cut in the background would hold on to anything, so there the old ones are kept.
        if are_stale(row.patches, state, row.time_s) and not is_held_by_patches(row):
            cut(f, s, state, row.patches)
            row.keyed, row.patches.key_s, row.patches.key_fill = True, row.time_s, row.visibility.fill
        if places[k] >= 0:
            draw(models, places[k], f.matrix, f.cast, state.reshape(1, -1), state[FIRST_SHAPE:].reshape(1, -1))
