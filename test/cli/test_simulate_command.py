import json

import cv2
import pytest

from trafftrack_ros.cli.main import main
from trafftrack_ros.io.site.file import read_site
from trafftrack_ros.io.video.reader import Video
from trafftrack_ros.simulation import catalogue
from trafftrack_ros.simulation.drive import Drive
from trafftrack_ros.simulation.route import Route
from trafftrack_ros.simulation.scene import Scene, roadside_camera
from trafftrack_ros.simulation.scene_folder import write_scene

SHORT = Scene([Drive("van", Route(-8, 0), 10)], duration_s=0.8, camera=roadside_camera((240, 136)))


@pytest.fixture
def run(monkeypatch, capsys):
    monkeypatch.setitem(catalogue.SCENES, catalogue.DEFAULT_SCENE, lambda: SHORT)

    def run(*arguments):
        with pytest.raises(SystemExit) as ending:
            main([str(argument) for argument in arguments])
        return ending.value.code, " ".join("".join(capsys.readouterr()).split())

    return run


def test_the_files_hold_the_scene_and_its_truth_scores_full_marks(run, tmp_path):
    assert run("simulate", "--out", tmp_path)[0] == 0
    assert read_site(tmp_path / "site.yaml").camera().matrix == pytest.approx(SHORT.camera.matrix)
    for stored, rendered in zip(Video(tmp_path / "video.mp4").pictures(), SHORT.pictures(), strict=True):
        assert stored.time_s == pytest.approx(rendered.time_s)
        assert cv2.absdiff(stored.bgr, rendered.bgr).mean() < 5

    status, output = run("evaluate", tmp_path / "truth.csv", tmp_path, "--json")
    assert (status, json.loads(output)["hota"], json.loads(output)["vehicles"]) == (0, 1, 1)
    assert "position_m 0 mean error a frame" in run("evaluate", tmp_path / "truth.csv", tmp_path)[1]


def test_a_file_is_replaced_only_when_asked(run, tmp_path):
    (tmp_path / "video.mp4").write_text("mine")
    status, output = run("simulate", "--out", tmp_path)
    assert (status, (tmp_path / "video.mp4").read_text()) == (2, "mine")
    assert "--overwrite" in output
    assert run("simulate", "--out", tmp_path, "--overwrite")[0] == 0
    assert Video(tmp_path / "video.mp4").frame_count == SHORT.frames


def test_an_unknown_scene_is_answered_with_the_known_ones(run, tmp_path):
    status, output = run("simulate", "--out", tmp_path, "--scene", "moon")
    assert status == 2
    assert all(name in output and name in run("simulate", "--help")[1] for name in catalogue.SCENES)


def test_an_interrupted_rendering_leaves_no_file(tmp_path):
    def interrupted():
        yield next(SHORT.pictures())
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        write_scene(SHORT, tmp_path, pictures=interrupted())
    assert not any(tmp_path.iterdir())
