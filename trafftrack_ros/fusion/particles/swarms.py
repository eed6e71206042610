"""A swarm for each track. The paper follows one given vehicle; births, ids and sizes stay the tracker's."""

import math
from collections.abc import Sequence

import numpy as np

from trafftrack_ros.arrays import Floats
from trafftrack_ros.fusion.laser.sizes import likeliest_prototype, stretched
from trafftrack_ros.fusion.laser.sweep import Sweep
from trafftrack_ros.fusion.particles.swarm import Swarm
from trafftrack_ros.fusion.particles.vision import Sight
from trafftrack_ros.fusion.state import Belief
from trafftrack_ros.fusion.track import Track
from trafftrack_ros.geometry.vehicle.bicycle import YAW

LOST_M, LOST_RAD = 2.0, 0.5
"""A swarm this far from its track is started again."""


class Swarms:
    def __init__(self, particles: int) -> None:
        self._particles, self._random = particles, np.random.default_rng(0)
        self._swarms: dict[Track, Swarm] = {}

    def places(self) -> list[Floats]:
        return [swarm.particles[:, :2] for swarm in self._swarms.values()]

    def step(self, tracks: Sequence[Track], sweep: Sweep, sight: Sight | None) -> dict[Track, Belief]:
        beliefs, earlier, self._swarms = {}, self._swarms, {}
        for track in (track for track in tracks if track.lasered):
            swarm = earlier.get(track) or Swarm(track.belief, self._particles, self._random)
            model = track.last_view or likeliest_prototype(track.belief)
            seen = sight if sight and sight.foreground.fresh and track.view else None
            beliefs[track] = swarm.step(track.belief, stretched(model.shape, track.belief), sweep, track.beams, seen)
            apart = beliefs[track].state - track.belief.state
            if math.hypot(*apart[:2]) < LOST_M and abs(apart[YAW]) < LOST_RAD:
                self._swarms[track] = swarm
        return beliefs
