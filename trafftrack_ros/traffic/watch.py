"""The study's crossings and events as they happen: the same functions, run again and again on the recent past."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from trafftrack_ros.arrays import Flags
from trafftrack_ros.data import Snapshot, Vehicle
from trafftrack_ros.geometry.site import Site
from trafftrack_ros.geometry.speed_error import gives_speeds
from trafftrack_ros.geometry.vehicle import bicycle
from trafftrack_ros.geometry.vehicle.shape import SHAPE_SIZE
from trafftrack_ros.settings import TrafficSettings
from trafftrack_ros.traffic.crossings import find_crossings
from trafftrack_ros.traffic.events.event import Event
from trafftrack_ros.traffic.events.incidents import find_incidents, patterns_of
from trafftrack_ros.traffic.events.patterns import TrafficPatterns
from trafftrack_ros.traffic.events.standing import LAPSE_S, STANDING_MPS
from trafftrack_ros.traffic.ground import lines_of
from trafftrack_ros.traffic.samples import COLUMNS, Sampler, Samples

LOOK_S, EVENTS_S, TIDY_S = 0.4, 1.0, 20.0
MEMORY_S = 60.0
"""After this time a vehicle's samples are dropped, and it counts only in the learned traffic patterns."""
LONG_STOP_S = 120.0
"""A shorter stop keeps all its samples, because it may reveal a stop line once its vehicle has left."""
GONE_S, OVER_S = 0.5, 3.0
GROUP_KINDS = ("queue", "stop_and_go")


@dataclass(frozen=True, eq=False)
class News:
    crossings: list[dict[str, Any]]
    """As rows of crossings.csv."""
    events: list[tuple[Event, bool]]
    """Each event, and whether it is still going on. An ongoing event is reported again when it ends."""


class Watch:
    def __init__(self, site: Site, settings: TrafficSettings) -> None:
        self.site, self._settings, self._sampler = site, settings, Sampler()
        self._samples = self._sampler.sample_all(())
        self._rows: list[tuple] = []
        self._patterns: TrafficPatterns | None = None
        self._told: set[tuple[int, str, float]] = set()
        self._events: list[tuple[Event, bool]] = []
        self._looked_s = self._judged_s = self._tidied_s = -np.inf

    def add(self, snapshot: Snapshot, wanted: bool = True) -> News:
        """Unless results are `wanted`, it only learns. Recent crossings and events are reported once they are
        wanted.
        """
        now_s = snapshot.time_s
        self._rows += _rows_of(snapshot, gives_speeds(self.site.calibration))
        if now_s - self._looked_s < LOOK_S:
            return News([], [])
        self._looked_s, events = now_s, []
        if self._rows:
            part = self._sampler.sample(dict(zip(COLUMNS, zip(*self._rows, strict=True), strict=True)))
            self._samples, self._rows = Samples.joined([self._samples, part]), []
        crossings = self._new_crossings(now_s) if wanted else []
        if wanted and now_s - self._judged_s >= EVENTS_S:
            self._judged_s, events = now_s, self._changed_events(now_s)
        if now_s - self._tidied_s >= TIDY_S:
            self._tidied_s = now_s
            self._forget(now_s - MEMORY_S)
        return News(crossings, events)

    def _new_crossings(self, now_s: float) -> list[dict[str, Any]]:
        if not (lines := lines_of(self.site)):
            return []
        found: pd.DataFrame = find_crossings(self._samples, lines, self.site, now_s - GONE_S)
        keys = list(zip(found.id.tolist(), found.line.tolist(), found.time_s.tolist(), strict=True))
        # Forgetting samples may shift an old crossing's time, and must not make it new.
        is_new = np.array([key not in self._told and key[2] > now_s - MEMORY_S for key in keys], bool)
        self._told.update(keys)
        return found[is_new].to_dict("records") if is_new.any() else []

    def _changed_events(self, now_s: float) -> list[tuple[Event, bool]]:
        changed = []
        for event in find_incidents(self._samples, self._settings, self._patterns).events:
            known = next((k for k, (told, _) in enumerate(self._events) if _same(told, event)), None)
            if known is not None:
                told, going_on = self._events[known]
                # It keeps the id and start under which it was announced.
                others = tuple(sorted({event.id, *event.others, *told.others} - {told.id}))
                self._events[known] = replace(event, id=told.id, start_s=told.start_s, others=others), going_on
            elif event.end_s > now_s - MEMORY_S / 2:
                self._events.append((event, now_s - event.end_s <= OVER_S))
                changed.append(self._events[-1])
        for k, (event, going_on) in enumerate(self._events):
            if going_on and event.kind == "stalled":
                event = self._prolonged(event)
                self._events[k] = event, True
            if going_on and now_s - event.end_s > OVER_S:
                self._events[k] = event, False
                changed.append(self._events[k])
        return changed

    def _prolonged(self, stall: Event) -> Event:
        """Extends a stall while its vehicle stands, even after the passing vehicles that revealed it are forgotten."""
        own = self._samples[(self._samples.id == stall.id) & (self._samples.time_s >= stall.end_s)]
        firsts, lasts = own.episodes(np.abs(own.speed_mps) < STANDING_MPS, LAPSE_S)
        if not len(firsts) or own.time_s[firsts[0]] > stall.end_s + LAPSE_S:
            return stall
        end_s = float(own.time_s[lasts[0]])
        return replace(stall, end_s=end_s, value=end_s - stall.start_s)

    def _forget(self, before_s: float) -> None:
        samples = self._samples
        gone = (samples.time_s[samples.ends] < before_s)[samples.vehicle]
        if gone.any():
            taught = patterns_of(samples[gone])
            self._patterns = taught + self._patterns if self._patterns else taught
        self._samples = samples[~gone & ~_amid_long_stops(samples, before_s)]
        ids = set(self._samples.id[self._samples.starts].tolist())
        self._told = {key for key in self._told if key[0] in ids}
        self._events = [(event, going_on) for event, going_on in self._events if going_on or event.end_s > before_s]


def warm_up_traffic() -> None:
    car = Vehicle(1, 0.0, "car", np.zeros(bicycle.MOTION_SIZE), np.eye(bicycle.MOTION_SIZE), np.ones(SHAPE_SIZE))
    Watch(Site(), TrafficSettings()).add(Snapshot(0, 0.0, (car,)))


def _amid_long_stops(samples: Samples, before_s: float) -> Flags:
    """Of a long stop's old samples only the first regular one is needed, so a parked vehicle's memory does not grow."""
    still = ~(np.abs(samples.speed_mps) >= STANDING_MPS)
    amid = np.zeros(len(samples), bool)
    for first, last in zip(*samples.episodes(still & samples.regular, LAPSE_S), strict=True):
        amid[first + 1 : last + 1] = samples.time_s[last] - samples.time_s[first] > LONG_STOP_S
    return np.asarray(amid & still & (samples.time_s < before_s))


def _same(told: Event, event: Event) -> bool:
    if told.kind != event.kind or event.start_s > told.end_s + OVER_S or told.start_s > event.end_s:
        return False
    these, those = {told.id, *told.others}, {event.id, *event.others}
    return bool(these & those) if told.kind in GROUP_KINDS else these == those


def _rows_of(snapshot: Snapshot, speeds: bool) -> list[tuple]:
    """In the order of COLUMNS."""
    return [
        (
            *(snapshot.time_s, each.id, each.vehicle_class, each.x_m, each.y_m, each.yaw_rad),
            *(each.speed_mps if speeds else np.nan, each.length_m, each.width_m, *(each.box_px or (np.nan,) * 4)),
            *np.sqrt(np.abs(each.covariance.diagonal()[[bicycle.X, bicycle.Y, bicycle.SPEED]])).tolist(),
            each.visible,
            each.confidence,
        )
        for each in snapshot.vehicles
    ]
