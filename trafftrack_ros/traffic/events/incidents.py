"""All the events in a set of trajectories."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from trafftrack_ros.settings import TrafficSettings
from trafftrack_ros.traffic.events import manoeuvres, standing
from trafftrack_ros.traffic.events.conflicts import conflicts
from trafftrack_ros.traffic.events.event import Event
from trafftrack_ros.traffic.events.neighbours import find_neighbours
from trafftrack_ros.traffic.events.patterns import TrafficPatterns
from trafftrack_ros.traffic.samples import Samples


@dataclass(frozen=True, eq=False)
class Incidents:
    events: list[Event]
    queues: pd.DataFrame
    """At each moment: time_s, the length_m, and the id of the last vehicle."""


def find_incidents(samples: Samples, settings: TrafficSettings, earlier: TrafficPatterns | None = None) -> Incidents:
    """`earlier` holds the traffic patterns that were learned from earlier vehicles."""
    samples = _usable(samples)
    neighbours = find_neighbours(samples, settings.ttc_s, settings.pet_s)
    stops = standing.Stops.with_free_road(samples, neighbours)
    patterns = TrafficPatterns.of(samples, stops.firsts)
    patterns = patterns + earlier if earlier else patterns
    moments, members = standing.queue_moments(samples, neighbours)
    events = [
        *standing.stalled(samples, neighbours, stops, patterns, settings.stalled_s),
        *standing.queues(samples, moments, members, settings.queue_vehicles),
        *standing.waves(samples, neighbours, patterns),
        *conflicts(samples, neighbours),
    ]
    del neighbours
    events += manoeuvres.wrong_way(samples, patterns)
    events += manoeuvres.lane_changes(samples, patterns)
    events += manoeuvres.hard_braking(samples, settings.hard_braking_mps2)
    if settings.speed_limit_kmh:
        events += manoeuvres.speeding(samples, settings.speed_limit_kmh / 3.6)
    queues = moments[["time_s", "length_m"]].assign(id=samples.id[moments["tail"]])
    return Incidents(sorted(events, key=lambda event: (event.start_s, event.id, event.kind)), queues)


def patterns_of(samples: Samples) -> TrafficPatterns:
    """Learns the traffic patterns from these vehicles, without searching for events."""
    samples = _usable(samples)
    stops = standing.Stops.with_free_road(samples, find_neighbours(samples, 0.0, 0.0))
    return TrafficPatterns.of(samples, stops.firsts)


def _usable(samples: Samples) -> Samples:
    usable = samples.regular & np.isfinite(samples.place[:, 0] + samples.speed_mps)
    return samples if usable.all() else samples[usable]
