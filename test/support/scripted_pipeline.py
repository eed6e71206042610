"""A pipeline that sees scripted traffic in any pictures, for tests of what is done with its results.

As the real one does, it answers late, numbers vehicles from 1 as it meets them, and misses one that has never moved.
"""

import signal
from dataclasses import replace

import av
import numpy as np
from small_inputs import LENS, SITE, car

from trafftrack_ros.data import Snapshot
from trafftrack_ros.io.site.file import write_site

FPS, FRAMES = 2, 240
ARRIVALS_S, WAITING_S = range(0, 110, 5), (20, 100)
VEHICLES = len(ARRIVALS_S) + 1


def traffic_at(time_s):
    """A car every 5 s in one lane, and one that waits for 80 s in the other."""
    cars = [car(key, -20 + 5 * (time_s - arrival_s), -2, 5) for key, arrival_s in enumerate(ARRIVALS_S)]
    moved_s = min(time_s - WAITING_S[0], 0) + max(time_s - WAITING_S[1], 0)
    cars.append(car(-1, -5 + 2 * moved_s, 2, 2 * bool(moved_s)))
    return [each for each in cars if abs(each.x_m) <= 20]


class ScriptedPipeline:
    unusable_s = ()
    signal_at = None
    """A frame, and the signal that comes with it."""

    def __init__(self, site, settings, causal, sensors, threads, **options):
        self._held, self._ids, self.warnings = [], {}, []

    def prime_laser(self, scans):
        pass

    def prime(self, pictures):
        pass

    def step(self, picture):
        if self.signal_at and picture.frame >= self.signal_at[0]:
            signal.raise_signal(self.signal_at[1])
        seen = [each for each in traffic_at(picture.time_s) if each.speed_mps or each.id in self._ids]
        vehicles = tuple(replace(each, id=self._ids.setdefault(each.id, len(self._ids) + 1)) for each in seen)
        self._held.append(Snapshot(picture.frame, picture.time_s, vehicles))
        return [self._held.pop(0)] if len(self._held) > 5 else []

    def finish(self):
        return self._held


def scripted_recording(folder, grey=99):
    with av.open(str(folder / "road.mp4"), "w") as container:
        stream = container.add_stream("h264", FPS, {"g": "10", "preset": "ultrafast"})
        stream.width, stream.height = LENS.width, LENS.height
        for _ in range(FRAMES):
            container.mux(stream.encode(av.VideoFrame.from_ndarray(np.full((64, 96, 3), grey, np.uint8), "bgr24")))
        container.mux(stream.encode(None))
    write_site(replace(SITE, lines={"mast": ((1.0, -5.0), (1.0, 5.0))}), folder / "site.yaml")
    return folder / "road.mp4", folder / "site.yaml"
