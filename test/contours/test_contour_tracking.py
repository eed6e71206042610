"""Patterned cards slide over a road, so every box is known exactly."""

from dataclasses import replace

import cv2
import numpy as np
import pandas as pd
import pytest

from trafftrack_ros.cli.main import main
from trafftrack_ros.data import Detections, Picture
from trafftrack_ros.errors import InputError
from trafftrack_ros.geometry.site import Site
from trafftrack_ros.io.bag.writer import write_bag
from trafftrack_ros.io.recording import open_recording
from trafftrack_ros.io.site.file import write_site
from trafftrack_ros.pipeline import Pipeline
from trafftrack_ros.runs.inputs import Inputs
from trafftrack_ros.segmentation.stabilization.stabilizer import Stabilizer
from trafftrack_ros.settings import Settings
from trafftrack_ros.simulation.laser import Laser
from trafftrack_ros.views.overlay.models import overlay_for
from trafftrack_ros.views.palette import MARKING
from trafftrack_ros.warm_up import CAMERA

WIDTH, HEIGHT, FPS, CARD = 240, 120, 12, (36, 24)
ROAD = cv2.GaussianBlur(np.random.default_rng(0).uniform(60, 190, (HEIGHT, WIDTH, 1)).repeat(3, 2), (0, 0), 2)


def film(frames, *paths, shadow=False, cover=np.s_[:0]):
    """A path takes a frame to a card's left and top. Later cards are in front."""
    random = np.random.default_rng(1)
    cards = [np.kron(random.choice([20, 200, 250], (4, 6, 3)), np.ones((6, 6, 1))) for _ in paths]
    pictures = []
    for frame in range(frames):
        bgr = np.pad(ROAD, ((0, 0), (WIDTH, WIDTH), (0, 0)))
        for card, path in zip(cards, paths, strict=True):
            left, top = path(frame)
            bgr[top + 12 : top + 32, WIDTH + left - 20 : WIDTH + left + 20] *= 0.55 if shadow else 1
            bgr[top : top + CARD[1], WIDTH + left : WIDTH + left + CARD[0]] = card
        bgr = bgr[:, WIDTH:-WIDTH]
        bgr[cover] = ROAD[cover]
        pictures.append(
            Picture(frame, frame / FPS, (bgr + random.normal(0, 1, bgr.shape)).clip(0, 255).astype(np.uint8))
        )
    return pictures


def tracked(pictures, site=None, causal=False, **contours):
    pipeline = Pipeline(site or Site(), Settings.model_validate({"contours": contours}), causal)
    pipeline.prime(film(3))
    return [snapshot for picture in pictures for snapshot in pipeline.step(picture)] + pipeline.finish()


def followers(snapshots, path, frames, least_iou=0.7):
    """The ids whose boxes fit the card, with None if none does in some frame."""

    def iou(box, left, top):
        sides = np.minimum(np.add(box[:2], box[2:]), np.add((left, top), CARD)) - np.maximum(box[:2], (left, top))
        shared = sides.clip(0).prod()
        return shared / (box[2] * box[3] + CARD[0] * CARD[1] - shared)

    return {next((v.id for v in snapshots[k].vehicles if iou(v.box_px, *path(k)) > least_iou), None) for k in frames}


def ids(snapshots):
    return {vehicle.id for snapshot in snapshots for vehicle in snapshot.vehicles}


def eastward(frame):
    return 5 * frame - 40, 40


def westward(frame):
    return 245 - 5 * frame, 50


@pytest.mark.parametrize("options", [{}, {"causal": True}, {"flow": False}], ids=str)
def test_a_contour_keeps_its_size_and_id_behind_a_nearer_one(options):
    snapshots = tracked(film(44, eastward, westward), **options)
    assert [snapshot.frame for snapshot in snapshots] == list(range(44))
    assert len(ids(snapshots)) == 2
    assert sorted([*followers(snapshots, eastward, range(12, 44)), *followers(snapshots, westward, range(12, 44))]) == [
        1,
        2,
    ]


def test_without_occlusion_reasoning_the_hidden_contour_is_spoiled():
    assert None in followers(tracked(film(36, eastward, westward), occlusion=False), eastward, range(12, 36))


def test_two_that_come_as_one_region_are_told_apart():
    def overtaker(frame):
        return 7 * frame - 50, 60

    snapshots = tracked(film(36, eastward, overtaker))
    slow, fast = (followers(snapshots, path, range(30, 36)) for path in (eastward, overtaker))
    assert len(slow) == len(fast) == 1
    assert None not in slow | fast


def test_a_vehicle_that_stands_is_kept():
    def stopping(frame):
        return round(100 - 0.1 * max(36 - frame, 0) ** 2), 40

    assert followers(tracked(film(80, stopping)), stopping, range(14, 80)) == {1}


def test_a_contour_coasts_behind_an_occluder_of_the_site():
    site = Site(occluders_px={"sign": ((100, 0), (144, 0), (144, 119), (100, 119))})
    snapshots = tracked(film(46, eastward, cover=np.s_[:, 100:145]), site, causal=True)
    assert followers(snapshots, eastward, range(12, 46), 0.6) == {1}
    assert snapshots[29].vehicles[0].sensors == ()


def test_offline_smoothing_stitches_the_fragments_on_both_sides_of_an_unknown_occluder():
    def fast(frame):
        return 8 * frame - 40, 40

    pictures = film(32, fast, cover=np.s_[:, 100:150])
    assert len(ids(tracked(pictures, causal=True))) == 2
    snapshots = tracked(pictures)
    assert ids(snapshots) == {1}
    assert all(snapshot.vehicles for snapshot in snapshots[8:])


def test_a_shadow_is_in_neither_box_nor_mask():
    pipeline = Pipeline(Site(), Settings(), causal=True)
    snapshots = [pipeline.step(picture)[0] for picture in film(30, lambda k: (5 * k - 60, 40), shadow=True)]
    assert followers(snapshots, lambda k: (5 * k - 60, 40), range(24, 30)) == {1}
    card, mask = np.zeros((HEIGHT, WIDTH), bool), pipeline.mask() > 0
    card[40:64, 85:121] = True
    assert (mask & card).sum() > 0.75 * (mask | card).sum()


def test_what_only_sways_is_no_vehicle():
    assert not ids(tracked(film(40, lambda frame: (100 + round(3 * np.sin(frame)), 40))))


def test_a_jolt_of_the_camera_is_undone():
    ground = cv2.GaussianBlur(np.random.default_rng(0).integers(0, 255, (300, 400, 3), np.uint8), (0, 0), 0.8)
    stabilizer = Stabilizer()
    stabilizer(ground[:240, :320])
    np.testing.assert_allclose(stabilizer(ground[45:285, 30:350]), [[1, 0, -30], [0, 1, -45]], atol=0.1)


def test_a_laser_is_not_fused_with_contours(tmp_path):
    scans = [Laser(beams=11).scan(k, k / FPS, lambda _: [], np.random.default_rng(0)) for k in range(3)]
    write_bag(tmp_path / "bag", [item for pair in zip(film(3), scans, strict=True) for item in pair], 10**18)
    recording, settings = open_recording(tmp_path / "bag", sensors=None), Settings().fusion
    assert Inputs.checked(recording, None, None, settings, pixels=True).sensors == ("camera",)
    assert "pose is not known" in " ".join(recording.warnings)
    with pytest.raises(InputError, match="pose is not known"):
        Inputs.checked(recording, None, "both", settings, pixels=True)
    with pytest.raises(InputError, match="pose is not known"):
        Pipeline(Site(), Settings(), sensors=("camera", "laser"))


def test_the_overlay_draws_the_contour_and_the_lines_in_pixels():
    pictures, site = film(20, eastward), Site(lines_px={"gate": ((200, 10), (200, 110))})
    drawn = overlay_for(site).draw(pictures[19], tracked(pictures)[19]).astype(int)
    changed = np.abs(drawn - pictures[19].bgr).max(axis=2) > 4
    assert changed[42:62, 57:89].mean() > 0.9
    assert not changed[:90, 100:160].any()
    assert drawn[70, 200] == pytest.approx(0.6 * np.array(MARKING) + 0.4 * pictures[19].bgr[70, 200], abs=3)


@pytest.mark.parametrize("with_site", [False, True])
def test_track_with_pixels_leaves_metres_empty_and_says_why(tmp_path, capsys, with_site):
    (source := tmp_path / "pictures").mkdir()
    for picture in film(30, eastward):
        cv2.imwrite(str(source / f"{picture.frame:03}.png"), picture.bgr)
    write_site(Site(CAMERA.lens, CAMERA.pose), tmp_path / "site.yaml")
    out, options = tmp_path / "run", ["--site", str(tmp_path / "site.yaml")] * with_site
    with pytest.raises(SystemExit) as ended:
        main(["track", str(source), "--fps", "12", "--out", str(out), "--pixels", "--video", "--threads=1", *options])
    assert not ended.value.code
    assert "With --pixels there are no speeds" in capsys.readouterr().out
    tracks, vehicles = pd.read_csv(out / "tracks.csv"), pd.read_csv(out / "vehicles.csv")
    assert tracks.filter(regex="_(m|mps|mps2|rad)$").isna().all(axis=None)
    assert vehicles.filter(regex="_(m|mps)$").isna().all(axis=None)
    assert list(vehicles["class"]) == ["vehicle"]
    assert tracks.set_index("frame").left_px[20] == pytest.approx(60, abs=2)
    assert "position" not in (out / "site.yaml").read_text()


def test_a_contour_does_not_stay_on_faintly_changed_road():
    pictures, empty = film(36, lambda frame: (98 - max(22 - frame, 0) ** 2 // 3, 50)), film(36)
    for picture, road in zip(pictures[26:], empty[26:], strict=True):
        picture.bgr[:] = road.bgr
        picture.bgr[50:74, 98:134] = 1.15 * road.bgr[50:74, 98:134]
    snapshots = tracked(pictures, causal=True)
    assert snapshots[25].vehicles
    assert not snapshots[-1].vehicles


def test_nothing_is_reported_in_an_excluded_half():
    site = Site(excluded_px={"right": ((120, 0), (239, 0), (239, 119), (120, 119))})
    snapshots = tracked(film(50, lambda frame: (5 * frame - 40, 50)), site)
    middles = [each.box_px[0] + each.box_px[2] / 2 for snapshot in snapshots for each in snapshot.vehicles]
    assert 114 < max(middles) < 121


def boxed(pictures, *paths, classes=("car", "truck"), late=0):
    """With the cards' true boxes on every fourth frame, which come `late` frames after their own."""
    pictures = list(pictures)
    for k in range(0, len(pictures) - late, 4):
        corners = np.array([path(k) for path in paths], float)
        boxes = np.hstack([corners, corners + CARD]).clip(0, (WIDTH, HEIGHT) * 2)
        found = Detections(k / FPS, boxes, np.full(len(paths), 0.8), classes[: len(paths)])
        pictures[k + late] = replace(pictures[k + late], detections=found)
    return pictures


@pytest.mark.parametrize(("causal", "late"), [(False, 0), (True, 0), (True, 3)])
def test_boxes_split_and_classify_two_that_stay_one_region(causal, late):
    def follower(frame):
        return 5 * frame - 70, 46

    pictures = film(44, eastward, follower)
    assert len(ids(tracked(pictures, causal=causal))) == 1
    snapshots = tracked(boxed(pictures, eastward, follower, late=late), causal=causal)
    [first], [second] = (followers(snapshots, path, range(28, 44)) for path in (eastward, follower))
    assert {each.id: each.vehicle_class for each in snapshots[-1].vehicles} == {first: "car", second: "truck"}


def test_boxes_start_and_hold_a_vehicle_that_lies_in_the_background():
    def waiting(frame):
        return 60 + max(frame - 20, 0) ** 2 // 12, 40

    pictures, pipeline = film(44, waiting), Pipeline(Site(), Settings())
    pipeline.prime(pictures[:3])
    snapshots = [each for picture in boxed(pictures, waiting) for each in pipeline.step(picture)] + pipeline.finish()
    assert followers(snapshots, waiting, range(44)) == {1}


def test_a_detector_is_run_for_contours_and_one_stray_box_is_no_vehicle():
    asked = []

    def detector(picture):
        asked.append(picture.time_s)
        count = int(len(asked) == 2)
        return Detections(
            picture.time_s, np.tile([150.0, 80, 190, 110], (count, 1)), np.full(count, 0.7), ("car",) * count
        )

    pipeline = Pipeline(Site(), Settings(), detector=detector)
    pipeline.prime(film(3))
    assert not ids([each for picture in film(30) for each in pipeline.step(picture)] + pipeline.finish())
    assert np.diff(asked).max() < 0.5


def test_confidence_grows_as_a_contour_travels():
    confidences = [each.confidence for at in tracked(film(30, eastward), causal=True) for each in at.vehicles]
    assert 0.5 < confidences[0] < confidences[-1] - 0.05 < 0.9
