"""How the traffic usually behaves at each place, learned from the traffic itself."""

from dataclasses import dataclass

import numpy as np

from trafftrack_ros.arrays import Flags, Floats, Ints
from trafftrack_ros.traffic.samples import Samples

LANE_CELL_M, ROAD_CELL_M = 2.5, 12.0
MOVING_MPS = 1.5
FEWEST_VISITS = 3
MIXED_AGREEMENT = 0.8
AHEAD_M = (4.0, 12.0, 20.0, 28.0)
STOP_LINE_STOPS, STOP_LINE_SHARE = 2, 0.01
_AROUND = LANE_CELL_M * np.array([(x, y) for x in (-1, 0, 1) for y in (-1, 0, 1)])


@dataclass(frozen=True, eq=False)
class Grid:
    """Sums over the visited cells of an endless grid."""

    cell_m: float
    keys: Ints
    sums: Floats

    @classmethod
    def of(cls, cell_m: float, keys: Ints, values: Floats) -> "Grid":
        distinct, cells = np.unique(keys, return_inverse=True)
        return cls(cell_m, distinct, np.column_stack([np.bincount(cells, each, len(distinct)) for each in values.T]))

    def __add__(self, other: "Grid") -> "Grid":
        return Grid.of(self.cell_m, np.append(self.keys, other.keys), np.concatenate([self.sums, other.sums]))

    def at(self, places: Floats) -> Floats:
        keys = cell_keys(places, self.cell_m)
        if not len(self.keys):
            return np.zeros((len(keys), self.sums.shape[1]), np.float32)
        cells = np.minimum(np.searchsorted(self.keys, keys), len(self.keys) - 1)
        return np.asarray(self.sums.astype(np.float32)[cells] * (self.keys[cells] == keys)[:, None])


def cell_keys(places: Floats, cell_m: float) -> Ints:
    return (np.floor(places[:, 0] / cell_m).astype(np.int64) << 32) + np.floor(places[:, 1] / cell_m).astype(np.int64)


def visits(samples: Samples, cell_m: float) -> tuple[Ints, Ints]:
    """The moving samples, and which of them are a vehicle's first in a cell. So a slow vehicle weighs no more."""
    rows = np.flatnonzero(np.abs(samples.speed_mps) > MOVING_MPS)
    keys = cell_keys(samples.place[rows], cell_m)
    changed = (np.diff(keys) != 0) | (np.diff(samples.id[rows]) != 0)
    return rows, np.flatnonzero(np.append(True, changed)[: len(rows)])


@dataclass(frozen=True, eq=False)
class TrafficPatterns:
    ways: Grid
    """For cells of a lane's size: the visits, and the sum of their directions."""
    axes: Grid
    """For cells of a road's size: the visits, and the sum of their doubled directions, so opposite ways agree."""
    stops: Grid
    """How often a vehicle has stood here with nobody in front."""

    @classmethod
    def of(cls, samples: Samples, free_stops: Ints) -> "TrafficPatterns":
        rows, firsts = visits(samples, LANE_CELL_M)
        rows = rows[firsts]
        directions = np.column_stack([np.ones(len(rows), np.float32), samples.course[rows]])
        ways = Grid.of(LANE_CELL_M, cell_keys(samples.place[rows], LANE_CELL_M), directions)
        rows, firsts = visits(samples, ROAD_CELL_M)
        doubled = 2 * samples.yaw_rad[rows]
        sums = np.add.reduceat(np.column_stack([np.ones_like(doubled), np.cos(doubled), np.sin(doubled)]), firsts)
        axes = Grid.of(ROAD_CELL_M, cell_keys(samples.place[rows[firsts]], ROAD_CELL_M), sums / sums[:, :1])
        stops = Grid.of(LANE_CELL_M, cell_keys(samples.place[free_stops], LANE_CELL_M), np.ones((len(free_stops), 1)))
        return cls(ways, axes, stops)

    def __add__(self, other: "TrafficPatterns") -> "TrafficPatterns":
        return TrafficPatterns(self.ways + other.ways, self.axes + other.axes, self.stops + other.stops)

    def road_axis(self, places: Floats) -> tuple[Floats, Floats]:
        """The road's angle, and how well the traffic agrees on it: 1 on a straight road, NaN with too little
        traffic.
        """
        count, cos, sin = self.axes.at(places).T
        return np.arctan2(sin, cos) / 2, np.hypot(cos, sin) / np.where(count > FEWEST_VISITS, count, np.nan)

    def holds_traffic(self, places: Floats, courses: Floats) -> Flags:
        """Whether there is a reason to wait at these stops: a junction ahead, or a line at which others stop too."""
        junction = [self.road_axis(places + ahead_m * courses)[1] < MIXED_AGREEMENT for ahead_m in AHEAD_M]
        others = sum(self.stops.at(places + offset)[:, 0] for offset in _AROUND) - 1
        usual = others >= np.maximum(STOP_LINE_STOPS, STOP_LINE_SHARE * self.ways.at(places)[:, 0])
        return np.asarray(np.any(junction, axis=0) | usual)

    def is_travelled(self, places: Floats) -> Flags:
        return np.asarray(self.axes.at(places)[:, 0] > FEWEST_VISITS)
