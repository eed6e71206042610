"""The candidates for a pixel's aspect ratio (width over height, or fy / fx), before anything is measured.

Recorders store a 4:3 or 16:9 view at sizes of other shapes, and often do not flag it.
"""

import math
from dataclasses import dataclass

from trafftrack_ros.errors import InputError

SETTING = "calibration.pixel_aspect"
NARROWEST = 0.25
RARE_LOG_ODDS = -5.0
"""The log odds of an aspect ratio that nothing suggests. Only points that show it clearly overcome this."""
_VIEWS = {"4:3": 4 / 3, "16:9": 16 / 9}
_SQUARE_SHAPES = 1, 5 / 4, 4 / 3, 3 / 2, 16 / 10, 16 / 9
_SAME = 0.02
"""As a share. Codecs pad sizes, as 1080 to 1088."""
_ANALOGUE_SIZES = {
    *((width, height) for width in (352, 480, 528, 544, 704, 720, 928, 944, 960) for height in (480, 576)),
    *((width, height) for width in (640, 704, 720, 960) for height in (240, 288)),
}
_LISTED_LOG_ODDS = {
    # CIF and HDV's size are just as often made by scaling, with square pixels.
    **dict.fromkeys([(352, 288), (352, 240)], (0.0, -0.5, -1.5)),
    **dict.fromkeys([(1440, 1080), (960, 720)], (0.0, RARE_LOG_ODDS, -1.5)),
    **dict.fromkeys(_ANALOGUE_SIZES, (-2.0, 0.0, -1.0)),
    (1280, 1080): (-2.0, RARE_LOG_ODDS, 0.0),
}
"""The log odds of square pixels, of a 4:3 view and of a 16:9 view."""


@dataclass(frozen=True)
class PixelAspect:
    ratio: float
    log_odds: float
    """The prior log odds, relative to the likeliest candidate."""
    cause: str = ""

    def __str__(self) -> str:
        return "square" if self.ratio == 1 else f"{self.ratio:.3g} times as wide as high"


def pixel_aspects(size: tuple[int, int], flagged: float = 1.0, setting: float = 0.0) -> tuple[PixelAspect, ...]:
    """The likeliest comes first. A flag of 1 says nothing, since encoders write it by default."""
    if 0 < setting < NARROWEST:
        raise InputError(f"{SETTING} is {setting:g}. Give a pixel's width over its height, from {NARROWEST:g} up.")
    if setting:
        return (PixelAspect(setting, 0.0, f"as {SETTING} says"),)
    square, *by_view = _log_odds(size)
    found = [PixelAspect(1.0, square)]
    for (name, view), log_odds in zip(_VIEWS.items(), by_view, strict=True):
        if not is_near(ratio := view * size[1] / size[0], 1):
            found.append(PixelAspect(ratio, log_odds, f"as in a {name} view that is stored at {size[0]}x{size[1]}"))
    if flagged != 1:
        others = [PixelAspect(one.ratio, RARE_LOG_ODDS, one.cause) for one in found if not is_near(one.ratio, flagged)]
        return PixelAspect(flagged, 0.0, "as the video is flagged"), *others
    return tuple(sorted(found, key=lambda one: -one.log_odds))


def assumption(aspects: tuple[PixelAspect, ...]) -> list[str]:
    """The note for a calibration that assumes the likeliest aspect ratio. Clearly square pixels get none."""
    taken, alternatives = aspects[0], [one for one in aspects[1:] if one.log_odds > RARE_LOG_ODDS / 2]
    if taken.ratio == 1 and not alternatives:
        return []
    cures = [f"{SETTING}={one.ratio:.3g} if they are {described(one)}" for one in alternatives]
    return [f"Pixels are taken to be {described(taken)}.{' Set ' + ', or '.join(cures) + '.' if cures else ''}"]


def described(aspect: PixelAspect) -> str:
    return f"{aspect}, {aspect.cause}" if aspect.cause else str(aspect)


def is_near(ratio: float, other: float) -> bool:
    return abs(math.log(ratio / other)) < _SAME


def _log_odds(size: tuple[int, int]) -> tuple[float, float, float]:
    shape = size[0] / size[1]
    if size in _LISTED_LOG_ODDS:
        return _LISTED_LOG_ODDS[size]
    # A recorder's "lite" or "N" modes keep every second column: 960x1080, 1280x1440, 1280x1944.
    if is_near(2 * shape, _VIEWS["16:9"]):
        return -4.0, RARE_LOG_ODDS, 0.0
    if is_near(2 * shape, _VIEWS["4:3"]):
        return -2.0, 0.0, RARE_LOG_ODDS
    if any(is_near(max(shape, 1 / shape), usual) for usual in _SQUARE_SHAPES):
        return 0.0, RARE_LOG_ODDS, RARE_LOG_ODDS
    # Most images of other shapes were cropped.
    return 0.0, -3.0, -3.0
