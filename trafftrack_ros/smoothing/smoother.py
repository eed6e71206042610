"""Offline smoothing of the camera's tracks, with the frames' evidence kept for tracking backwards."""

from collections import deque
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from trafftrack_ros.data import Foreground, Snapshot
from trafftrack_ros.fitting.evidence import evidence_of
from trafftrack_ros.settings import HindsightSettings, TrackingSettings
from trafftrack_ros.smoothing.archive import Packed, Packer
from trafftrack_ros.smoothing.assembly import assemble, scored_tracklets
from trafftrack_ros.smoothing.backward import retrace
from trafftrack_ros.smoothing.history import History
from trafftrack_ros.smoothing.resting import drop_scenery, extend_resting
from trafftrack_ros.smoothing.rts import surer
from trafftrack_ros.smoothing.tracklets import Tracklet
from trafftrack_ros.smoothing.window import Window
from trafftrack_ros.tracking.coupling import Couplings
from trafftrack_ros.tracking.detected.box_offsets import LEAST_OFFSET_OVERLAP, REACH_S
from trafftrack_ros.tracking.detected.boxes import Boxes, paired
from trafftrack_ros.tracking.report import Framing, vehicles_of
from trafftrack_ros.tracking.road_map import RoadMap
from trafftrack_ros.tracking.track import Track


class Held(NamedTuple):
    time_s: float
    processed: int
    """The number of the latest processed frame."""
    framing: Framing


class Smoother(Window[Held]):
    def __init__(self, settings: HindsightSettings, tracking: TrackingSettings, road: RoadMap) -> None:
        super().__init__(settings.window_s)
        self._road = road
        self._settings, self._tracking = settings, tracking
        self._pack, self._couplings = Packer(), Couplings()
        self._index = -1
        self._archive: dict[int, Packed] = {}
        self._bytes = 0
        self._has_boxes = False
        self._boxed: deque[tuple[int, Boxes]] = deque()
        self._alive: dict[Track, History] = {}
        self._histories: list[History] = []

    def step(self, foreground: Foreground, tracks: Sequence[Track], boxes: Boxes | None = None) -> list[Snapshot]:
        """Call after each step of the tracker, with its tracks and boxes."""
        if foreground.fresh:
            self._index += 1
            self._archive[self._index] = packed = self._pack(evidence_of(foreground), boxes)
            self._bytes += packed.size_bytes
            self._record(tracks)
            if boxes:
                self._has_boxes = True
                self._boxed.append((self._index, boxes))
        self._hold(Held(foreground.time_s, self._index, Framing.of(foreground)))
        return self._slide(out_of_memory=self._bytes >= self._settings.megabytes * 1e6)

    def tracklets(self) -> list[Tracklet]:
        """In place of `finish`: the candidates that the selection would be given, for fitting their score."""
        self._retrace(started_by=self._index)
        return scored_tracklets(self._histories, (min(self._archive), self._index), self._road)[0]

    def _record(self, tracks: Sequence[Track]) -> None:
        alive = {track: self._alive.get(track) or History(track.existence, self._index, track.key) for track in tracks}
        for track, history in self._alive.items():
            if track not in alive:
                history.drop_unseen_end()
        self._alive = alive
        for track, history in alive.items():
            history.add(self._index, track)
            if track.existence.confirmed and history not in self._histories:
                self._histories.append(history)

    def _revise(self, started_by: int) -> None:
        self._retrace(started_by)
        if self._archive:
            assemble(self._histories, {index: packed.time_s for index, packed in self._archive.items()}, self._road)
            for history in self._histories:
                drop_scenery(history, self._archive)
            extend_resting([history for history in self._histories if history.chances], self._archive)

    def _retrace(self, started_by: int) -> None:
        anchors = {}
        for history in self._histories:
            if history.existence.ended or (history.unsmoothed_from if history.revised else history.born) <= started_by:
                anchor = history.revise()
                if anchor is not None and self._settings.backward:
                    anchors[history] = anchor
        retrace(anchors, self._histories, self._archive, self._tracking)

    def _note_offsets_until(self, time_s: float) -> None:
        while self._boxed and self._boxed[0][1].time_s <= time_s:
            index, boxes = self._boxed.popleft()
            histories = [history for history in self._histories if index in history.chances]
            estimates = [history.estimates[index] for history in histories]
            pairing = paired(boxes, self._archive[index].view, estimates, [1.0] * len(histories))
            for k, box in pairing.box_of.items():
                if pairing.likeness[k, box] > LEAST_OFFSET_OVERLAP:
                    partial = estimates[k].support.has_partial_boxes(estimates[k].prototype)
                    histories[k].box_offsets.note(boxes, box, pairing.models[k], estimates[k].visibility, partial)

    def _release(self, steps: list[int]) -> list[Snapshot]:
        held, snapshots = list(self.frames.values()), []
        self._revise(started_by=self._index if len(steps) == len(held) else held[len(held) // 2].processed)
        for step in steps:
            _, index, framing = self.frames.pop(step)
            self._note_offsets_until(framing.time_s + REACH_S)
            estimates, box_offsets, chances = {}, {}, {}
            for history in self._histories:
                if index in history.chances and history.estimates[index].lasts_until(
                    framing.time_s, self._tracking.coast_s
                ):
                    history.id = history.id or next(self._ids)
                    estimates[history.id], box_offsets[history.id] = history.release(index), history.box_offsets
                    chances[history.id] = history.chances[index]
            vehicles = vehicles_of(
                estimates,
                framing,
                narrowed=surer,
                chances=chances,
                box_offsets=box_offsets if self._has_boxes else None,
            )
            snapshots.append(Snapshot(framing.frame, framing.time_s, vehicles, framing.sway))
        oldest = held[len(steps)].processed if self.frames else self._index
        for index in [index for index in self._archive if index < oldest]:
            self._bytes -= self._archive.pop(index).size_bytes
        for history in self._histories:
            history.estimates = {index: estimate for index, estimate in history.estimates.items() if index >= oldest}
        self._histories = [history for history in self._histories if history.estimates or not history.existence.ended]
        # Watching first joins a pair from its start.
        for snapshot in snapshots:
            self._couplings.watch(snapshot.vehicles)
        joined = [replace(snapshot, vehicles=self._couplings.joined(snapshot.vehicles)) for snapshot in snapshots]
        self._couplings.forget_all_but(snapshots[-1].vehicles if snapshots else ())
        return joined
