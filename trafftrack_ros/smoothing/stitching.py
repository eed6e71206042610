"""Where one part of a recording's tracks ends and the next, tracked on its own from earlier on, takes over."""

import math
from collections import Counter, deque
from collections.abc import Sequence

from trafftrack_ros.data import StoredSighting
from trafftrack_ros.smoothing.links import LINK_GATE, End, squared_sigmas
from trafftrack_ros.smoothing.selection import Candidate, select

COMPARED_S = 5.0
LONGEST_WAIT_S, LONGEST_COAST_S = 600.0, 3.0
"""For a standing vehicle, which the later part takes for background until it moves, and for a moving one."""
STANDING_MPS, STARTING_MPS = 1.0, 5.0
ACROSS_M, LEAST_ALONG_M = 1.5, 2.5
SAME_BOX, LEAST_SHARE = 0.4, 0.3


class Stitcher:
    """Gives the later part's vehicles the ids that they had in the earlier one, and new ids to the rest."""

    def __init__(self, previous: "Stitcher | None" = None) -> None:
        """Vehicles that the `previous` stitcher expected but never found are expected here too."""
        self._previous = previous
        self._before: deque[Sequence[StoredSighting]] = deque()
        self._highest = 0
        self._likeness: Counter[tuple[int, int]] = Counter()
        self._looks: Counter[int] = Counter()
        self._ids: dict[int, int] = {}
        self._awaited: dict[int, StoredSighting] | None = None

    def earlier(self, sightings: Sequence[StoredSighting]) -> None:
        """Each moment of the earlier part, up to the boundary between the parts."""
        if sightings:
            self._highest = max(self._highest, *(sighting.id for sighting in sightings))
            self._before.append(sightings)
            while self._before[0][0].time_s < sightings[0].time_s - COMPARED_S:
                self._before.popleft()

    def overlapping(self, sightings: Sequence[StoredSighting]) -> None:
        """Then each moment of the later part, up to the boundary between the parts."""
        if not (sightings and self._before) or sightings[0].time_s < self._before[0][0].time_s:
            return
        self._looks.update(sighting.id for sighting in sightings)
        for moment in self._before:
            if abs(moment[0].time_s - sightings[0].time_s) < 1e-4:
                self._likeness.update(
                    {(new.id, old.id): likeness for new in sightings for old in moment if (likeness := _like(old, new))}
                )

    def ids(self, sightings: Sequence[StoredSighting]) -> list[int]:
        """For each moment after the boundary between the parts."""
        awaited = self._unmatched()
        for sighting in sightings:
            if sighting.id not in self._ids:
                self._ids[sighting.id] = self._claimed(sighting, awaited) or self._fresh_id()
        return [self._ids[sighting.id] for sighting in sightings]

    def _unmatched(self) -> dict[int, StoredSighting]:
        if self._awaited is None:
            self._ids = self._matched()
            latest: dict[int, StoredSighting] = {}
            if self._previous:
                latest |= self._previous._unmatched()
                self._highest, self._previous = max(self._highest, self._previous._highest), None
            latest |= {sighting.id: sighting for moment in self._before for sighting in moment}
            self._awaited = {key: sighting for key, sighting in latest.items() if key not in self._ids.values()}
        return self._awaited

    def _fresh_id(self) -> int:
        self._highest += 1
        return self._highest

    def _matched(self) -> dict[int, int]:
        looks = Counter(sighting.id for moment in self._before for sighting in moment)
        ids = [*looks, *self._looks]
        parts = [Candidate((part, part), math.inf, 1.0) for part, own in enumerate((looks, self._looks)) for _ in own]
        handovers = {
            (ids.index(old), ids.index(new, len(looks))): float(likeness)
            for (new, old), likeness in self._likeness.items()
            if likeness > LEAST_SHARE * min(self._looks[new], looks[old])
        }
        return {ids[new]: ids[old] for old, new in select(parts, handovers=handovers).links}

    @staticmethod
    def _claimed(new: StoredSighting, awaited: dict[int, StoredSighting]) -> int | None:
        misfit, best = min(((_misfit(old, new), key) for key, old in awaited.items()), default=(math.inf, 0))
        return awaited.pop(best).id if misfit < LINK_GATE else None


def _misfit(old: StoredSighting, new: StoredSighting) -> float:
    """In squared sigmas. A row may have no velocity, and a standing vehicle's has no sure heading or distance."""
    waited_s, metric = new.time_s - old.time_s, math.isfinite(old.x_m + new.x_m + old.speed_mps + new.speed_mps)
    stood = abs(old.speed_mps) < STANDING_MPS and abs(new.speed_mps) < STARTING_MPS
    if (stood or not metric) and waited_s < (LONGEST_WAIT_S if stood else LONGEST_COAST_S) and _like(old, new):
        return 1 - _like(old, new)
    return squared_sigmas(_end(old), _end(new)) if metric else math.inf


def _end(row: StoredSighting) -> End:
    place = complex(row.x_m, row.y_m)
    return End(row.time_s, place, row.yaw_rad, row.speed_mps, row.length_m, LONGEST_COAST_S, LONGEST_WAIT_S)


def _like(old: StoredSighting, new: StoredSighting) -> float:
    """0 for two vehicles, and from 0.5 to 1 for one. Far ones agree better in the image than on the ground."""
    east_m, north_m, cos, sin = new.x_m - old.x_m, new.y_m - old.y_m, math.cos(old.yaw_rad), math.sin(old.yaw_rad)
    along = (east_m * cos + north_m * sin) / max(old.length_m / 2, new.length_m / 2, LEAST_ALONG_M)
    apart = math.hypot(along, (north_m * cos - east_m * sin) / ACROSS_M)
    width_px = min(old.left_px + old.width_px, new.left_px + new.width_px) - max(old.left_px, new.left_px)
    height_px = min(old.top_px + old.height_px, new.top_px + new.height_px) - max(old.top_px, new.top_px)
    shared = width_px * height_px if width_px > 0 and height_px > 0 else 0.0
    overlap = shared and shared / (old.width_px * old.height_px + new.width_px * new.height_px - shared)
    return max(1 - apart / 2 if apart < 1 else 0.0, (1 + overlap) / 2 if overlap > SAME_BOX else 0.0)
