"""Users' ground positions, brought into the world frame: true east and north in metres, the road at z = 0."""

from dataclasses import dataclass

import numpy as np
from pyproj import CRS, Geod, Transformer
from pyproj.exceptions import ProjError

from trafftrack_ros.arrays import Floats
from trafftrack_ros.calibration.camera.layout import subsets
from trafftrack_ros.calibration.camera.references import DEGREES
from trafftrack_ros.calibration.camera.survey import ON_ROAD_M
from trafftrack_ros.errors import InputError
from trafftrack_ros.geometry.site import Origin

FARTHEST_ORIGIN_M = 1e4
WIDEST_DEG = 0.05
"""Positions that all lie this close together are degrees. As metres they would be a few centimetres."""
STEEPEST_ROAD = 0.25


@dataclass(frozen=True)
class WorldPoints:
    points: Floats
    origin: Origin | None
    """Known only where the positions were places on Earth."""
    notes: tuple[str, ...]


def look_like_degrees(positions: Floats) -> bool:
    """The median keeps one mistyped point from changing the answer."""
    middle = np.median(positions, axis=0)
    return bool(0 < np.median(np.abs(positions - middle).max(axis=1)) < WIDEST_DEG / 2 and np.abs(middle).max() <= 180)


def in_world_frame(positions: Floats, crs: str | None, origins: tuple[Origin | None, ...] = ()) -> WorldPoints:
    """`positions` is (n, 3). The first of `origins` that lies near them is taken, else their middle."""
    notes: list[str] = []
    origin, ground = None, positions[:, :2]
    if crs:
        degrees = _degrees(ground, crs)
        longitude, latitude = np.round(np.quantile(degrees, 0.5, axis=0, method="lower"), 6).tolist()
        middle = np.array([[longitude, latitude]])
        near = [given for given in origins if given and np.linalg.norm(east_north_m(middle, given)) < FARTHEST_ORIGIN_M]
        origin = near[0] if near else Origin(latitude, longitude)
        if far := next((given for given in origins if given and given not in near), None):
            notes.append(
                f"The origin at latitude {far.latitude:g}, longitude {far.longitude:g} is not used: it lies "
                f"{np.linalg.norm(east_north_m(middle, far)) / 1000:.0f} km from the points. Check both."
            )
        ground = east_north_m(degrees, origin)
    elif np.abs(middle := np.median(ground, axis=0)).max() > FARTHEST_ORIGIN_M:
        offset = np.round(middle, -2)
        ground = ground - offset
        notes.append(
            f"The positions seem to be on a map grid, so ({offset[0]:.0f}, {offset[1]:.0f}) was subtracted from them. "
            "For true north and the site's origin, name the grid, as in --crs EPSG:32632 for UTM zone 32 north. "
            "A web map's grid must be named, as --crs EPSG:3857: its units are not metres, so speeds come out too high."
        )
    return WorldPoints(np.column_stack([ground, _over_road(ground, positions[:, 2], notes)]), origin, tuple(notes))


def east_north_m(degrees: Floats, origin: Origin) -> Floats:
    """Of longitudes and latitudes (n, 2). Bearings and lengths on the ellipsoid have no grid's convergence or scale."""
    start = np.broadcast_to([origin.longitude, origin.latitude], degrees.shape)
    bearings_deg, _, distances_m = Geod(ellps="WGS84").inv(*start.T.tolist(), *degrees.T.tolist())
    bearings = np.radians(bearings_deg)
    return np.column_stack([np.sin(bearings), np.cos(bearings)]) * np.array(distances_m)[:, None]


def coordinate_system(crs: str) -> CRS:
    try:
        system = CRS.from_user_input(crs)
        Transformer.from_crs(system, DEGREES)
    except ProjError:
        raise InputError(
            f"The coordinate system '{crs[:80]}' is unknown. Give an EPSG code, as in --crs EPSG:32632."
        ) from None
    return system


def _degrees(ground: Floats, crs: str) -> Floats:
    system = coordinate_system(crs)
    transformer = Transformer.from_crs(system, DEGREES, always_xy=True)
    degrees = np.column_stack(transformer.transform(*ground.T))
    if len(wrong := np.flatnonzero(~(np.abs(degrees) <= (360, 90)).all(axis=1))):
        x, y = ground[wrong[0]]
        if system.is_geographic:
            raise InputError(
                f"Latitude {y:.10g} and longitude {x:.10g} are no place on Earth. "
                "Give degrees, and check that the two are not swapped."
            )
        raise InputError(f"({x:.10g}, {y:.10g}) is no place in {system.name}. Check the system and the columns' order.")
    if system.utm_zone and not 0 < (easting := np.median(ground[:, 0])) < 1e6:
        raise InputError(
            f"The easting {easting:.0f} is outside {system.name}, where it runs from 0 to 1000000. "
            "Check that easting and northing are not swapped, and that the zone's number is not put before it."
        )
    if system.is_projected and look_like_degrees(ground):
        raise InputError(f"The positions look like degrees, but {system.name} is a map grid. Leave it out.")
    return degrees


def _over_road(ground: Floats, z: Floats, notes: list[str]) -> Floats:
    """Where z is an elevation, the road is the plane that most points lie on."""
    if len(z) < 4 or (np.abs(z) < 0.005).sum() >= max(4, len(z) / 3):
        return z
    design = np.column_stack([ground - np.median(ground, axis=0), np.ones(len(z))])
    threes = subsets(len(z), 3)
    planes = (np.linalg.pinv(design[threes]) @ z[threes][..., None])[..., 0]
    misses = np.minimum(np.abs(planes @ design.T - z), ON_ROAD_M)
    misses[np.hypot(planes[:, 0], planes[:, 1]) > STEEPEST_ROAD] = ON_ROAD_M
    on_road = misses[np.argmin(misses.sum(axis=1))] < ON_ROAD_M
    if on_road.sum() < max(4, len(z) / 2):
        raise InputError(
            f"The points' heights, from {z.min():g} to {z.max():g} m, lie on no one road. "
            "Give at least four points on the road, or remove the column of heights."
        )
    plane = np.linalg.lstsq(design[on_road], z[on_road], rcond=None)[0]
    notes.append(
        f"z was taken as elevation: the road lies at {plane[2]:.2f} m and slopes by {np.hypot(*plane[:2]):.1%}. "
        "The site's z counts from the road."
    )
    return np.asarray(z - design @ plane)
