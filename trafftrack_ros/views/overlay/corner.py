"""Which corner of the image an inset takes."""

import numpy as np

from trafftrack_ros.views.overlay.boxes import Box, overlap

PATIENCE_S = 0.3
"""How much better another corner must have been before the inset moves, in seconds of an inset full of vehicles."""


class QuietCorner:
    """The corner that has covered the least traffic. It changes less often as more traffic is seen."""

    def __init__(self, corners: list[Box]) -> None:
        """The first corner wins a tie."""
        self._corners = corners
        self._hidden_s = np.zeros(len(corners))
        self._chosen = 0
        self._time_s: float | None = None

    def choose(self, vehicles: list[Box], time_s: float) -> Box:
        hidden = np.array([sum(overlap(corner, box) for box in vehicles) for corner in self._corners])
        hidden = hidden / overlap(self._corners[0], self._corners[0])
        if self._time_s is None:
            self._chosen = int(hidden.argmin())
        else:
            self._hidden_s += hidden * max(time_s - self._time_s, 0)
            if self._hidden_s[self._chosen] > 2 * self._hidden_s.min() + PATIENCE_S:
                self._chosen = int(self._hidden_s.argmin())
        self._time_s = time_s
        return self._corners[self._chosen]
