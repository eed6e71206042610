"""What the fusion stage believes of the latest scan, for people to look at."""

from collections.abc import Iterable

import numpy as np

from trafftrack_ros.arrays import Floats
from trafftrack_ros.fusion.laser.section import beams_towards, simulated_ranges_m
from trafftrack_ros.fusion.laser.sweep import Sweep
from trafftrack_ros.fusion.track import Track


def simulated_echoes(tracks: Iterable[Track], sweep: Sweep) -> Floats:
    """Where on the road (n, 2) the beams would end if the vehicles stood as they are tracked."""
    ranges_m = np.full(len(sweep.ranges_m), np.inf)
    for belief in (track.belief for track in tracks):
        beams = beams_towards(belief.state, sweep, 0.0)
        ranges_m[beams] = np.minimum(ranges_m[beams], simulated_ranges_m(belief.state, belief.time_s, sweep, beams))
    hit = np.isfinite(ranges_m)
    ways = np.column_stack([np.cos(sweep.bearings_rad[hit]), np.sin(sweep.bearings_rad[hit])])
    return sweep.origin[:2] + ranges_m[hit, None] * ways
