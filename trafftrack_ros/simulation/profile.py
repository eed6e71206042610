"""A quantity over time: a constant, or (time_s, value) points joined by straight lines and held beyond them."""

from collections.abc import Sequence

import numpy as np

Profile = float | Sequence[tuple[float, float]]


def value_at(profile: Profile, time_s: float) -> float:
    if not isinstance(profile, Sequence):
        return profile
    times, values = zip(*profile, strict=True)
    return float(np.interp(time_s, times, values))


def integral_to(profile: Profile, time_s: float) -> float:
    """From time 0, exactly."""
    if not isinstance(profile, Sequence):
        return profile * time_s
    knots, values = np.array(profile).T
    times = np.concatenate([[0], knots[(knots > 0) & (knots < time_s)], [time_s]])
    values = np.interp(times, knots, values)
    return float(np.diff(times) @ (values[1:] + values[:-1]) / 2)
