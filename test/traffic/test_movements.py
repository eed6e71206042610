"""Origins and destinations at a drawn junction."""

from collections import Counter

import numpy as np
import pytest
from drawn_traffic import GATE, Trip, lane, rows_of, stream, studied
from page_user import CAMERA, pixels_of

from trafftrack_ros.geometry.site import Site

WAYS = {"east": (1, 0), "north": (0, 1), "west": (-1, 0), "south": (0, -1)}
MOVEMENTS = {
    ("west", "east"): 5,
    ("east", "west"): 4,
    ("south", "north"): 3,
    ("north", "east"): 2,
    ("south", "west"): 2,
    ("east", "north"): 1,
    ("west", "west"): 1,
}


def on_arm(name, out_m, left_m):
    x, y = WAYS[name]
    return out_m * x - left_m * y, out_m * y + left_m * x


def through(origin, destination, from_m=50, to_m=50):
    return on_arm(origin, from_m, 2), on_arm(origin, 6, 2), on_arm(destination, 6, -2), on_arm(destination, to_m, -2)


def junction_traffic():
    """Tracks begin and end at many distances, as they do."""
    random, pairs = np.random.default_rng(1), Counter(MOVEMENTS).elements()
    return [Trip(through(*pair, *random.uniform(25, 70, 2)), 9.0, 6 * k) for k, pair in enumerate(pairs)]


def table_of(study):
    return study.movements.groupby(["origin", "destination"])["count"].sum().to_dict()


@pytest.mark.parametrize("lines", [{name: (on_arm(name, 12, -7), on_arm(name, 12, 7)) for name in WAYS}, {}])
def test_the_table_is_right_with_lines_or_with_the_arms_found(lines):
    study = studied(junction_traffic(), Site(lines=lines))
    assert table_of(study) == MOVEMENTS
    assert Counter(study.crossings.line) == Counter(name for pair in Counter(MOVEMENTS).elements() for name in pair)
    assert study.lines_found == (not lines)


def test_a_track_that_ends_before_it_could_turn_has_no_movement():
    cut = Trip((on_arm("south", 50, 2), on_arm("south", 3, 2)), 9.0, 200)
    assert table_of(studied([*junction_traffic(), cut], Site())) == MOVEMENTS


def test_lanes_are_found_on_the_arms():
    trips = [trip for y_m in (-8.5, -5, -1.5) for trip in stream(lane(y_m))] + stream(lane(3, False))
    lanes = studied(trips, Site()).crossings.groupby(["line", "direction"]).lane.nunique()
    assert lanes["west"].to_dict() == lanes["east"].to_dict() == {"eastbound": 3, "westbound": 1}


def test_one_count_line_leaves_the_movements_to_the_arms():
    study = studied([*stream(lane(-2)), *stream(lane(2, False), count=3)], GATE)
    assert (table_of(study), set(study.crossings.line)) == ({("west", "east"): 8, ("east", "west"): 3}, {"gate"})


def as_contours(rows):
    boxes = {"left_px": 500 + 7 * rows.x_m - 10, "top_px": 500 - 7 * rows.y_m - 20, "width_px": 20, "height_px": 20}
    return rows.assign(**boxes, x_m=np.nan, y_m=np.nan, speed_mps=np.nan)


def test_in_pixels_the_arms_are_named_by_the_images_sides():
    study = studied(as_contours(rows_of(junction_traffic())), Site())
    sides = {"east": "right", "north": "top", "west": "left", "south": "bottom"}
    assert table_of(study) == {(sides[a], sides[b]): count for (a, b), count in MOVEMENTS.items()}


def test_lanes_that_fan_out_in_the_image_are_one_road():
    up, down = ((25, -45), (3, 45)), ((-3, 45), (-48, -45))
    rows = rows_of([*stream(up, count=9), *stream(down, count=2)])
    assert table_of(studied(as_contours(rows), Site())) == {("bottom", "top"): 9, ("top", "bottom"): 2}


def test_tracks_from_before_a_calibration_are_counted_with_the_later_ones():
    rows = rows_of(stream(lane(0, half_m=12), 8.0))
    feet = pixels_of(rows[["x_m", "y_m"]].to_numpy())
    rows = rows.assign(left_px=feet[:, 0] - 30, top_px=feet[:, 1] - 30, width_px=60, height_px=30)
    rows.loc[rows.id < 5, ["x_m", "y_m", "yaw_rad", "speed_mps"]] = np.nan
    assert table_of(studied(rows, Site(CAMERA.lens, CAMERA.pose))) == {("left", "right"): 8}
