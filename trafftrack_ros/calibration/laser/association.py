"""Association of the laser's tracks with the camera's, with no initial guess of the laser's position.

For each trial clock offset, every pair of vehicles with the same time and speed votes for the placement that aligns
them. The placements with the most votes are fitted to all tracks, and scored by what they leave unexplained.
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from trafftrack_ros.arrays import Flags, Floats, Ints
from trafftrack_ros.calibration.laser.placement import Placement, Places, slopes_along
from trafftrack_ros.calibration.laser.sightings import STEP_S, Sightings
from trafftrack_ros.errors import InputError

SEARCHED_S = 20.0
"""The clock offset is searched this far to either side of the expected one."""
VOTERS, PROPOSERS, CANDIDATES = 150, 40, 12
DISTINCT_S = 0.5
SAME_SPEED_MPS, SAME_SPEED_SHARE = 1.0, 0.1
"""The share allows for a camera whose scale is only estimated."""
VOTE_M, SAME_HEADING_RAD = 2.5, 0.35
GATES_M = (4.0, 3.0, 3.0, 2.0, 2.0, 2.0)
USUAL_M, USUAL_LENGTH_SHARE = 0.5, 0.25
DAMPING = np.array([1e-3, 1e-3, 1e-3, 0.5])
"""The damping of east, north, yaw and offset. It keeps an unobservable offset at its starting value."""
WATCHED_M = 1.5
"""Ground this close to one of the camera's tracks counts as covered by the camera."""
LEAST_ROWS = 4
MISS_COST = 0.3


@dataclass(frozen=True, eq=False)
class Association:
    placement: Placement
    pairs: frozenset[tuple[int, int]]
    """The laser's id and the camera's."""
    missed: int
    """The laser's vehicles that cross ground which the camera watches, and meet none of its vehicles there."""
    score: float
    speed_ratio: float
    """The camera's speeds over the laser's."""

    @property
    def shared(self) -> int:
        return min(len({laser for laser, _ in self.pairs}), len({camera for _, camera in self.pairs}))

    def is_like(self, other: "Association") -> bool:
        """Whether it pairs the same vehicles, with the laser the same way up."""
        common = len(self.pairs & other.pairs) / min(len(self.pairs), len(other.pairs))
        return self.placement.upside_down == other.placement.upside_down and common > 0.5


def associations(laser: Sightings, camera: Sightings, expected_s: float) -> list[Association]:
    """The candidate associations, in no particular order."""
    if not (laser.vehicles and camera.vehicles):
        return []
    voters = np.unique(np.linspace(0, len(laser.ids) - 1, VOTERS).astype(np.int64))
    # A vehicle that lingers must not outvote several that pass.
    weights = np.asarray(np.bincount(laser.ids[voters])[laser.ids[voters]] ** -0.5, np.float64)
    steps = round(SEARCHED_S / STEP_S)
    offsets_s = expected_s + STEP_S * np.arange(-steps, steps + 1)
    starts: list[Placement] = []
    for upside_down in (False, True):
        voted = [_most_voted(laser, camera, voters, weights, upside_down, each) for each in offsets_s.tolist()]
        votes = np.array([count for count, _ in voted])
        chosen = {steps} if votes[steps] else set()
        while len(chosen) < CANDIDATES and votes.any():
            chosen.add(best := int(votes.argmax()))
            votes[np.abs(offsets_s - offsets_s[best]) < DISTINCT_S] = 0
        starts += [voted[index][1] for index in sorted(chosen)]
    watched = KDTree(_as_columns(camera.places))
    found = (_judged(laser, camera, watched, _fitted(laser, camera, start)) for start in starts)
    return [association for association in found if association.pairs]


def _most_voted(
    laser: Sightings, camera: Sightings, voters: Ints, weights: Floats, upside_down: bool, offset_s: float
) -> tuple[float, Placement]:
    unplaced = Placement(0j, 0.0, upside_down, offset_s)
    voter, views, targets = _simultaneous(laser, camera, voters, offset_s)
    if not len(voter):
        return 0.0, unplaced
    places = unplaced.turned(laser.places[voters[voter]])
    turns = camera.velocities[views] / unplaced.turned(laser.velocities[voters[voter]])
    turns /= np.abs(turns)
    origins = targets - turns * places
    likeness = _likeness(laser.lengths_m[voters[voter]], camera.lengths_m[views])
    proposers = np.argsort(-likeness, kind="stable")[:PROPOSERS]
    apart_m = np.abs(origins[proposers, None] + turns[proposers, None] * places - targets)
    agreement = np.maximum(1 - (apart_m / VOTE_M) ** 2, 0) * (np.abs(turns[proposers, None] - turns) < SAME_HEADING_RAD)
    votes = (agreement * (weights[voter] * likeness)).sum(axis=1)
    best = proposers[votes.argmax()]
    return float(votes.max()), Placement(complex(origins[best]), float(np.angle(turns[best])), upside_down, offset_s)


def _simultaneous(laser: Sightings, camera: Sightings, rows: Ints, offset_s: float) -> tuple[Ints, Ints, Places]:
    """The camera's vehicles at the time and speed of the laser's `rows`: an index into those, their row and place."""
    times_s = laser.times_s[rows] - offset_s
    index, views = camera.at(times_s)
    speeds_mps = np.abs(laser.velocities[rows[index]])
    alike = np.abs(np.abs(camera.velocities[views]) - speeds_mps) < SAME_SPEED_MPS + SAME_SPEED_SHARE * speeds_mps
    index, views = index[alike], views[alike]
    return index, views, camera.places[views] + camera.velocities[views] * (times_s[index] - camera.times_s[views])


def _matches(laser: Sightings, camera: Sightings, placement: Placement, gate_m: float) -> tuple[Ints, Ints, Places]:
    """The laser's rows that meet one of the camera's, the nearest such, and how far the laser's lie off it."""
    rows, views, targets = _simultaneous(laser, camera, np.arange(len(laser.ids)), placement.offset_s)
    misfits = placement.place + placement.turned(laser.places[rows]) - targets
    turns_rad = np.angle(placement.turned(laser.velocities[rows]) / camera.velocities[views])
    near = np.flatnonzero((np.abs(misfits) < gate_m) & (np.abs(turns_rad) < SAME_HEADING_RAD))
    near = near[np.argsort(np.abs(misfits[near]))]
    near = near[np.unique(rows[near], return_index=True)[1]]
    return rows[near], views[near], misfits[near]


def _fitted(laser: Sightings, camera: Sightings, placement: Placement) -> Placement:
    for gate_m in GATES_M:
        rows, views, misfits = _matches(laser, camera, placement, gate_m)
        if not len(rows):
            break
        arms, ones = placement.turned(laser.places[rows]), np.ones(len(rows), complex)
        slopes = np.vstack([slopes_along(way * ones, arms, camera.velocities[views]) for way in (1, 1j)])
        weights = 1 / np.bincount(laser.ids[rows])[laser.ids[rows]] / (1 + np.abs(2 * misfits / gate_m) ** 2)
        weighted = slopes.T * np.tile(weights, 2)
        pull = weighted @ np.concatenate([misfits.real, misfits.imag])
        placement = placement.moved(-np.linalg.solve(weighted @ slopes + np.diag(DAMPING), pull))
    return placement


def _judged(laser: Sightings, camera: Sightings, watched: KDTree, placement: Placement) -> Association:
    rows, views, misfits = _matches(laser, camera, placement, GATES_M[-1])
    times_s, places = laser.times_s - placement.offset_s, placement.place + placement.turned(laser.places)
    due: Flags = np.isfinite(watched.query(_as_columns(places), distance_upper_bound=WATCHED_M)[0])
    due &= (times_s > camera.first_s) & (times_s < camera.last_s)
    due[rows] = True
    quality = _likeness(laser.lengths_m[rows], camera.lengths_m[views]) / (1 + np.abs(misfits / USUAL_M) ** 2)
    ratios = np.abs(camera.velocities[views] / laser.velocities[rows])
    pairs, missed, score, speed_ratios = set(), 0, 0.0, []
    for number, count in zip(*np.unique(laser.ids[due], return_counts=True), strict=True):
        own = laser.ids[rows] == number
        if own.sum() >= max(LEAST_ROWS, count / 3):
            pairs.add((int(number), int(np.bincount(camera.ids[views[own]]).argmax())))
            score += quality[own].sum() / count
            speed_ratios.append(np.median(ratios[own]))
        elif count >= LEAST_ROWS:
            missed += 1
    speed_ratio = float(np.median(speed_ratios or [1.0]))
    return Association(placement, frozenset(pairs), missed, float(score - MISS_COST * missed), speed_ratio)


def _likeness(lengths_m: Floats, others_m: Floats) -> Floats:
    """The similarity of lengths. It is at least 0.5, because a scan plane above the bonnets shortens every car."""
    return 0.5 + 0.5 / (1 + (np.log(lengths_m / others_m) / USUAL_LENGTH_SHARE) ** 2)


def _as_columns(places: Places) -> Floats:
    return np.column_stack([places.real, places.imag])


LEAST_VEHICLES = 3
SHARED_PER_MISSED, LEAST_SCORE, LEAST_SCORE_EACH = 1.5, 2.0, 0.15
"""A vehicle that fits perfectly scores 1."""
RIVAL_SHARE = 0.8
"""An association with this share of the best score cannot be ruled out."""


def chosen_pairing(
    laser: Sightings, camera: Sightings, likeliest_s: float, upside_down: bool
) -> tuple[Association, Association | None]:
    """The best association, and a competing one if there is any.

    Among those that fit about equally well, the one with the expected orientation and clock offset wins.
    """
    found = associations(laser, camera, likeliest_s)
    sound = [each for each in found if _is_sound(each)]
    if not sound:
        raise too_few(laser, camera, max(found, key=lambda each: each.score, default=None))
    close = [each for each in sound if each.score >= RIVAL_SHARE * max(other.score for other in sound)]
    close.sort(key=lambda each: (each.placement.upside_down != upside_down, abs(each.placement.offset_s - likeliest_s)))
    return close[0], next((each for each in close if not each.is_like(close[0])), None)


def _is_sound(association: Association) -> bool:
    """Whether it is better than chance, which loosely matches a few vehicles, or about half in dense traffic."""
    shared = association.shared
    return shared >= max(LEAST_VEHICLES, SHARED_PER_MISSED * association.missed) and association.score > max(
        LEAST_SCORE, LEAST_SCORE_EACH * shared
    )


def too_few(laser: Sightings, camera: Sightings, best: Association | None = None) -> InputError:
    counts = (
        f"The laser's pose needs {LEAST_VEHICLES} moving vehicles that both sensors see. In "
        f"{camera.last_s - camera.first_s:.0f} s the camera saw {camera.vehicles} and the laser {laser.vehicles}"
    )
    longer = "Record more traffic, or read more of it with --set calibration.span_s=SECONDS."
    if camera.vehicles < LEAST_VEHICLES <= laser.vehicles:
        return InputError(f"{counts}. Check the camera's calibration with `trafftrack track --video`. {longer}")
    if laser.vehicles < LEAST_VEHICLES <= camera.vehicles:
        return InputError(f"{counts}. The laser must scan the road level, at about bumper height. {longer}")
    if laser.vehicles < LEAST_VEHICLES:
        return InputError(f"{counts}. {longer}")
    matched = (
        f"too few match closely (at best {best.shared}, against {best.missed} that do not)" if best else "too few match"
    )
    return InputError(
        f"{counts}, but {matched} at any offset within {SEARCHED_S:.0f} s of the recorder's clock. Both must watch "
        "the same stretch of road at the same time, the laser at about bumper height, and the camera's calibration "
        f"must give true speeds. {longer}"
    )
