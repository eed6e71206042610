"""Mutated bags and messages give a result or an InputError, and nothing else. FUZZ_ROUNDS makes the campaign longer."""

import os
import random
from contextlib import suppress
from types import SimpleNamespace

import cv2
import numpy as np
import pytest
from stored_bags import FORMS, pixels, records, stored_file, write

from trafftrack_ros.errors import InputError
from trafftrack_ros.geometry.pose import Pose
from trafftrack_ros.geometry.site import Site
from trafftrack_ros.io.messages.image import decode_image
from trafftrack_ros.io.messages.scan import decode_scan
from trafftrack_ros.io.recording import open_recording
from trafftrack_ros.settings import FusionSettings

ROUNDS = int(os.environ.get("FUZZ_ROUNDS", 25))
SETTINGS = FusionSettings()
WHOLE = (0, 1, 2, 3, 4, 7, 16, 24, 48, 255, 2**15, 2**16, 2**31 - 1, 2**31, 2**32 - 1)
REAL = (0.0, -0.0, 1e-40, 0.01, -0.01, 1.0, 30.0, 3e38, -3e38, np.inf, -np.inf, np.nan)

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def mutated(content, chance, within=None):
    content = bytearray(content)
    for _ in range(chance.choice([1, 1, 2, 8])):
        place, number = chance.randrange(within or len(content)), chance.choice(WHOLE).to_bytes(4, "little")
        patch = chance.choice([chance.randbytes(1), chance.randbytes(8), number, number[::-1], b"\xff" * 8, bytes(8)])
        content[place : place + (len(patch) if chance.random() < 0.9 else chance.randrange(9))] = patch
    return bytes(content)


@pytest.mark.parametrize("form", FORMS)
def test_bags(tmp_path, form):
    file = stored_file(write(tmp_path / "bag", form, records(form, [9.0 * frame for frame in range(6)])))
    content, chance, read = file.read_bytes(), random.Random(form), 0
    for _ in range(ROUNDS):
        file.write_bytes(mutated(content, chance))
        with suppress(InputError):
            recording = open_recording(file, sensors=None)
            recording.from_s = chance.choice([0, 30])
            recording.complete(Site())
            if recording.has_camera:
                read += len(list(recording.pictures()))
            if recording.has_laser:
                list(recording.scans(None, SETTINGS))
            if recording.has_camera and recording.has_laser:
                recording.laser_offset_s()
    assert read


@pytest.mark.parametrize("suffix", [".jpg", ".png", ".bmp", ".tiff", ".webp", ".pgm"])
def test_compressed_frames(suffix):
    content, chance = cv2.imencode(suffix, pixels(0))[1].tobytes(), random.Random(suffix)
    read = 0
    for _ in range(4 * ROUNDS):
        data = mutated(content, chance, chance.choice([None, 32]))
        message = SimpleNamespace(format=chance.choice(["jpeg", "bayer_rggb8; png", "rgb8; jpeg rgb8"]), data=data)
        with suppress(InputError):
            assert decode_image(message).shape[2] == 3
            read += 1
    assert read or suffix == ".png"  # Its checksums tell of every change.


def test_raw_frames():
    chance, encodings = random.Random(0), ["bgr8", "rgba16", "mono16", "bayer_grbg8", "yuyv", "nv12", "nv21", "8UC3"]
    read = 0
    for _ in range(80 * ROUNDS):
        sizes = {name: chance.choice(WHOLE[: chance.choice([9, 99])]) for name in ("width", "height", "step")}
        data = bytes(chance.choice([0, 5, 48, 4096]))
        message = SimpleNamespace(
            encoding=chance.choice(encodings), is_bigendian=chance.random() < 0.5, data=data, **sizes
        )
        with suppress(InputError):
            assert decode_image(message).shape == (message.height, message.width, 3)
            read += 1
    assert read


def test_scans_and_clouds():
    chance, poses = random.Random(0), [None, Pose((0, 0, 1), (0.6, 0, 0, 0.8))]
    read = set()
    for _ in range(40 * ROUNDS):
        names = "angle_min", "angle_increment", "time_increment", "range_min", "range_max"
        ranges = np.frombuffer(chance.randbytes(4 * chance.choice([0, 1, 300])), np.float32)
        scan = SimpleNamespace(ranges=ranges, **{name: chance.choice(REAL) for name in names})
        fields = [
            SimpleNamespace(name=n, offset=chance.choice(WHOLE[:9] * 3 + WHOLE), datatype=chance.randrange(10))
            for n in "xyz"
        ]
        sizes = {
            name: chance.choice(WHOLE[:9] * 3 + WHOLE[-3:]) for name in ("width", "height", "point_step", "row_step")
        }
        data = np.frombuffer(chance.randbytes(2000), np.uint8)
        cloud = SimpleNamespace(fields=fields, data=data, is_bigendian=chance.random() < 0.5, **sizes)
        for message in (scan, cloud):
            with suppress(InputError):
                decoded = decode_scan(message, 0, 0.0, chance.choice(poses), SETTINGS)
                assert np.isfinite([decoded.angles_rad, decoded.delays_s]).all()
                assert not (np.isfinite(decoded.ranges_m) & ((decoded.ranges_m <= 0) | (decoded.ranges_m > 1e9))).any()
                read.add("scan" if message is scan else "cloud")
    assert read == {"scan", "cloud"}
