"""Which association of the laser's tracks with the camera's to believe, or why none can be."""

from trafftrack_ros.calibration.laser.association import SEARCHED_S, Association, associations
from trafftrack_ros.calibration.laser.sightings import Sightings
from trafftrack_ros.errors import InputError

LEAST_VEHICLES = 3
SHARED_PER_MISSED, LEAST_SCORE, LEAST_SCORE_EACH = 1.5, 2.0, 0.15
"""A vehicle that fits perfectly scores 1."""
RIVAL_SHARE = 0.8
"""An association with this share of the best score cannot be ruled out."""


def chosen_pairing(
    laser: Sightings, camera: Sightings, likeliest_s: float, upside_down: bool
) -> tuple[Association, Association | None]:
    """With its rival, if any. Of those that fit about as well, the one with the expected way up and clock wins."""
    found = associations(laser, camera, likeliest_s)
    sound = [each for each in found if _is_sound(each)]
    if not sound:
        raise too_few(laser, camera, max(found, key=lambda each: each.score, default=None))
    close = [each for each in sound if each.score >= RIVAL_SHARE * max(other.score for other in sound)]
    close.sort(key=lambda each: (each.placement.upside_down != upside_down, abs(each.placement.offset_s - likeliest_s)))
    return close[0], next((each for each in close if not each.is_like(close[0])), None)


def _is_sound(association: Association) -> bool:
    """Chance alone lays a few vehicles loosely on others, and in dense traffic about half of them."""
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
