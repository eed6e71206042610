import bz2
import json
import random
import re

import numpy as np
import pytest
from small_inputs import write_video

from trafftrack_ros.data import Picture
from trafftrack_ros.errors import InputError
from trafftrack_ros.io.detections import mot_detections, mot_rows, otdet
from trafftrack_ros.io.detections.reader import read_detections
from trafftrack_ros.io.recording import open_recording
from trafftrack_ros.settings import DetectionSettings

FRAMES = 12
BOXES = [[10.5, 20, 40.5, 35], [60, 8, 80, 18]]
ROWS = "".join(f"{n},-1,10.5,20,30,15,0.9,-1,-1,-1\n{n},-1,60,8,20,10,0.5,-1,-1,-1\n" for n in range(1, FRAMES + 1))


@pytest.fixture(scope="module")
def video(tmp_path_factory):
    return write_video(tmp_path_factory.mktemp("video") / "road.mp4", range(0, 100 * FRAMES, 100))


@pytest.fixture
def read(video, tmp_path):
    """Each frame's boxes, and the warnings."""
    first = open_recording(video).first_picture()

    def read(content, name="det.txt", **settings):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        recording = open_recording(video)
        recording.first_picture = lambda: first
        file = read_detections(tmp_path / name, recording, DetectionSettings(**settings))
        pictures = (Picture(frame, frame / 10, first.bgr) for frame in range(FRAMES))
        return [file.attach(picture).detections for picture in pictures], " ".join(recording.warnings)

    return read


def rows(*tails, frames=range(1, FRAMES + 1)):
    """Up to two boxes a frame, with these columns after them."""
    boxes = list(zip(("10.5,20,30,15", "60,8,20,10"), tails, strict=False))
    return "".join(f"{frame},1,{box}{tail}\n" for frame in frames for box, tail in boxes)


def otdet_of(version="1.4", scale=1, size=(96, 64), name="road", **run):
    shift = 0.5 * (version == "1.0")
    across, down = (1 / 96, 1 / 64) if run.get("normalized_bbox") else (scale, scale)
    boxes = [
        {"class": label, "confidence": score, "x": (x + shift * w) * across, "y": (y + shift * h) * down}
        | {"w": w * across, "h": h * down}
        for label, score, x, y, w, h in [("delivery_van", 0.9, 10.5, 20, 30, 15), ("car", 0.5, 60, 8, 20, 10)]
    ]
    video = {"filename": name, "width": size[0], "height": size[1], "recorded_fps": 10}
    data = {str(n): {"detections": boxes * (n in (6, 7)), "occurrence": 0} for n in range(1, FRAMES + 1)}
    return json.dumps({"metadata": {"otdet_version": version, "video": video, "detection": run}, "data": data})


@pytest.mark.parametrize(
    "content",
    [
        ROWS,
        "".join(reversed(ROWS.splitlines(keepends=True))).rstrip(),
        ROWS.replace("\n", "\r\n\r\n").encode("utf-16"),
        "\ufeffSüd\nsep=;\n" + ROWS.replace(",", ";").replace(".", ",") + ";;;\n",
        "# by a tracker\n" + ROWS.replace(",", "  "),
        2 * ("frame,id,bb_left,bb_top,bb_width,bb_height,conf,x,y,z\n" + ROWS),
        "".join('"' + line.replace(",", '","') + '"\n' for line in ROWS.splitlines()),
        "Score,Frame,x1,y1,x2,y2\n" + "".join(f".9,{n},10.5,20,40.5,35\n.5,{n},60,8,80,18\n" for n in range(1, 13)),
        rows(",90", ",50"),
        rows(",0.9,3.25,-4.5,0", ",0.5,7,2,0"),
        ROWS + "3,7,nan,nan,nan,nan,0.9\n",
    ],
    ids=["plain", "unsorted", "windows", "sheet", "spaces", "joined", "quoted", "corners", "percent", "placed", "lost"],
)
@pytest.mark.parametrize("large", [False, True])
def test_rows_give_the_same_boxes_however_they_were_saved(read, monkeypatch, content, large):
    if large:
        monkeypatch.setattr(mot_rows, "LARGEST_BYTES", 0)
        monkeypatch.setattr(mot_rows, "ROWS_AT_ONCE", 5)
    found, warnings = read(content)
    seen = [(each.time_s, each.boxes_px.tolist(), each.scores.tolist(), each.classes) for each in found]
    assert (seen, warnings) == ([(k / 10, BOXES, [0.9, 0.5], ("vehicle",) * 2) for k in range(FRAMES)], "")


@pytest.mark.parametrize(
    ("tails", "names", "scores", "classes"),
    [
        (("", ""), "", [1, 1], ("vehicle", "vehicle")),
        ((",-1,-1", ",-1,(1)"), "", [1, 1], ("vehicle", "vehicle")),
        ((",2.2", ",-0.4"), "", [0.9, 0.4], ("vehicle", "vehicle")),
        ((",0,3,0.8", ",1,1,1"), "", [1, 1], ("car", "person")),
        ((",1,1,1", ",1,1,1"), "", [1, 1], ("vehicle", "vehicle")),
        ((",0.9,7,-1,-1", ",0.5,9,-1,-1"), "", [0.9], ("truck",)),
        ((",0.9,1", ",0.5,0"), "bus,van", [0.9, 0.5], ("van", "bus")),
        ((",0.9,Lorry", ",0.5,car"), "", [0.9, 0.5], ("truck", "car")),
    ],
)
def test_scores_and_classes_are_read_in_each_dialect(read, tails, names, scores, classes):
    found = read(rows(*tails), classes=names)[0][0]
    assert (found.scores.tolist(), found.classes) == (pytest.approx(scores, abs=0.005), classes)


def test_labels_beside_a_truth_file_name_its_classes_from_one(read, tmp_path):
    (tmp_path / "labels.txt").write_text("bus\ntruck\n")
    assert read(rows(",1,2,1", ",1,1,1"), "gt.txt")[0][0].classes == ("truck", "bus")


@pytest.mark.parametrize(
    ("content", "counts"),
    [
        (rows("", frames=[2, 3, 4, 8, 9]), "-11100011---"),
        (rows("", frames=[1, 3, 5, 9, 11]), "1-1-1-0-1-1-"),
        (rows("", frames=[1, 4, 6, 11]), "1--1-1----1-"),
        (rows("", "", frames=[1, 2, 3, 10, 11]), "222------22-"),
        (rows("", frames=[0, 1]), "11----------"),
        ("frame,time_s,left_px,top_px,width_px,height_px\n2,0.2,1,1,9,9\n3,0.3,,,,\n", "--1---------"),
        (otdet_of(), "000002200000"),
        (otdet_of(detect_start=0.3, detect_end=1), "--0002200---"),
        ("", "------------"),
    ],
    ids=["empty road", "every second", "key frames", "skipped", "from 0", "ours", "otdet", "otdet's span", "empty"],
)
def test_a_frame_has_detections_only_if_the_detector_looked(read, content, counts):
    assert "".join(str(len(each.scores)) if each else "-" for each in read(content)[0]) == counts


@pytest.mark.parametrize(
    "content",
    [
        bz2.compress(otdet_of().encode()),
        otdet_of().encode("utf-16"),
        otdet_of("1.0"),
        otdet_of(normalized_bbox=True),
        otdet_of(scale=2, size=(192, 128)),
        otdet_of("1.0").replace('"detections"', '"classified"').replace("confidence", "conf").replace("video", "vid"),
    ],
    ids=["packed", "utf-16", "middles", "shares", "larger", "oldest"],
)
def test_every_kind_of_otdet_gives_the_same_boxes(read, content):
    found = read(content, "road.otdet")[0][5]
    assert (found.boxes_px.tolist(), found.scores.tolist(), found.classes) == (BOXES, [0.9, 0.5], ("van", "car"))


@pytest.mark.parametrize(
    ("content", "told"),
    [
        (otdet_of(name="lane"), "made from lane, and this is road"),
        (otdet_of(scale=2, size=(192, 128)), "192x128, and these are 96x64"),
        (rows("", frames=range(1, 40)), "frames 1 to 39, and .* has 12"),
        (rows("", frames=[1, 2, 3]), "frames 1 to 3, and frames 1 to 12 are tracked"),
        (20 * rows(""), "reach to x = 40 and y = 35.*another size"),
        (ROWS + "5,1,200,8,20,10\n", "reach to x = 220.*another size"),
        (ROWS + "13,-1,10", "cut off"),
        ("frame,id,x,y,w,h\n", "holds no box"),
    ],
    ids=["name", "size", "longer", "shorter", "smaller", "larger", "cut", "header"],
)
def test_a_doubtful_file_gets_a_warning(read, content, told):
    assert re.search(told, read(content)[1])


@pytest.mark.parametrize(
    ("content", "told"),
    [
        (ROWS.replace("4,-1,60", "4,-1,sixty"), "Line 8 .*sixty"),
        (ROWS.replace("4,-1,60", "4.5,-1,60"), "Line 8 .*whole number"),
        ("1,2,3\n4,5,6\n", "no MOTChallenge rows"),
        (rows(",0.9,0", ",0.9,9"), "it has class 9, person"),
        (rows(",0.01", ",0.02"), "score of 0.1 or more"),
        (rows("", frames=[50]), "frames 50 to 50"),
        ("1,1,500,300,80,40\n", "reach to x = 580 and y = 340, and the frames are 96x64"),
        ("1,1,0.5,0.3,0.1,0.1\n", "in the pixels"),
        (otdet_of(size=(64, 64)), "64x64, and these are 96x64"),
        (bz2.compress(otdet_of().encode())[:200], "cut off"),
        ('{"images": []}', "lacks 'data'"),
        ('{"data": {"detections": []}}', "tracks"),
    ],
    ids=range(12),
)
def test_a_wrong_file_is_refused_with_the_cause(read, content, told):
    with pytest.raises(InputError, match=told):
        read(content)


def test_the_limits_are_kept(read, monkeypatch):
    monkeypatch.setattr(mot_detections, "MOST_ROWS", 23)
    monkeypatch.setattr(otdet, "LARGEST_BYTES", 1000)
    for content in ROWS, bz2.compress(otdet_of().encode() + 1000 * b" "):
        with pytest.raises(InputError, match="over"):
            read(content)


@pytest.mark.filterwarnings("error")
def test_a_damaged_file_gives_sound_boxes_or_a_message(read):
    chance, outcomes = random.Random(1), set()
    pieces = ["", "-", "1e300", "-1e300", "99999999999", "nan", "NaN", "inf", "null", '"', "[]", "\n", ",", ";", "0"]
    for _ in range(150):
        cells = re.split(r"([,:\n])", chance.choice([rows(",0.9,2,1", ",1,7,1", frames=[1, 2, 3]), otdet_of()]))
        for _ in range(chance.randint(1, 3)):
            cells[chance.randrange(len(cells))] = chance.choice(pieces)
        try:
            found = list(filter(None, read("".join(cells))[0]))
        except InputError:
            found = []
        outcomes.add(bool(found))
        assert all(np.all((each.boxes_px >= 0) & (each.boxes_px <= 96)) and all(each.scores <= 1) for each in found)
    assert outcomes == {False, True}
