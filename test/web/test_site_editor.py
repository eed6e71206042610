"""From the page's drafts to sites."""

import json
from dataclasses import replace
from datetime import datetime, timezone

import numpy as np
import pytest
from page_user import CAMERA, GROUND, SIZE, pixels_of

from trafftrack_ros.calibration.camera.pixel_aspect import pixel_aspects
from trafftrack_ros.errors import InputError
from trafftrack_ros.geometry.camera import Camera
from trafftrack_ros.geometry.pose import Pose
from trafftrack_ros.geometry.site import Calibration, Origin, Site
from trafftrack_ros.web.site_editor.draft import Draft
from trafftrack_ros.web.site_editor.editor import SiteEditor

FULL = Site(
    replace(CAMERA.lens, distortion=(-0.12, 0.02, 0.0, 0.0, 0.0)),
    CAMERA.pose,
    Pose((1.0, 2.0, 0.5), (0.0, 0.0, 0.0, 1.0)),
    Origin(49.0, 8.4),
    datetime(2025, 6, 3, 8, 30, tzinfo=timezone.utc),
    lines={" stop ": ((-5.00001, -3.0), (6.0, -4.0)), "behind": ((0.0, 0.0), (-20.0, -90.0))},
    zones={"bay": ((-4.0, 6.0), (4.0, 6.0), (4.0, 14.0))},
    lines_px={" stop ": ((10.0, 400.0), (90.0, 420.123))},
    zones_px={"verge": ((10.0, 300.0), (90.0, 320.0), (50.0, 350.0))},
    occluders_px={"sign": ((500.0, 40.0), (580.0, 50.0), (540.0, 110.0))},
    excluded={"yard": ((-4.0, 6.0), (0.0, 6.0), (0.0, 9.0))},
    excluded_px={"poster": ((20.0, 300.0), (70.0, 320.0), (50.0, 340.0))},
    calibration=Calibration("import", 0.01),
    laser_offset_s=0.04,
)


def drafted(editor, **changes):
    return Draft.model_validate(editor.first_draft().model_dump() | changes)


def typed_points(positions):
    return [
        {"pixel": tuple(pixel), "first": str(first), "second": str(second)}
        for pixel, (first, second) in zip(pixels_of(GROUND), positions, strict=False)
    ]


def line(name, *pixels):
    return {"kind": "line", "name": name, "pixels": pixels}


@pytest.mark.parametrize("method", ["opened", "points", "sliders"])
@pytest.mark.parametrize("site", [FULL, replace(FULL, lines={}, zones={}, laser_pose=None)])
def test_a_site_that_is_opened_and_saved_is_the_same(site, method):
    editor = SiteEditor(SIZE, site)
    assert editor.site(Draft.model_validate_json(drafted(editor, method=method).model_dump_json())) == site


def test_a_site_without_a_pose_keeps_its_lens_and_its_metres():
    site = replace(FULL, camera_pose=None)
    editor = SiteEditor(SIZE, site)
    assert editor.site(editor.first_draft()) == site


def test_drawings_stay_in_the_image_when_the_camera_changes():
    editor = SiteEditor(SIZE, replace(FULL, lines_px={}))
    site = editor.site(drafted(editor, method="sliders", sliders={"height_m": 7, "pitch_deg": 31, "roll_deg": 4}))
    before = pixels_of(FULL.zones["bay"], FULL.camera())
    assert pixels_of(site.zones["bay"], site.camera()) == pytest.approx(before, abs=0.05)
    assert pixels_of(site.zones["verge"], site.camera()) == pytest.approx(np.array(FULL.zones_px["verge"]), abs=0.05)
    before = pixels_of(FULL.excluded["yard"], FULL.camera())
    assert pixels_of(site.excluded["yard"], site.camera()) == pytest.approx(before, abs=0.05)
    before = np.array(FULL.excluded_px["poster"])
    assert pixels_of(site.excluded["poster"], site.camera()) == pytest.approx(before, abs=0.05)
    assert (site.occluders_px, site.lines["behind"]) == (FULL.occluders_px, FULL.lines["behind"])
    assert (site.lens, site.origin, site.start_time) == (FULL.lens, FULL.origin, FULL.start_time)
    assert site.calibration.method == "eye"


@pytest.mark.parametrize("pitch_deg", [-5, 30, 89, 90])
def test_the_sliders_give_the_camera_that_they_say(pitch_deg):
    editor, sliders = SiteEditor(SIZE, Site()), {"height_m": 8, "pitch_deg": pitch_deg, "roll_deg": 5, "focal_px": 900}
    draft = drafted(editor, method="sliders", sliders=sliders)
    camera = editor.site(draft).camera()
    assert camera.pose.rotation[2, 2] == pytest.approx(-np.sin(np.radians(pitch_deg)))
    assert (camera.pose.position[2], camera.lens.fy) == (8, 900)
    view = json.loads(json.dumps(editor.view(draft), allow_nan=False))
    assert pitch_deg == 90 or view["camera"] == pytest.approx(sliders)


def test_degrees_are_measured_from_the_sites_origin():
    editor = SiteEditor(SIZE, Site(CAMERA.lens, origin=Origin(49.0, 8.4)))
    degrees = (49.0, 8.4) + GROUND[:4, ::-1] / (111_210, 73_172)  # Metres in a degree at 49° north.
    assert "Choose degrees" in editor.view(drafted(editor, points=typed_points(degrees)))["remarks"][0]["text"]
    site = editor.site(drafted(editor, points=typed_points(degrees), units="degrees"))
    assert site.origin == Origin(49.0, 8.4)
    assert site.camera_pose.position == pytest.approx(CAMERA.pose.position, abs=0.02)


def test_an_outlier_has_its_number_in_the_table_though_a_point_before_it_is_unused():
    editor = SiteEditor(SIZE, Site(CAMERA.lens))
    points = [{"pixel": (5, 5), "first": "3", "second": "north"}, *typed_points(GROUND + np.eye(6)[4][:, None] * 3)]
    view = editor.view(drafted(editor, points=points))
    assert view["points"][0]["unreadable"] == [False, True]
    assert view["points"][5]["error_m"] == pytest.approx(np.hypot(3, 3), abs=0.01)
    assert view["remarks"][1]["text"].startswith("Point 6 is an outlier")


def test_the_quick_camera_is_marked_as_such_and_is_near_the_true_one():
    editor = SiteEditor(SIZE, Site())
    view = editor.view(drafted(editor, points=typed_points(GROUND)), hasty=True)
    assert view["provisional"]
    assert view["camera"]["height_m"] == pytest.approx(11, abs=0.05)


def test_a_known_length_checks_a_camera_that_it_does_not_set():
    editor = SiteEditor(SIZE, Site(CAMERA.lens, CAMERA.pose))
    length = {"ends": pixels_of([[-6, -6], [6, -6]]).tolist(), "metres": "10 m"}
    assert "12.00 m, which is 20 % too long" in editor.view(drafted(editor, length=length))["length"]["remark"]["text"]


def test_a_known_length_whose_ends_coincide_is_not_given_to_the_estimate():
    lengths = []
    editor = SiteEditor(SIZE, Site(), lambda length: lengths.append(length) or FULL)
    for ends in ([(9, 400), (9, 400)], [(9, 400), (90, 400)]):
        editor.estimate(drafted(editor, length={"ends": ends, "metres": "10"}))
    assert lengths == [None, (9, 400, 90, 400, 10)]


def test_a_line_into_the_sky_and_one_without_a_camera_are_saved_in_pixels():
    level = Camera.looking_at(CAMERA.lens, np.array([0.0, 0, 5]), np.array([0.0, 50, 5]))
    for site in (Site(), Site(level.lens, level.pose)):
        editor = SiteEditor(SIZE, site)
        saved = editor.site(drafted(editor, drawings=[line("up", (300, 400), (300, 100))]))
        assert (saved.lines, saved.lines_px) == ({}, {"up": ((300, 400), (300, 100))})


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"drawings": [line("a", (1, 400), (9, 400)), line("a ", (1, 300), (9, 300))]}, "Two lines are named 'a'"),
        ({"drawings": [line(" ", (1, 400), (9, 400))]}, "Give each line a name"),
        ({"drawings": [line("a", (1, 400), (1, 400))]}, "2 different corners"),
        ({"method": "sliders", "sliders": {"pitch_deg": -60}}, "camera has a problem"),
    ],
)
def test_what_a_site_could_not_hold_is_not_saved(changes, message):
    editor = SiteEditor(SIZE, Site())
    with pytest.raises(InputError, match=message):
        editor.site(drafted(editor, **changes))


def test_a_lens_for_another_size_is_refused():
    with pytest.raises(InputError, match="640x480"):
        SiteEditor((320, 240), FULL)


def test_points_and_sliders_know_that_pixels_are_flagged_as_wide():
    size = SIZE[0] // 2, SIZE[1]
    editor = SiteEditor(size, Site(), aspects=pixel_aspects(size, flagged=2))
    points = [
        point | {"pixel": (point["pixel"][0] / 2 - 0.25, point["pixel"][1])} for point in typed_points(GROUND.tolist())
    ]
    position = editor.site(drafted(editor, points=points)).camera_pose.position
    assert position == pytest.approx(CAMERA.pose.position, abs=0.05)
    lens = editor.site(drafted(editor, method="sliders", sliders={"focal_px": 400})).lens
    assert (lens.fx, lens.fy) == (400, 800)
