"""The limit on vehicles in view, which bounds every tracker's time and memory."""

import logging

MOST_VEHICLES = 250
"""The contour tracker numbers a pixel's owner in one byte."""

log = logging.getLogger(__name__)


class TrackLimit:
    def __init__(self) -> None:
        self.warning: str | None = None

    def admits(self, held: int, time_s: float) -> bool:
        """Whether one more may be started. The first refusal logs a warning."""
        if held >= MOST_VEHICLES and self.warning is None:
            self.warning = (
                f"At {time_s:.1f} s over {MOST_VEHICLES} vehicles, or things that move like them, are in view. No more "
                "are started while that lasts, so counts may be too low. Track a smaller part of the view."
            )
            log.warning("%s", self.warning)
        return held < MOST_VEHICLES
