"""The report of a tracked video, as a browser shows and prints it."""

import base64
from dataclasses import replace

import cv2
import numpy as np
import pytest
from scene_runs import NEAR_LANE, ONCOMING, scene_of

from trafftrack_ros.io.site.file import write_site
from trafftrack_ros.runs.reporting import report_again
from trafftrack_ros.runs.track.run import TrackJob, track_recording
from trafftrack_ros.simulation.drive import Drive
from trafftrack_ros.simulation.scene_folder import write_scene

NAME, SCRIPT = "<b>Süd & Ost</b>", "</text><script>document.title = 1</script>"
DRIVES = Drive("sedan", NEAR_LANE, 13, start_m=-22, paint="red"), Drive("van", ONCOMING, 8, start_m=-40, paint="blue")
SCENE = scene_of(DRIVES, 7.2)


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("scene")
    write_scene(SCENE, folder)
    lines = {NAME: ((-4, -5), (-4, 5)), SCRIPT: ((6, -5), (6, 5)), "behind": ((0, -90), (5, -90))}
    write_site(replace(SCENE.site, lines=lines), folder / "lines.yaml")
    settings = "traffic.speed_limit_kmh=40", "traffic.interval_min=0.1"
    track_recording(TrackJob(folder / "video.mp4", folder / "run", folder / "lines.yaml", overrides=settings), False)
    return folder / "run"


@pytest.fixture
def page(browser, run):
    page, trouble = browser.new_page(), []
    page.on("request", lambda request: request.url.startswith(("data:", run.as_uri())) or trouble.append(request.url))
    page.on("console", lambda message: trouble.append(message.text))
    page.goto((run / "report.html").as_uri())
    yield page
    page.close()
    assert not trouble


def test_every_part_is_there_and_names_are_text(page):
    sections = "trajectories counts measures movements speeds time-space events trust intervals"
    assert [each.get_attribute("id") for each in page.locator("section").all()] == sections.split()
    assert page.locator("#headlines b").all_inner_texts()[:2] == ["2", "2"]
    assert page.locator("#counts tbody th").all_inner_texts() == [NAME, NAME, SCRIPT, SCRIPT, "behind"]
    assert NAME in page.locator("#movements svg text").all_text_contents()
    assert page.locator("script, th b").count() == 0
    assert "The line 'behind' lies where the camera does not look" in page.inner_text("#trust .doubtful")


def test_an_events_image_shows_its_vehicle(page):
    assert "reached 47 km/h" in page.inner_text(".event")
    assert page.locator(".event img").evaluate("picture => picture.naturalWidth") == 400
    content = base64.b64decode(page.get_attribute(".event img", "src").partition(",")[2])
    blue, green, red = cv2.imdecode(np.frombuffer(content, np.uint8), cv2.IMREAD_COLOR).astype(int).transpose(2, 0, 1)
    paint = cv2.erode((red > np.maximum(blue, green) + 40).astype(np.uint8), np.ones((5, 5)))
    assert paint.mean() > 0.005


@pytest.mark.parametrize(("media", "width"), [("screen", 380), ("screen", 1300), ("print", 688)])
def test_nothing_is_wider_than_a_phone_a_screen_or_a_sheet(page, media, width):
    page.emulate_media(media=media)
    page.set_viewport_size({"width": width, "height": 900})
    assert page.evaluate("document.documentElement.scrollWidth") <= width


def test_it_prints_on_a_few_sheets(page):
    assert 2 <= page.pdf(format="A4").count(b"/Type /Page\n") <= 5


def test_with_the_footage_gone_the_events_remain_without_images(page, run, caplog):
    video = (run.parent / "video.mp4").rename(run.parent / "moved.mp4")
    for source, pictures in ((None, 0), (video, 1)):
        report_again(run, None, source, None, ())
        page.reload()
        assert (page.locator(".event").count(), page.locator(".event img").count()) == (1, pictures)
    assert "--input" in caplog.text
