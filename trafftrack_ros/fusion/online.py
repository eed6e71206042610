"""Online output: the current tracks, or the means of their particle sets, with their ids and simulated echoes."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from trafftrack_ros.arrays import Floats
from trafftrack_ros.data import Snapshot
from trafftrack_ros.fusion.laser.section import beams_towards, simulated_ranges_m
from trafftrack_ros.fusion.laser.sweep import Sweep
from trafftrack_ros.fusion.particles.particle_set import ParticleSets
from trafftrack_ros.fusion.particles.vision import Sight
from trafftrack_ros.fusion.report import Reporter, as_it_is
from trafftrack_ros.fusion.track import Track
from trafftrack_ros.settings import FusionSettings


class OnlineOutput:
    def __init__(self, settings: FusionSettings) -> None:
        self._settings = settings
        self.last_id = 0
        self.start_afresh()

    def start_afresh(self) -> None:
        """Reset everything but the id counter, so that no id is reused."""
        self._sets = ParticleSets(self._settings.particles) if self._settings.estimator == "particles" else None

    def particles(self) -> Floats:
        """Their places on the road (n, 2)."""
        return np.concatenate([np.zeros((0, 2)), *(self._sets.places() if self._sets else ())])

    def filled(
        self, at: Snapshot, tracks: Sequence[Track], reporter: Reporter, sweep: Sweep | None, sight: Sight | None
    ) -> Snapshot:
        """`sweep` and `sight` are the latest scan and frame, which only the particle sets use."""
        present = [track for track in tracks if track.present]
        beliefs = self._sets.step(present, sweep, sight) if self._sets and sweep else {}
        vehicles = []
        for track in present:
            if track.id is None:
                # The camera's own id where it is free, so that with no laser nothing is renamed.
                track.id = self.last_id = max(self.last_id + 1, track.view.id if track.view else 0)
            if track.view and not track.laser_confirmed:
                vehicles.append(as_it_is(track.id, track.view, at))
            else:
                belief, view = beliefs.get(track, track.belief), track.view if at.pictured else None
                laser = track.in_laser, track.life.log_odds
                vehicles.append(reporter.vehicle(track.id, belief, track.last_view, view, *laser, at))
        return replace(at, vehicles=tuple(sorted(vehicles, key=lambda vehicle: vehicle.id)))


def simulated_echoes(tracks: Iterable[Track], sweep: Sweep) -> Floats:
    """Where on the road (n, 2) the beams would end if the vehicles stood as they are tracked."""
    ranges_m = np.full(len(sweep.ranges_m), np.inf)
    for belief in (track.belief for track in tracks):
        beams = beams_towards(belief.state, sweep, 0.0)
        ranges_m[beams] = np.minimum(ranges_m[beams], simulated_ranges_m(belief.state, belief.time_s, sweep, beams))
    hit = np.isfinite(ranges_m)
    ways = np.column_stack([np.cos(sweep.bearings_rad[hit]), np.sin(sweep.bearings_rad[hit])])
    return sweep.origin[:2] + ranges_m[hit, None] * ways
