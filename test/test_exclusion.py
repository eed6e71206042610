"""Excluded areas, from the site file to the snapshots that leave the pipeline."""

from dataclasses import replace

import numpy as np
import pytest
from laser_scenes import FAR, NEAR, scene_of
from small_inputs import car
from stored_runs import CAMERA, ESTIMATED

from trafftrack_ros.calibration.camera.moving import at_height, with_camera
from trafftrack_ros.data import Picture, Snapshot, Vehicle
from trafftrack_ros.errors import InputError
from trafftrack_ros.exclusion import Exclusion
from trafftrack_ros.geometry.site import Site
from trafftrack_ros.io.site.file import read_site, write_site
from trafftrack_ros.pipeline import Pipeline
from trafftrack_ros.settings import Settings
from trafftrack_ros.simulation.drive import Drive
from trafftrack_ros.views.overlay.models import overlay_for

ELL = ((0.0, 0.0), (10.0, 0.0), (10.0, 4.0), (4.0, 4.0), (4.0, 10.0), (0.0, 10.0))


def box(left, top, right, bottom):
    return (left, top), (right, top), (right, bottom), (left, bottom)


def kept(site, *vehicles, camera=None, **snapshot):
    return [each.id for each in Exclusion(site)(Snapshot(0, 0.0, vehicles, **snapshot), camera).vehicles]


def boxed(number, *box_px):
    return replace(Vehicle.in_pixels(number, 0.0), box_px=box_px)


@pytest.mark.parametrize("north_m", [0, 54_000_000])
def test_the_footprints_middle_decides_even_in_a_concave_area(north_m):
    site = Site(excluded={"yard": tuple((x, y + north_m) for x, y in ELL)})
    places = (2, 8), (7, 7), (7, 3.9), (7, 4.1)
    assert kept(site, *(car(k, x, y + north_m) for k, (x, y) in enumerate(places)), boxed(9, 0, 0, 4, 4)) == [1, 3, 9]


def test_in_pixels_the_foot_of_the_box_decides_in_the_steady_image():
    site = Site(excluded_px={"yard": box(100, 100, 200, 200)})
    vehicles = boxed(1, 130, 20, 40, 90), boxed(2, 130, 120, 40, 90)
    assert kept(site, *vehicles) == [2]
    assert kept(site, *vehicles, sway=np.array([[1.0, 0, 0], [0, 1, 20]])) == [1]


def test_a_vehicle_with_no_box_is_placed_by_the_camera():
    site = Site(excluded_px={"middle": box(300, 220, 340, 260)})
    assert kept(site, car(1, 0, 0), car(2, 0, 5), camera=CAMERA) == [2]


def test_they_are_written_and_read_and_may_be_a_plain_list(tmp_path):
    site, path = Site(excluded={"yard": ELL}, excluded_px={"sign": ELL[:3]}), tmp_path / "site.yaml"
    write_site(site, path)
    assert read_site(path) == site
    path.write_text(f"excluded: [{list(map(list, ELL))}]")
    assert list(read_site(path).excluded.values()) == [ELL]


@pytest.mark.parametrize("text", ["{a: [[0, 0], [1, 1]]}", "[[0, 0], [1, 1], [2, 0]]", "{a: [[0, 0], [1, x], [2, 0]]}"])
def test_what_is_no_polygon_is_refused(tmp_path, text):
    (tmp_path / "site.yaml").write_text(f"excluded_px: {text}")
    with pytest.raises(InputError, match="excluded_px"):
        read_site(tmp_path / "site.yaml")


def test_they_follow_an_estimated_site_into_a_new_calibration():
    site = replace(ESTIMATED, lines={}, laser_pose=None, excluded={"yard": ELL})
    foot = np.array(CAMERA.pose.position[:2])
    moved, _ = with_camera(site, at_height(CAMERA, 2 * CAMERA.pose.position[2]))
    assert np.array(moved.excluded["yard"]) == pytest.approx(foot + 2 * (ELL - foot), abs=0.01)


@pytest.mark.parametrize("calibrated", [True, False])
def test_the_overlay_outlines_them_in_red(calibrated):
    site = Site(CAMERA.lens, CAMERA.pose, excluded={"yard": box(0, -3, 9, 3)})
    site = site if calibrated else Site(excluded_px={"yard": box(320, 100, 400, 300)})
    bgr = overlay_for(site).draw(Picture(0, 0.0, np.full((480, 640, 3), 90, np.uint8)), Snapshot(0, 0.0, ()))
    blue, green, red = bgr[240, 320].astype(int)
    assert red > max(blue, green) + 50


@pytest.mark.parametrize("causal", [True, False])
def test_the_pipeline_reports_nothing_in_an_excluded_lane(causal):
    scene = scene_of(Drive("sedan", NEAR, 12, -30), Drive("van", FAR, 14, -35), duration_s=4)
    site = replace(scene.site, excluded={"near": box(-99, -9, 99, 0)})
    pipeline = Pipeline(site, Settings(), causal, ["laser"])
    snapshots = [each for scan in scene.scans() for each in pipeline.step_scan(scan)] + pipeline.finish()
    assert {round(each.y_m) for snapshot in snapshots for each in snapshot.vehicles} == {2}
