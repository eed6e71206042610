"""When a track counts as a vehicle, when it coasts, and when it ends."""

from trafftrack_ros.fitting.contest import TWO_WHEELER
from trafftrack_ros.tracking.track import Track

PROBATION_S, LONGEST_PROBATION_S = 0.2, 4.0
LEAST_WAY_M = 0.6
RUNNING_MPS = 2.6
"""A slower thing of a two-wheeler's size is taken for a person."""
GOOD_FILL, POOR_FILL = 0.55, 0.35
SEEN = 0.15
LEAST_SOLID = 0.2
MERIT_MEMORY_S = 1.0
GHOST_TEXTURE = 0.42
DOUBT_S = 0.5
STANDING_MPS, QUEUEING_MPS = 1.0, 3.0
STANDING_HIDDEN_S = 60.0
SMALLEST_PX = 9.0
CLEAR_EDGE, SOME_EDGE = 0.65, 0.25
PROOF_S = 0.4
"""A track that has stood out from the background for this long is no part of another vehicle."""
UNPROVEN_HIDDEN_S = 0.5


class Life:
    def __init__(self, track: Track, coast_s: float, confirmed: bool = False) -> None:
        self.confirmed, self.ended, self.seen = confirmed, False, True
        self.clear_s = PROOF_S if confirmed else 0.0
        self.age_s = self.way_m = self.good_s = self.doubt_s = self.hidden_s = 0.0
        self.merit_px = 0.0
        """The foreground that it alone has explained of late, in pixels; less for a young track."""
        self._stood = False
        self._birthplace, self._time_s, self._coast_s = track.state[:2].copy(), track.time_s, coast_s

    @property
    def proven(self) -> bool:
        return self.clear_s >= PROOF_S

    def judge(self, track: Track) -> None:
        """Call after each look."""
        step_s, self._time_s = abs(track.time_s - self._time_s), track.time_s
        shown = track.visibility
        self.age_s += step_s
        hidden = shown.visible < SEEN or (shown.own < (SEEN / 2 if self.proven else SEEN) and shown.fill > POOR_FILL)
        held = track.flow.found >= max(4, 0.6 * track.flow.tried)
        ghost = shown.texture < GHOST_TEXTURE and not (held and abs(track.speed_mps) > STANDING_MPS)
        doubtful = not hidden and (ghost or shown.fill < (POOR_FILL / 2 if held else POOR_FILL))
        self.seen = shown.visible >= SEEN and not doubtful
        self.hidden_s = self.hidden_s + step_s if hidden else 0.0
        self.doubt_s = self.doubt_s + step_s if doubtful else max(self.doubt_s - step_s, 0)
        self.merit_px += (shown.own * shown.size_px**2 * self.good_s / (self.good_s + 1) - self.merit_px) * min(
            step_s / MERIT_MEMORY_S, 1
        )
        self.way_m += step_s * track.speed_mps
        if not hidden and not ghost and shown.fill > GOOD_FILL and shown.solid > LEAST_SOLID:
            self.good_s += step_s * (shown.edged > (CLEAR_EDGE if track.prototype is TWO_WHEELER else SOME_EDGE))
            self.clear_s += step_s * (shown.edged > CLEAR_EDGE and shown.own > 0.5 and abs(track.speed_mps) > 0.3)

        if not self.confirmed:
            fast_enough = track.prototype is not TWO_WHEELER or abs(track.speed_mps) > RUNNING_MPS
            moved = track.distance_m(self._birthplace) > LEAST_WAY_M
            self.confirmed = self.good_s >= PROBATION_S - 1e-6 and moved and fast_enough and held
        if self.confirmed:
            if not hidden:
                self._stood = abs(track.speed_mps) < QUEUEING_MPS
            patience_s = STANDING_HIDDEN_S if self._stood and abs(track.speed_mps) < STANDING_MPS else self._coast_s
            patience_s = patience_s if self.proven else UNPROVEN_HIDDEN_S
            self.ended = self.doubt_s > DOUBT_S or self.hidden_s > patience_s
        else:
            self.ended = self.age_s - self.good_s > PROBATION_S or self.age_s > LONGEST_PROBATION_S
        self.ended |= shown.framed < 0.02 or shown.size_px < SMALLEST_PX
