"""What the existence score is computed from. A track's row of features is also its whole memory of the past."""

from typing import NamedTuple

import numpy as np

from trafftrack_ros.arrays import Floats, Record, Records, kernel, lean_kernel
from trafftrack_ros.geometry.vehicle.bicycle import CURVATURE, SPEED
from trafftrack_ros.tracking.filter.row import flow_is_telling
from trafftrack_ros.tracking.filter.state import FIRST_SHAPE
from trafftrack_ros.tracking.filter.visibility import GOOD_FILL, shift_between

RECENT_S, LASTING_S = 0.3, 3.0
HIDDEN_BELOW = 0.15
"""A vehicle of which a smaller share shows is hidden, and the frame is no evidence for or against it."""
MOVING_MPS, LONGEST_S, FARTHEST_SHIFT = 0.5, 8.0, 4.0

SIGNS = {
    "fill": 1,
    "own": 1,
    "edged": 1,
    "hollow": -1,
    "spill": -1,
    "far_spill": -1,
    "texture": 1,
    "through": -1,
    "solid": 1,
    "shaded": -1,
    "flow_share": 1,
    "flow_patches": 1,
    "edge_support": 1,
    "within_neighbour": -1,
    "same_box": -1,
    "turn_rate": -1,
}
"""What each update measures, and whether more of it speaks for the vehicle (1) or against it (-1). See `Visibility`."""
FACTS = {
    "observed_s": 0,
    "hidden_s": -1,
    "faint_s": -1,
    "clear_s": 1,
    "shift": 1,
    "speed_mps": 0,
    "top_speed_mps": 1,
    "size_px": 0,
    "framed": 0,
    "visible": 0,
    "scale": 0,
    "distortion": -1,
    "volume_m3": 0,
    "boxes": 1,
    "box_score": 1,
    "traffic_here": 1,
    "traffic_seen": 0,
}
FEATURES = {
    **{f"recent_{name}": way for name, way in SIGNS.items()},
    **{f"lasting_{name}": way for name, way in SIGNS.items()},
    **FACTS,
}
OBSERVED_S, HIDDEN_S, FAINT_S, CLEAR_S, SHIFT, _, TOP_SPEED = range(2 * len(SIGNS), 2 * len(SIGNS) + 7)


class Surroundings(NamedTuple):
    within_neighbour: float = 0.0
    """The largest share of its box that lies in that of a likelier track which moves alike."""
    same_box: float = 0.0
    """The largest intersection over union with such a track's box."""
    traffic_here: float = 0.0
    """How many other vehicles have driven over this place in this direction."""
    traffic_seen: float = 0.0
    """How many have driven anywhere, which tells what an empty place means."""
    boxes: float = 0.0
    """A detector's boxes for it, less those that it lacked: `Support.log_ratio`. Zero with no detector."""
    box_score: float = 0.0


def no_features() -> Floats:
    return np.zeros(len(FEATURES))


@kernel
def updated(features: Floats, rows: Records, steps_s: Floats, surroundings: Floats) -> Floats:
    """Of each row of a table, after its measurement update. `surroundings` has the columns of `Surroundings`."""
    after = features.copy()
    for k in range(len(rows)):
        _update(after[k], rows[k], steps_s[k], surroundings[k])
    return after


@lean_kernel
def _update(features: Floats, row: Record, step_s: float, around: Floats) -> None:
    """The averages count a frame by how much of the vehicle it shows. All signs and facts must be floats."""
    shown, speed_mps, usual_m = row.visibility, abs(row.state[SPEED]), row.usual_size_m
    within_neighbour, same_box, traffic_here, traffic_seen, boxes, box_score = around
    hidden = shown.visible < HIDDEN_BELOW * min(2 * shown.framed, 1.0) or not shown.visible
    weight_s = 0.0 if hidden else max(step_s, 0.03) * min(2 * shown.visible, 1.0)
    found = float(row.patches.found * flow_is_telling(row))
    own = shown.own / max(shown.visible, 1e-3)
    signs = (
        shown.fill,
        own,
        shown.edged,
        shown.hollow,
        shown.spill,
        shown.far_spill,
        shown.texture,
        shown.through,
        shown.solid,
        shown.shaded,
        found / (row.patches.tried + 1),
        found,
        row.edge_support,
        within_neighbour,
        same_box,
        min(speed_mps * abs(row.state[CURVATURE]), 1.0),
    )
    size_m = row.state[FIRST_SHAPE:]
    longer, wider, taller = size_m[0] / usual_m[0], size_m[1] / usual_m[1], size_m[2] / usual_m[2]
    facts = (
        min(features[OBSERVED_S] + weight_s, LONGEST_S),
        features[HIDDEN_S] + step_s if hidden else 0.0,
        min(features[FAINT_S] + weight_s, LONGEST_S) if shown.fill < GOOD_FILL else 0.0,
        min(features[CLEAR_S] + weight_s * (shown.edged * own) ** 2 * (speed_mps > MOVING_MPS), LONGEST_S),
        max(features[SHIFT], min(shift_between(row.first_visibility, shown), FARTHEST_SHIFT)),
        speed_mps,
        features[TOP_SPEED]
        + max(speed_mps - features[TOP_SPEED], 0.0) * min(weight_s / (features[OBSERVED_S] + 0.03), 1.0) ** 0.5,
        shown.size_px,
        shown.framed,
        shown.visible,
        longer * wider * taller,
        max(longer, wider, taller) / max(min(longer, wider, taller), 1e-3),
        usual_m[0] * usual_m[1] * usual_m[2],
        boxes,
        box_score,
        traffic_here,
        traffic_seen,
    )
    for block, memory_s in enumerate((RECENT_S, LASTING_S)):
        rate = weight_s / (min(features[OBSERVED_S], memory_s) + weight_s + 1e-9)
        for k in range(len(signs)):
            features[block * len(signs) + k] += rate * (signs[k] - features[block * len(signs) + k])
    for k in range(len(facts)):
        features[OBSERVED_S + k] = facts[k]
