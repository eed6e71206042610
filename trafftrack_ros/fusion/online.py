"""Results that are not held back: the tracks as they stand, or their swarms, each under its id."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from trafftrack_ros.arrays import Floats
from trafftrack_ros.data import Snapshot
from trafftrack_ros.fusion.laser.sweep import Sweep
from trafftrack_ros.fusion.particles.swarms import Swarms
from trafftrack_ros.fusion.particles.vision import Sight
from trafftrack_ros.fusion.report import Reporter, as_it_is
from trafftrack_ros.fusion.track import Track
from trafftrack_ros.settings import FusionSettings


class Bulletin:
    def __init__(self, settings: FusionSettings) -> None:
        self._settings = settings
        self.last_id = 0
        self.start_afresh()

    def start_afresh(self) -> None:
        """No id is used again."""
        self._swarms = Swarms(self._settings.particles) if self._settings.estimator == "particles" else None

    def particles(self) -> Floats:
        """Their places on the road (n, 2)."""
        return np.concatenate([np.zeros((0, 2)), *(self._swarms.places() if self._swarms else ())])

    def filled(
        self, at: Snapshot, tracks: Sequence[Track], reporter: Reporter, sweep: Sweep | None, sight: Sight | None
    ) -> Snapshot:
        """`sweep` and `sight` are the latest scan and picture, which only the swarms look at."""
        present = [track for track in tracks if track.present]
        beliefs = self._swarms.step(present, sweep, sight) if self._swarms and sweep else {}
        vehicles = []
        for track in present:
            if track.id is None:
                # The camera's own id where it is free, so that with no laser nothing is renamed.
                track.id = self.last_id = max(self.last_id + 1, track.view.id if track.view else 0)
            if track.view and not track.lasered:
                vehicles.append(as_it_is(track.id, track.view, at))
            else:
                belief, view = beliefs.get(track, track.belief), track.view if at.pictured else None
                vehicles.append(reporter.vehicle(track.id, belief, track.last_view, view, track.in_laser, at))
        return replace(at, vehicles=tuple(sorted(vehicles, key=lambda vehicle: vehicle.id)))
