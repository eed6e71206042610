from dataclasses import replace

import numpy as np
import pytest
from small_inputs import car

from trafftrack_ros.data import Picture, Snapshot
from trafftrack_ros.geometry.camera import Camera
from trafftrack_ros.geometry.lens import Lens
from trafftrack_ros.geometry.site import Site
from trafftrack_ros.geometry.vehicle.shape import placed, vertices
from trafftrack_ros.views.overlay.corner import QuietCorner
from trafftrack_ros.views.overlay.labels import draw_labels
from trafftrack_ros.views.overlay.models import Overlay
from trafftrack_ros.views.overlay.pen import Lettering
from trafftrack_ros.views.palette import vehicle_colour

LENS = Lens(640, 480, 700, 700, 319.5, 239.5)
CAMERA = Camera.looking_at(LENS, np.array([0.0, -25.0, 10.0]), np.zeros(3))
SITE = Site(LENS, CAMERA.pose)
GREY = 90


def drawn(*vehicles, overlay=None, time_s=0.0, **snapshot):
    picture = Picture(0, time_s, np.full((480, 640, 3), GREY, np.uint8))
    bgr = (overlay or Overlay(SITE)).draw(picture, Snapshot(0, time_s, vehicles, **snapshot))
    assert (picture.bgr == GREY).all()
    return bgr


def marked_at(bgr, x_m, y_m):
    column, row = CAMERA.project(np.array([x_m, y_m, 0.0])).round().astype(int)
    return (bgr[row, column] != GREY).any()


@pytest.mark.parametrize("shift", [(0, 0), (17, -9)])
def test_the_model_is_drawn_where_the_swaying_camera_shows_it(shift):
    vehicle = car()
    pixels = CAMERA.project(placed(vertices(vehicle.shape), vehicle.motion)) + shift
    below_label = round(pixels[:, 1].min())
    rows, columns = np.nonzero(
        (drawn(vehicle, sway=np.column_stack([np.eye(2), shift])) != GREY)[below_label:400].any(2)
    )
    expected = pixels[:, 0].min(), pixels[:, 0].max(), pixels[:, 1].max()
    assert (columns.min(), columns.max(), below_label + rows.max()) == pytest.approx(expected, abs=2)


def test_a_trail_follows_its_vehicle_and_goes_with_it():
    overlay = Overlay(SITE)
    drawn(car(x_m=-8), overlay=overlay)
    assert marked_at(drawn(car(x_m=2), overlay=overlay, time_s=1), -5, 0)
    assert not marked_at(drawn(overlay=overlay, time_s=1.1), -5, 0)


def test_a_line_that_runs_behind_the_camera_is_drawn_where_it_is_seen():
    bgr = drawn(overlay=Overlay(replace(SITE, lines={"Süd": ((0, 10), (0, -60))})))
    assert marked_at(bgr, 0, -3)
    assert not marked_at(bgr, 0, 20)


def test_the_plan_has_far_at_the_top_and_right_on_the_right():
    inset = drawn(car(1, -4, -5), car(2, 4, 12))[:180, 480:]
    near, far = (np.argwhere((inset == vehicle_colour(k)).all(axis=2)).mean(axis=0) for k in (1, 2))
    assert far[0] < near[0]
    assert far[1] > near[1]


def test_vehicles_out_of_view_leave_the_road_clean():
    bgr = drawn(car(1, 0, -60), car(2, 500, 0), car(3, 0, -25))
    assert (bgr[200:440] == GREY).all()


def test_a_label_gives_way_to_a_nearer_one():
    alone, crowded = np.zeros((2, 100, 200, 3), np.uint8)
    near, far = (car(1), (60, 50, 140, 90)), (car(2), (70, 45, 130, 70))
    draw_labels(alone, [near], [], Lettering(10))
    draw_labels(crowded, [near, far], [], Lettering(10))
    assert alone.any()
    assert (alone == crowded).all()


def test_the_inset_leaves_a_busy_corner_but_not_for_one_passing_vehicle():
    right, left = (500, 0, 600, 100), (0, 0, 100, 100)
    corner, traffic = QuietCorner([right, left]), [(520, 20, 550, 40)]
    assert [corner.choose([], 0), corner.choose(traffic, 1), corner.choose(traffic, 30)] == [right, right, left]
