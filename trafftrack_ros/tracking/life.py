"""When a track counts as a vehicle, when it coasts, and when it ends."""

from trafftrack_ros.tracking.track import STILL_MPS, Track
from trafftrack_ros.tracking.visibility import Visibility, shift_between

PROBATION_S, ESCORT_PROBATION_S, LONGEST_PROBATION_S = 0.2, 1.5, 4.0
LEAST_WAY_M, LEAST_SHIFT = 0.6, 0.06
"""It must move on the road and in the picture: far off, a model that settles also goes metres."""
ARRIVAL_M, ARRIVAL_S = 2.5, 3.0
"""What stands without having driven up, and was never clearly seen, sits on a ghost or a change of light."""
STANDING_MPS, QUEUEING_MPS = 1.0, 3.0
WALKING_MPS, RUNNING_MPS = 1.5, 2.6
"""A slower thing of a two-wheeler's size is taken for a person."""
SMALLEST_PX = 9.0

# Shares, as in `Visibility`.
SEEN, ENOUGH_OWN, CLEARLY_OWN = 0.15, 0.3, 0.5
GOOD_FILL, POOR_FILL = 0.55, 0.35
CLEAR_EDGE, SOME_EDGE = 0.6, 0.25
LEAST_SOLID, SHOWS_THROUGH, PLAINLY_THROUGH = 0.2, 0.4, 0.65
MOSTLY_SHADED = 0.7
GHOST_TEXTURE, UNPROVEN_GHOST_TEXTURE, SURE_TEXTURE = 0.42, 0.52, 0.66

MISSHAPEN = 1.5
"""A model that must be bent this far from its prototype lies on something else than one vehicle."""
PROOF_S = 0.4
"""A track that has stood out from the background for this long is no part of another vehicle."""
DOUBT_S = 0.5
DOUBLE_S = 0.6
STANDING_HIDDEN_S, UNPROVEN_HIDDEN_S = 60.0, 0.5
MERIT_MEMORY_S = 1.0

# With a detector.
CONFIRMING_HITS, CONFIRMING_SCORE, PROVING_HITS, SETTLING_HITS = 1.9, 0.45, 2.9, 3.9
TELLING_PX = 20.0


class Life:
    def __init__(self, track: Track, coast_s: float, confirmed: bool = False) -> None:
        self.confirmed, self.ended, self.seen = confirmed, False, True
        self.was_part = False
        self.dormant = False
        """It stands in the background, and only a detector sees it. Only its boxes can tell that it leaves."""
        self.age_s = self.way_m = 0.0
        self.merit_px = 0.0
        """The foreground that it alone has explained of late; less for a young track."""
        self._clear_s = PROOF_S if confirmed else 0.0
        self._good_s = self._doubt_s = self._hidden_s = 0.0
        self._stood = False
        self._first_seen: Visibility | None = None
        self._birthplace, self._coast_s = track.state[:2].copy(), coast_s
        self._time_s = self._single_s = track.time_s

    @property
    def proven(self) -> bool:
        return self._clear_s >= PROOF_S

    def judge(self, track: Track, escorting: bool = False) -> None:
        """Call after each look. An `escorting` track may well be a scrap of the vehicle that it moves with."""
        step_s, self._time_s = abs(track.time_s - self._time_s), track.time_s
        self.age_s += step_s
        self.way_m += step_s * track.speed_mps
        support, vouched = track.support, track.support.vouches(track.time_s)
        self._weigh(track, step_s, vouched)
        standing = support.hits > 0 and abs(track.speed_mps) < STANDING_MPS and abs(self.way_m) < ARRIVAL_M
        self.dormant |= standing and track.visibility.fill < POOR_FILL
        if not self.confirmed:
            fast_enough = not track.prototype.two_wheeled or abs(track.speed_mps) > RUNNING_MPS
            self._first_seen = self._first_seen or track.visibility
            shifted = shift_between(self._first_seen, track.visibility) > LEAST_SHIFT
            moved = shifted and track.distance_m(self._birthplace) > LEAST_WAY_M
            needed_s = ESCORT_PROBATION_S if escorting else PROBATION_S * (1 + (abs(track.speed_mps) < WALKING_MPS))
            self.confirmed = self._good_s >= needed_s - 1e-6 and moved and fast_enough and track.flow.holds
            self.confirmed |= vouched and support.hits >= CONFIRMING_HITS and support.mean_score > CONFIRMING_SCORE
        if self.confirmed:
            stuck = (
                not self.proven
                and abs(self.way_m) < ARRIVAL_M
                and self.age_s > ARRIVAL_S
                and abs(track.speed_mps) < STILL_MPS
            )
            stuck &= track.visibility.texture < SURE_TEXTURE and not (vouched or self.dormant)
            self.ended |= stuck or self._doubt_s > DOUBT_S or self._hidden_s > self._patience_s(track)
        else:
            self.ended |= (self.age_s - self._good_s > PROBATION_S and not vouched) or self.age_s > LONGEST_PROBATION_S
        self.ended |= track.diverged or track.visibility.framed < 0.02 or track.visibility.size_px < SMALLEST_PX

    def is_in_doubt(self, track: Track) -> bool:
        shown, support = track.visibility, track.support
        if self.dormant and shown.fill > POOR_FILL / 2:
            return True
        if shown.size_px < TELLING_PX or shown.visible < 0.5 or (self.dormant and self.confirmed):
            return False
        return support.misfits > 0 or ((not self.proven or shown.edged < CLEAR_EDGE) and support.hits < SETTLING_HITS)

    def note_double(self, track: Track, on_ground: bool, in_picture: bool) -> None:
        """Whether it coincides with a better track. Only in a queue do two vehicles keep one place in the picture."""
        if (
            not in_picture
            or track.support.vouches(track.time_s)
            or (self.proven and abs(track.speed_mps) < 2 * QUEUEING_MPS)
        ):
            self._single_s = track.time_s
        self.ended |= bool(on_ground) or abs(track.time_s - self._single_s) > DOUBLE_S

    def is_promising_car(self, track: Track) -> bool:
        return not (self.ended or track.prototype.two_wheeled) and self._good_s > 0

    def end_as_part(self) -> None:
        """It has turned out to lie on a larger vehicle."""
        self.ended = self.was_part = True

    def _weigh(self, track: Track, step_s: float, vouched: bool) -> None:
        shown, held, speed_mps = track.visibility, track.flow.holds, abs(track.speed_mps)
        least_own = SEEN / 2 if self.proven else min(SEEN * 1.5, shown.framed / 2)
        hidden = shown.visible < SEEN or (shown.own < least_own and shown.fill > POOR_FILL)
        if self.proven:
            ghost = shown.texture < GHOST_TEXTURE and not held
        else:
            ghost = shown.texture < UNPROVEN_GHOST_TEXTURE and not (held and speed_mps > STANDING_MPS)
        ghost |= shown.texture < GHOST_TEXTURE and not self.confirmed
        ghost |= shown.through > (PLAINLY_THROUGH if self.proven and held else SHOWS_THROUGH)
        ghost |= not self.proven and shown.shaded > MOSTLY_SHADED and shown.through > SHOWS_THROUGH / 2
        ghost |= track.distortion > (MISSHAPEN * 1.25 if self.proven and speed_mps > STANDING_MPS else MISSHAPEN)
        doubtful = not hidden and (
            ghost or shown.fill < (POOR_FILL / 2 if held and speed_mps > STANDING_MPS else POOR_FILL)
        )
        if vouched or self.dormant:
            hidden = shown.visible < SEEN and not self.dormant
            # A detector takes some signs for cars, and a model that has slid off its vehicle may come to rest on one.
            doubtful &= not self.dormant and shown.fill < POOR_FILL / 2 and speed_mps < QUEUEING_MPS
            self._clear_s = max(self._clear_s, PROOF_S * (track.support.hits >= PROVING_HITS and not self.dormant))
        self.seen = shown.visible >= SEEN and not doubtful
        self._stood = self._stood if hidden else speed_mps < QUEUEING_MPS
        self._hidden_s = self._hidden_s + step_s if hidden else 0.0
        self._doubt_s = self._doubt_s + step_s if doubtful else max(self._doubt_s - step_s, 0)
        merit_px = shown.own * shown.size_px**2 * self._good_s / (self._good_s + 1)
        self.merit_px += (merit_px - self.merit_px) * min(step_s / MERIT_MEMORY_S, 1) * (not hidden)
        if (
            shown.own > ENOUGH_OWN * shown.framed
            and not (hidden or ghost)
            and shown.fill > GOOD_FILL
            and (shown.solid > LEAST_SOLID or shown.texture > SURE_TEXTURE)
        ):
            # A two-wheeler could be any scrap, and at a walker's pace a few people together could pass for a car.
            suspect = track.prototype.two_wheeled or (not self.confirmed and speed_mps < WALKING_MPS)
            self._good_s += step_s * (shown.edged > (CLEAR_EDGE if suspect else SOME_EDGE))
            self._clear_s += step_s * (
                shown.edged > CLEAR_EDGE
                and shown.own > CLEARLY_OWN * max(shown.framed, 0.6)
                and speed_mps > 2 * STILL_MPS
            )

    def _patience_s(self, track: Track) -> float:
        if not self.proven:
            return UNPROVEN_HIDDEN_S
        return STANDING_HIDDEN_S if self._stood and abs(track.speed_mps) < STANDING_MPS else self._coast_s
