"""Times, lengths and events in a reader's words."""

import math

from trafftrack_ros.traffic.events.event import Event
from trafftrack_ros.traffic.intervals import Intervals

DAY_S = 86400
KIND_NAMES = {
    "stalled": "Stalled",
    "wrong_way": "Wrong way",
    "conflict": "Conflict",
    "hard_braking": "Hard braking",
    "speeding": "Speeding",
    "stop_and_go": "Stop-and-go wave",
    "queue": "Queue",
    "lane_change": "Lane change",
}


def number(value: float | None, decimals: int = 0) -> str:
    return f"{value:,.{decimals}f}" if value is not None and math.isfinite(value) else "\N{EN DASH}"


def duration(seconds: float) -> str:
    minutes = round(seconds / 60)
    if seconds < 120:
        return f"{seconds:.0f} s"
    return f"{minutes} min" if minutes < 120 else f"{minutes // 60} h {minutes % 60:02d} min"


def moment(intervals: Intervals, time_s: float, seconds: bool = True) -> str:
    """A time as the clock shows it, or as time since the start if the clock is unknown."""
    if clock := intervals.clock(time_s):
        return clock.strftime(
            ("%d %b " if intervals.edges_s[-1] > DAY_S else "") + ("%H:%M:%S" if seconds else "%H:%M")
        )
    minutes, second = divmod(int(time_s), 60)
    return f"{minutes // 60}:{minutes % 60:02d}" + f":{second:02d}" * seconds


def described(event: Event) -> str:
    value, other = event.value, event.others[0] if event.others else ""
    return {
        "duration_s": f"stood for {duration(value)}",
        "distance_m": f"drove {value:.0f} m against the traffic",
        "ttc_s": f"was {value:.1f} s from a collision with vehicle {other}",
        "pet_s": f"crossed {value:.1f} s behind vehicle {other}",
        "braking_mps2": f"braked at {value:.1f} m/s²",
        "speed_mps": f"reached {3.6 * value:.0f} km/h",
        "vehicles": f"slowed {value - 1:.0f} others to a crawl",
        "length_m": f"headed a queue of {value:.0f} m",
        "offset_m": f"moved {abs(value):.1f} m to the {'left' if value > 0 else 'right'}",
    }[event.measure]
