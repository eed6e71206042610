"""Hindsight for contours: results are held back, so that a vehicle is reported from its first sighting."""

from collections import deque
from collections.abc import Sequence

from trafftrack_ros.contours.report import Framing
from trafftrack_ros.contours.track import Estimate, Track
from trafftrack_ros.data import Foreground, Snapshot
from trafftrack_ros.settings import HindsightSettings


class Review:
    def __init__(self, settings: HindsightSettings) -> None:
        self._settings = settings
        self._held: deque[tuple[Framing, dict[Track, Estimate]]] = deque()

    def step(self, foreground: Foreground, tracks: Sequence[Track]) -> list[Snapshot]:
        self._held.append((Framing.of(foreground), {track: track.estimate for track in tracks}))
        ready = []
        while foreground.time_s - self._held[0][0].time_s > self._settings.window_s:
            ready.append(self._released())
        return ready

    def finish(self) -> list[Snapshot]:
        return [self._released() for _ in range(len(self._held))]

    def _released(self) -> Snapshot:
        framing, estimates = self._held.popleft()
        return framing.snapshot({track.id: estimate for track, estimate in estimates.items() if track.id})
