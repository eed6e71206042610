"""Whole sessions on the calibration page."""

import re
import threading
import time

import cv2
import numpy as np
import pytest
from page_user import CAMERA, GROUND, PICTURE, User, pixels_of, serving

from trafftrack_ros.cli.main import app
from trafftrack_ros.errors import InputError
from trafftrack_ros.geometry.site import Calibration, Site
from trafftrack_ros.io.site.file import read_site

NAME = "<b>Süd & Ost</b>"
LINE = np.array([[-5.0, -3], [6, -4]])
ZONE = np.array([[-4.0, 6], [4, 5], [5, 14], [-3, 15]])
SIGN = np.array([[500.0, 40], [580, 50], [540, 110]])


@pytest.fixture(scope="module")
def tab(browser):
    page = browser.new_page(viewport={"width": 880, "height": 510})
    page.set_default_timeout(60_000)
    page.on("dialog", lambda dialog: dialog.accept())
    return page


@pytest.fixture
def user(tab):
    """Fails the test after a script's error or a breach of the content policy, such as a request to another host."""
    faults = []
    listeners = {
        "pageerror": lambda error: faults.append(error),
        "console": lambda message: "status of 400" in message.text or faults.append(message.text),
    }
    for event, listener in listeners.items():
        tab.on(event, listener)
    yield User(tab)
    for event, listener in listeners.items():
        tab.remove_listener(event, listener)
    assert not faults


def printed_url(capsys, command):
    printed = ""
    while not (found := re.search(r"http://\S+/\n", printed)):
        assert command.is_alive(), printed
        time.sleep(0.05)
        printed += capsys.readouterr().out
    return found[0].strip()


def model_width(user):
    user.wait()
    return user.page.locator("#overlay .car path.grip").evaluate("(path) => path.getBBox().width")


def test_a_session_from_the_command_ends_in_the_true_camera_and_drawings(user, tmp_path, capsys):
    (tmp_path / "frames").mkdir()
    cv2.imwrite(str(tmp_path / "frames" / "0.png"), PICTURE)
    arguments = ["calibrate", str(tmp_path / "frames"), "--fps", "10", "--out", str(tmp_path / "site.yaml"), "--web"]
    command = threading.Thread(target=app, args=(arguments,), kwargs={"standalone_mode": False}, daemon=True)
    command.start()
    user.open(printed_url(capsys, command))

    # The line is drawn before there is a camera, and the last point is placed wrongly.
    user.press("Counting line")
    user.click(*pixels_of(LINE))
    user.type(NAME)
    user.press("Add points")
    pixels = pixels_of(GROUND)
    misplaced = pixels[-1] + (60, 25)
    for pixel, (x, y) in zip([*pixels[:-1], misplaced], GROUND, strict=True):
        user.click(pixel)
        user.type(f"{y:.1f}".replace(".", ","), f"{x:g}")
    assert "mirrored" in user.read("#remarks")
    user.press("Save")
    user.page.get_by_text("Not saved").wait_for()
    assert not (tmp_path / "site.yaml").exists()

    user.press("Swap")
    assert "Point 6 is an outlier" in user.read("#remarks")
    user.page.mouse.move(*user.spot(misplaced))
    user.page.mouse.wheel(0, -300)
    user.page.wait_for_function("() => parseInt(document.getElementById('zoom').value) > 120")
    user.drag(misplaced, pixels[-1])
    user.press("Fit")
    assert "fits 6 points" in user.read("#remarks")
    assert user.page.locator("#grid .bold").get_attribute("d").count("M") > 10

    user.press("Zone")
    user.click(*pixels_of(ZONE), pixels_of(ZONE)[0])
    user.press("Occluder")
    user.click(*SIGN)
    user.page.keyboard.press("Enter")
    user.type("sign")
    user.press(f"Delete {NAME}")
    user.page.keyboard.press("Control+z")
    assert user.page.locator("#overlay .line text").text_content() == NAME
    assert user.page.locator("b").count() == 0
    user.finish()
    command.join(20)

    assert not command.is_alive()
    site = read_site(tmp_path / "site.yaml")
    assert site.calibration.method == "points"
    assert site.camera_pose.position == pytest.approx(CAMERA.pose.position, abs=0.1)
    assert site.lens.fx == pytest.approx(700, rel=0.005)
    assert np.array(site.lines[NAME]) == pytest.approx(LINE, abs=0.03)
    assert np.array(site.zones["zone 1"]) == pytest.approx(ZONE, abs=0.03)
    assert np.array(site.occluders_px["sign"]) == pytest.approx(SIGN, abs=0.1)
    assert not site.lines_px


def test_sliders_and_a_known_length_give_the_camera_when_traffic_does_not(user):
    def too_little_traffic(length):
        lengths.append(length)
        raise InputError("Only 2 cars passed.")

    saved, lengths, ends = [], [], pixels_of([[-6, -6], [6, -6]])
    with serving(Site(), saved.append, too_little_traffic) as server:
        user.open(server.url)
        user.press("Without points")
        user.press("Mark a known length")
        user.click(*ends)
        user.type("12")
        user.press("Estimate from traffic")
        user.page.get_by_text("Only 2 cars passed.").wait_for()
        pitch_deg = np.degrees(np.arctan2(11, np.hypot(6, 25)))
        user.page.get_by_label("Pitch (down) slider").fill(f"{pitch_deg:.1f}")
        user.retype("Focal length", "700")
        assert re.search(r"camera is (10\.9|11\.0)\d m high", user.read("#length-remark"))

        # The model starts side on. It shrinks with distance, and narrows when it is turned away.
        near = model_width(user)
        user.drag((320, 325), (320, 189))
        far = model_width(user)
        handle = user.page.locator("#overlay .car circle.grip").bounding_box()
        user.page.mouse.move(handle["x"] + handle["width"] / 2, handle["y"] + handle["height"] / 2)
        user.page.mouse.down()
        user.page.mouse.move(*user.spot((320, 120)))
        user.page.mouse.up()
        assert far < 0.8 * near
        assert model_width(user) / far == pytest.approx(1.8 / 4.6, abs=0.05)

        user.page.reload()
        user.wait()
        user.finish()

    assert lengths == [pytest.approx((*ends.ravel(), 12), abs=0.1)]
    ground = saved[0].camera().to_ground(pixels_of(GROUND))
    assert np.linalg.norm(ground[0] - ground[5]) == pytest.approx(np.linalg.norm(GROUND[0] - GROUND[5]), rel=0.01)


def test_drawings_are_edited_and_stay_in_place_under_a_camera_from_traffic(user):
    saved, corners = [], pixels_of(ZONE)
    found = Site(CAMERA.lens, CAMERA.pose, calibration=Calibration("traffic", 0.02))
    site = Site(zones_px={"bay": tuple(map(tuple, corners.tolist()))}, lines_px={"old": ((10.0, 400.0), (90.0, 420.0))})
    with serving(site, saved.append, lambda _: found) as server:
        user.open(server.url)
        user.press("Without points")
        user.press("Estimate from traffic")
        user.page.get_by_text("Distances are estimated from traffic.").wait_for()
        user.click((30, 405))
        user.page.keyboard.press("Delete")
        user.drag(corners[0], pixels_of([[-6, 4]])[0])
        user.drag((corners[2] + corners[3]) / 2, pixels_of([[1, 20]])[0])
        user.click(corners[1], button="right")
        user.drag(corners[2], (600, 300))
        user.press("Undo")
        user.finish()

    assert saved[0].calibration == found.calibration
    assert np.array(saved[0].zones["bay"]) == pytest.approx(np.array([[-6, 4], ZONE[2], [1, 20], ZONE[3]]), abs=0.03)
    assert saved[0].lines == saved[0].lines_px == saved[0].zones_px == {}


def draw_line(user, ends, name):
    user.press("Counting line")
    user.click(*pixels_of(ends))
    user.type(name)


def names_shown(user):
    user.wait()
    return user.page.locator("#drawings input").evaluate_all("(fields) => fields.map((field) => field.value)")


def test_tabs_show_the_last_save_and_lose_none_of_each_others_lines(user, browser):
    saved, other = [], User(browser.new_page(viewport=user.page.viewport_size))
    with serving(Site(CAMERA.lens, CAMERA.pose), saved.append) as server, other.page:
        user.open(server.url)
        draw_line(user, LINE, "north")
        for _ in range(2):
            user.page.keyboard.press("Control+s")
        assert "Saved" in user.saving_result()
        other.open(server.url)
        assert names_shown(other) == ["north"]
        draw_line(other, ZONE[:2], "south")
        other.press("Save")
        assert "2 lines" in other.saving_result()

        draw_line(user, ZONE[2:], "west")
        user.press("Save")
        assert "Another tab" in user.saving_result()
        assert list(saved[-1].lines) == ["north", "south"]
        for _ in range(2):
            user.page.reload()
            assert names_shown(user) == ["north", "south"]
        user.press("Redo")
        user.finish()
    assert list(saved[-1].lines) == ["north", "south", "west"]


def test_keys_in_a_field_edit_its_text_and_nothing_else(user):
    saved = []
    with serving(Site(CAMERA.lens, CAMERA.pose), saved.append) as server:
        user.open(server.url)
        draw_line(user, LINE, "xyz says 12")
        for key in "Backspace", "Home", "Delete", "ArrowRight", "-", "Enter":
            user.page.keyboard.press(key)
        user.press("Without points")
        user.wait()
        user.retype("Height", "7,5")
        user.retype("Roll", "-2.5")
        user.retype("Roll", "100")  # Past its range, as 10 on the way there is not.
        assert re.search("7.5 m high.*roll -2.5°", user.read("#camera-summary"))
        user.finish()
    assert list(saved[0].lines) == ["y-z says 1"]
    assert saved[0].camera_pose.position[2] == pytest.approx(7.5)
