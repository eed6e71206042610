"""One vehicle's row in the table of filters: all that the compiled prediction and measurement know of it."""

import math

import numpy as np

from trafftrack_ros.arrays import Floats, Record, lean_kernel
from trafftrack_ros.geometry.vehicle.bicycle import SPEED
from trafftrack_ros.geometry.vehicle.shape import LENGTH
from trafftrack_ros.tracking.cues.patches import PATCHES
from trafftrack_ros.tracking.filter.state import FIRST_SHAPE, STATE_SIZE, is_finite
from trafftrack_ros.tracking.filter.visibility import VISIBILITY

ROW = np.dtype(
    [
        ("time_s", float),
        ("state", float, STATE_SIZE),
        ("covariance", float, (STATE_SIZE, STATE_SIZE)),
        ("usual_size_m", float, 3),  # Its prototype's.
        ("diverged", bool),  # Its estimate has ceased to be finite. It holds the last one that was, and is to be ended.
        ("updates", int),
        ("updated_s", float),
        # What its track and a detector say of it.
        ("parked", bool),
        ("parking_place", float, 2),  # Where it was once parked in the background, or infinite.
        ("boxed", bool),
        ("partly_occluded", bool),
        # What the frames have shown of it.
        ("visibility", VISIBILITY),
        ("first_visibility", VISIBILITY),
        ("sharpness", float),  # How well its outline has shown of late: the highest `edged`, fading as it drives.
        ("edge_support", float),  # How much of its outline and windows had an edge element close by.
        ("keyed", bool),  # Its patches were cut in the latest frame.
        ("patches", PATCHES),
    ],
    align=True,
)
STANDING_MPS, QUEUEING_MPS = 1.0, 3.0
FAINT_FILL, IN_BACKGROUND_FILL, LEAVING_SHARE = 0.2, 0.45, 0.3
FEWEST_HOLDING = 4


@lean_kernel
def take(row: Record, state: Floats, covariance: Floats) -> None:
    """A new estimate, if it is finite."""
    row.diverged |= not is_finite(state, covariance)
    for a in range(0 if row.diverged else STATE_SIZE):
        row.state[a] = state[a]
        for b in range(STATE_SIZE):
            row.covariance[a, b] = covariance[a, b]


@lean_kernel
def flow_is_telling(row: Record) -> bool:
    """Patches that were cut from poor foreground may be of the scenery, unless they move."""
    return bool(row.patches.key_fill >= IN_BACKGROUND_FILL or abs(row.state[SPEED]) > QUEUEING_MPS)


@lean_kernel
def is_recognised(row: Record) -> bool:
    """Most of its patches were found again where its motion puts them."""
    return bool(row.patches.found >= max(FEWEST_HOLDING, 0.6 * row.patches.tried) and flow_is_telling(row))


@lean_kernel
def is_held_by_patches(row: Record) -> bool:
    """It stands in the background, where nothing else shows it."""
    return bool(
        row.visibility.fill < IN_BACKGROUND_FILL and abs(row.state[SPEED]) < STANDING_MPS and is_recognised(row)
    )


@lean_kernel
def is_leaving(row: Record) -> bool:
    """Against its own image in the background, only the ends of a vehicle show."""
    gone_m = math.hypot(row.state[0] - row.parking_place[0], row.state[1] - row.parking_place[1])
    return bool(gone_m < LEAVING_SHARE * row.state[FIRST_SHAPE + LENGTH])


@lean_kernel
def is_low_contrast(row: Record) -> bool:
    """The foreground hardly shows it, so its outline would be fitted to noise. Its patches or a detector hold it."""
    return bool(is_held_by_patches(row) or ((row.visibility.fill < FAINT_FILL or is_leaving(row)) and row.boxed))
