"""Footage that cannot be served is said to be so, and footage that only looks like it is not."""

import math
import re

import cv2
import numpy as np
import pytest

from trafftrack_ros.cli.main import main
from trafftrack_ros.data import Picture
from trafftrack_ros.errors import InputError
from trafftrack_ros.geometry.site import Site
from trafftrack_ros.pipeline import Pipeline
from trafftrack_ros.segmentation.footage.stretches import Stretches
from trafftrack_ros.segmentation.footage.watch import FootageWatch
from trafftrack_ros.segmentation.segmenter import Segmenter
from trafftrack_ros.settings import Settings

WIDTH, HEIGHT, FPS = 240, 144, 5


def texture(seed, width):
    blocks = np.random.default_rng(seed).integers(50, 200, (60, width // 4, 1), np.uint8).repeat(3, axis=2)
    return cv2.GaussianBlur(cv2.resize(blocks, None, fx=4, fy=4, interpolation=cv2.INTER_NEAREST), (0, 0), 1.2)


WORLD, LORRY = texture(0, 800), texture(1, 800)[:HEIGHT]


def view(x_px=0.0, y_px=0.0, zoom=1.0):
    warp = cv2.getRotationMatrix2D((160, 120), 0, zoom) - [[0, 0, 40 + x_px], [0, 0, 48 + y_px]]
    return cv2.warpAffine(WORLD, warp, (WIDTH, HEIGHT))


def dark(time_s, sigma=6):
    noise = np.random.default_rng(round(time_s * FPS)).normal(10, sigma, (HEIGHT, WIDTH, 1))
    return noise.clip(0, 255).astype(np.uint8).repeat(3, axis=2)


def lorry(time_s):
    bgr, front = view(), round(200 * time_s)
    left, right = max(front - 500, 0), min(front, WIDTH)
    if left < right:
        bgr[:, left:right] = LORRY[:, left - front + 500 : right - front + 500]
    return bgr


def with_car(bgr, time_s):
    left = round(time_s % 4 * 50)
    bgr[60:84, left : left + 36] = LORRY[:24, :36] * (0.3, 0.3, 1.25)
    return bgr


def film(shot, duration_s=8, fps=FPS):
    return [Picture(frame, frame / fps, shot(frame / fps)) for frame in range(duration_s * fps)]


def watched(pictures):
    watch = FootageWatch()
    for picture in pictures:
        watch.serves(picture)
    return watch


UNFIT = {
    "pan": (lambda t: view(15 * t), "not fixed"),
    "fast pan": (lambda t: view(450 * (t * 0.9 % 1)), "not fixed"),
    "zoom": (lambda t: view(zoom=1 + 0.1 * t), "not fixed"),
    "hand": (lambda t: view(10 * math.sin(4 * t), 9 * math.sin(5.3 * t)), "not fixed"),
    "black": (lambda t: dark(t, 0), "black or blank"),
    "noise under a clock": (lambda t: cv2.putText(dark(t), f"{t}", (2, 12), 0, 0.4, (255,) * 3), "black or blank"),
    "one pixel": (lambda t: view()[:1, :1], "1x1 px, too small"),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", UNFIT)
def test_unfit_footage_is_refused_by_its_samples(name):
    shot, cause = UNFIT[name]
    with pytest.raises(InputError, match=cause):
        Pipeline(Site(), Settings()).prime(film(shot))


def test_with_no_look_ahead_it_is_refused_once_within_a_minute_or_at_the_end():
    short, long = Pipeline(Site(), Settings(), causal=True), Pipeline(Site(), Settings(), causal=True)
    for picture in film(dark, 2):
        short.step(picture)
    with pytest.raises(InputError, match="black"):
        short.finish()
    with pytest.raises(InputError, match="black"):
        [long.step(picture) for picture in film(dark, 62, fps=1)]
    assert [snapshot.time_s for snapshot in long.finish()] == [60]


def test_the_stage_that_a_node_calls_warns_and_goes_on(caplog):
    segmenter = Segmenter(Site(), Settings().segmentation)
    fresh = [segmenter.step(picture, ()).fresh for picture in film(lambda t: dark(t) if t < 70 else view(), 71, 1)]
    assert fresh == [False] * 70 + [True]
    assert caplog.text.count("black or blank") == 1


@pytest.mark.parametrize("arguments", [["calibrate"], ["track"], ["track", "--pixels"]])
def test_a_command_refuses_before_it_writes(tmp_path, capsys, arguments):
    for picture in film(UNFIT["pan"][0], 5):
        cv2.imwrite(str(tmp_path / f"{picture.frame}.bmp"), picture.bgr)
    with pytest.raises(SystemExit) as stop:
        main([*arguments, str(tmp_path), "--fps", str(FPS), "--out", str(tmp_path / "out")])
    assert (stop.value.code, (tmp_path / "out").exists()) == (2, False)
    assert "not fixed" in capsys.readouterr().err


FIT = {
    "jitter": lambda t: view(3 * math.sin(4 * t), 3 * math.sin(5.3 * t)),
    "drift": lambda t: view(1.5 * t),
    "knock": lambda t: view(15 * (t > 4)),
    "exposure": lambda t: cv2.convertScaleAbs(view(), alpha=1.2 if t % 2 < 1 else 0.5),
    "fade-in": lambda t: cv2.convertScaleAbs(view(), alpha=min(max(t - 2, 0) / 2, 1)),
    "lorry": lambda t: lorry(t - 2),
    "lights at night": lambda t: cv2.circle(dark(t), (round(30 * t), 80), 2, (255,) * 3, -1),
    "lamps go out": lambda t: view() if t < 3 else cv2.circle(dark(t), (round(30 * t), 80), 2, (255,) * 3, -1),
    "plain road": lambda t: dark(t, 2) + 100,
    "car on a plain road": lambda t: with_car(np.full((HEIGHT, WIDTH, 3), 100, np.uint8), t),
}


@pytest.mark.parametrize("name", FIT)
def test_a_fixed_camera_gets_no_warning_for(name):
    watch = watched(film(FIT[name]))
    watch.refuse_if_unfit()
    assert watch.stretches.warnings == []


@pytest.mark.parametrize("start_s", [2, -1.5])
def test_a_lorry_that_fills_the_frame_does_not_carry_the_view_off(start_s):
    watch = watched(film(lambda t: lorry(t - start_s)))
    watch.refuse_if_unfit()
    assert watch.jitter_of(view()) == pytest.approx(np.eye(2, 3), abs=0.1)


STRETCHES = {
    "black": lambda t: dark(t) if 4 <= t <= 10 else view(),
    "looks elsewhere": lambda t: view(300 * (4 <= t <= 10)),
    "pans": lambda t: view(np.interp(t, [3.8, 5, 9, 10.2], [0, 150, 150, 0])),
}


@pytest.mark.parametrize("cause", STRETCHES)
def test_a_bad_stretch_has_no_vehicles_and_its_times_are_told(cause):
    pipeline = Pipeline(Site(), Settings(), causal=True)
    shot = STRETCHES[cause]
    pictures = film(lambda t: with_car(shot(t), t) if shot(t).mean() > 30 else shot(t), 16, fps=10)
    snapshots = [snapshot for picture in pictures for snapshot in pipeline.step(picture)] + pipeline.finish()
    first_seen_s = {vehicle.id: one.time_s for one in snapshots[::-1] for vehicle in one.vehicles}.values()
    assert min(first_seen_s) < 4 < 10 < max(first_seen_s)
    assert not [time_s for time_s in first_seen_s if 4.3 < time_s < 10]
    (warning,) = pipeline.warnings
    start_s, end_s = map(float, re.findall(r"\d+\.\d", warning))
    assert cause in warning
    assert 4 <= start_s < 4.4
    assert 10 <= end_s < 12.5


def test_stretches_past_the_tenth_are_summed_and_seldom_told():
    told = []
    stretches = Stretches(told.append)
    for start_s in range(0, 1000, 10):
        stretches.add("Black", start_s, start_s + 3, 2)
        stretches.add("Black", start_s + 6, start_s + 7, 2)
    assert "from 90.0 to 93.0 s and 90 more times, for 300 s in all" in stretches.warnings[0]
    assert len(told) == 2
