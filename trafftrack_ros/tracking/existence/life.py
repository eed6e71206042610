"""The life cycle of a track, for every sensor: two thresholds on the log-odds that its vehicle exists."""

CONFIRM, ESTABLISH, DELETE = 0.7, 3.0, -2.0
"""Log-odds. Only an established track may coast for long."""
MOST_LOG_ODDS = 5.0
"""Frames err alike, so a sum of their evidence is bounded."""
PROBATION_S, SETTLED_S, LONGEST_TENTATIVE_S = 0.15, 0.6, 4.0
STANDING_HIDDEN_S, UNESTABLISHED_HIDDEN_S = 60.0, 0.5


class Life:
    """A sensor sets `log_odds` or adds to it, and then calls `judge`."""

    doubt_s = 0.0
    """How long the score may lie below DELETE. A sum needs no such time, since no single frame decides it."""
    early_margin = 0.0
    """How much more a newborn track needs to be confirmed. A score that is no sum still swings at first."""

    def __init__(self, coast_s: float, log_odds: float, established: bool = False) -> None:
        self.log_odds = log_odds
        self.confirmed = self.established = established
        self.ended = self.parked = False
        """A parked vehicle stands in the background, and only a detector sees it."""
        self.age_s = self._doubted_s = 0.0
        self._coast_s = coast_s

    @property
    def is_reported(self) -> bool:
        """A confirmed track that has become unlikely is kept for a while, but not shown."""
        return self.confirmed and self.log_odds > -CONFIRM

    def add(self, log_ratio: float) -> None:
        """The step of a sequential probability ratio test."""
        self.log_odds = min(self.log_odds + log_ratio, MOST_LOG_ODDS)

    def judge(self, step_s: float, hidden_s: float, standing: bool) -> None:
        """Confirm or end the track. `hidden_s` is how long it has coasted."""
        self.age_s += step_s
        if self.age_s >= PROBATION_S:
            self.confirmed |= self.log_odds > CONFIRM + self.early_margin * max(1 - self.age_s / SETTLED_S, 0.0)
            self.established |= self.log_odds > ESTABLISH and not self.parked
        self._doubted_s = self._doubted_s + step_s if self.log_odds < DELETE else 0.0
        patience_s = STANDING_HIDDEN_S if standing else self._coast_s
        self.ended |= (
            self._doubted_s > self.doubt_s * (1 + self.established)
            or hidden_s > (patience_s if self.established or self.parked else UNESTABLISHED_HIDDEN_S)
            or (not self.confirmed and self.age_s > LONGEST_TENTATIVE_S)
        )
