"""A vehicle that starts cut off or merged may be of another class altogether: let the classes compete for its place."""

import numpy as np

from trafftrack_ros.arrays import Flags, Floats
from trafftrack_ros.fitting.contest import LADDER, NEIGHBOUR_PRICE, TWO_WHEELER, Contest, Fit, advantage, rung_of
from trafftrack_ros.fitting.crowd import Crowd
from trafftrack_ros.fitting.evidence import Evidence
from trafftrack_ros.fitting.start import place_covariance
from trafftrack_ros.geometry.vehicle.bicycle import SPEED, YAW
from trafftrack_ros.geometry.vehicle.prototypes import PROTOTYPES, Prototype
from trafftrack_ros.geometry.vehicle.shape import HEIGHT, LENGTH
from trafftrack_ros.tracking.coupling import LARGE
from trafftrack_ros.tracking.life import CLEAR_EDGE, GOOD_FILL, QUEUEING_MPS, SEEN, STANDING_MPS, Life
from trafftrack_ros.tracking.shape_prior import likeliest_prototype
from trafftrack_ros.tracking.state import MOTION, SHAPE
from trafftrack_ros.tracking.track import SMALL_PX, Track

YOUNG_PERIOD_S, PERIOD_S, YOUNG_S = 0.095, 0.39, 1.5
DECISIVE, AS_GOOD = 0.3, 0.85
HANDICAP = 0.04
TELLING_PX = 50.0
CAR_RUNG = 1
OUTGROWN, TALLEST_VAN_M = 1.25, 2.8
TALL_VAN_M, STRAINED_EDGE, STRETCHED = 2.5, 0.65, 1.08
PICKUP, LOWEST_PICKUP_M = PROTOTYPES["pickup"], 1.65
FARTHEST_NUDGE_M = 2.0
TURN_RAD = 0.2
"""A slow vehicle's motion says little about its heading, so the fit may turn it."""
SMALLEST_CAR_M2 = 4.8
FASTEST_BICYCLE_MPS = 8.5


class Rivals:
    def __init__(self) -> None:
        self._lead = np.zeros(len(LADDER))
        self._judged_s = self._changed_s = 0.0
        self._best_px = 0.0
        self._motorised, self._pickup_leads = False, 0

    def is_due(self, track: Track, life: Life) -> bool:
        shown = track.visibility
        young = life.age_s - self._changed_s < YOUNG_S or shown.framed < 0.9
        period_s = YOUNG_PERIOD_S if young and shown.size_px > SMALL_PX else PERIOD_S
        unrivalled = life.proven and shown.framed >= 0.9 and shown.edged > CLEAR_EDGE and not self._lead.any()
        unrivalled &= rung_of(track.prototype) <= CAR_RUNG
        return life.age_s - self._judged_s >= period_s * (1 + unrivalled) and shown.visible > SEEN

    def judge(self, track: Track, life: Life, evidence: Evidence, crowd: Crowd, present: Flags) -> bool:
        """Change the track's prototype where another fits better. True if its estimate has started anew."""
        self._judged_s, shown = life.age_s, track.visibility
        telling_px = shown.size_px * shown.visible
        self._best_px = max(self._best_px, min(telling_px, 2 * TELLING_PX) * (shown.framed > 0.95))
        # What was seen from close by is not overruled from afar, nor in a queue, where neighbours merge with it.
        queueing = life.proven and abs(track.speed_mps) < QUEUEING_MPS
        if (
            queueing
            and shown.edged < CLEAR_EDGE
            and shown.fill > GOOD_FILL
            and _nudged(track, evidence, crowd, present)
        ):
            return True
        if telling_px > 0.6 * self._best_px and not queueing and self._compete(track, life, evidence, crowd, present):
            self._changed_s = life.age_s
            return True
        shrunken = not track.prototype.two_wheeled and track.shape[:2].prod() < SMALLEST_CAR_M2
        if (
            shrunken
            and not track.support.four_wheeled
            and shown.edged > CLEAR_EDGE
            and abs(track.speed_mps) > QUEUEING_MPS
        ):
            _restart(track, evidence, track.state, TWO_WHEELER)
            return True
        likeliest = self._likeliest(track, life)
        if likeliest is not track.prototype:
            track.change_prototype(likeliest)
        return False

    def adopt(self, track: Track, life: Life, evidence: Evidence, fit: Fit) -> None:
        self._lead[:], self._changed_s = 0, life.age_s
        _restart(track, evidence, fit.pose, fit.prototype)

    def _likeliest(self, track: Track, life: Life) -> Prototype:
        if track.prototype.two_wheeled:
            self._motorised |= life.age_s > YOUNG_S and abs(track.speed_mps) > FASTEST_BICYCLE_MPS
            return (
                TWO_WHEELER if self._motorised or abs(track.speed_mps) > FASTEST_BICYCLE_MPS else PROTOTYPES["bicycle"]
            )
        likeliest = likeliest_prototype(track.state, track.covariance, track.prototype)
        near = abs(rung_of(likeliest) - rung_of(track.prototype)) <= 1 and not likeliest.two_wheeled
        return likeliest if near else track.prototype

    def _compete(self, track: Track, life: Life, evidence: Evidence, crowd: Crowd, present: Flags) -> bool:
        contest, rung = Contest(evidence, crowd, track.state, present), rung_of(track.prototype)
        own = contest.fit(
            track.prototype, [track.state], track.shape, TURN_RAD if abs(track.speed_mps) < QUEUEING_MPS else 0.0
        )
        fits = {rung: own}
        weight = min(track.visibility.size_px / TELLING_PX, 1)
        misplaced = (own.score - contest.score(track.state, track.shape)) / max(own.free_px, 30)
        self._lead[rung] = max(self._lead[rung] + weight * (misplaced - 2 * HANDICAP), 0)
        if rung > CAR_RUNG and track.visibility.edged < CLEAR_EDGE:
            # Large vehicles vary so much that a shape may settle on a part of one, out of the outline's reach.
            afresh = contest.rival(track.prototype, own.pose, track.shape[LENGTH])
            if advantage(afresh, own) > max(misplaced, HANDICAP):
                fits[rung], self._lead[rung] = afresh, self._lead[rung] + weight * advantage(afresh, own)
        if rung == CAR_RUNG and (pickup := self._pickup(track, contest, own)):
            fits[rung], self._lead[rung] = pickup, 2 * DECISIVE
        largest = len(LADDER) if abs(track.speed_mps) > STANDING_MPS else 0
        smallest = CAR_RUNG if life.proven or own.fill > 0.3 or track.support.four_wheeled else 0
        for others in (range(rung + 1, largest), range(rung - 1, smallest - 1, -1) if own.fill < 0.8 else ()):
            for other in others:
                shape, price = _terms(track, LADDER[other])
                fits[other] = fit = contest.rival(LADDER[other], own.pose, track.shape[LENGTH], shape)
                lead = advantage(fit, own, price) if other > rung else -advantage(own, fit)
                self._lead[other] = max(self._lead[other] + weight * (lead - HANDICAP), 0)
                # A model may have been stretched past the next rung, whose loss then says nothing of those above.
                outgrown = other > rung and LADDER[other].shape[:3].prod() < OUTGROWN * track.shape[:3].prod()
                if lead < -0.1 and not outgrown:
                    break
        self._lead[[other for other in range(len(LADDER)) if other not in fits]] = 0
        if self._lead.max() < DECISIVE:
            return False
        # While a vehicle enters, all models that reach past the border fit alike. The smallest is the commonest.
        winner = int(np.argmax(self._lead > AS_GOOD * self._lead.max()))
        self._lead[:] = 0
        _restart(track, evidence, fits[winner].pose, fits[winner].prototype)
        return True

    def _pickup(self, track: Track, contest: Contest, own: Fit) -> Fit | None:
        """A pick-up's cab fits a tall car well, and its bed lies out of that outline's reach."""
        shown = track.visibility
        if (
            track.prototype is PICKUP
            or track.shape[HEIGHT] < LOWEST_PICKUP_M
            or shown.size_px * shown.visible < TELLING_PX
        ):
            return None
        fit = contest.rival(PICKUP, own.pose, track.shape[LENGTH])
        better = advantage(fit, own, 0.0) > HANDICAP and fit.fill >= own.fill
        self._pickup_leads = self._pickup_leads + 1 if better else 0
        return fit if self._pickup_leads > 1 else None


def _terms(track: Track, rival: Prototype) -> tuple[Floats, float]:
    """The shape in which a rival competes, and the price of what it adds, which could be a neighbour.

    What goes on at the full height of a tall van is hardly one. Where that van's outline fails to hold the vehicle,
    it may be a low lorry, which the usual one fits no better. So may a stretched bus or lorry lie between two rungs.
    """
    if (
        track.prototype.vehicle_class in LARGE
        and STRETCHED * track.prototype.shape[LENGTH] < track.shape[LENGTH] < rival.shape[LENGTH]
    ):
        return (rival.shape + track.shape) / 2, 0.0
    if track.prototype.vehicle_class != "van" or abs(track.speed_mps) < QUEUEING_MPS:
        return rival.shape, NEIGHBOUR_PRICE
    strained = track.shape[HEIGHT] > TALL_VAN_M and track.visibility.edged < STRAINED_EDGE
    if strained and rival is PROTOTYPES["lorry"]:
        return (rival.shape + track.shape) / 2, 0.0
    return rival.shape, NEIGHBOUR_PRICE / (2 if track.shape[HEIGHT] > TALLEST_VAN_M else 1)


def _nudged(track: Track, evidence: Evidence, crowd: Crowd, present: Flags) -> bool:
    """Move a slow vehicle onto a clearly better place close by. A mast that it creeps past can drag it off, and
    once it stands nothing else would bring it back."""
    contest, shown = Contest(evidence, crowd, track.state, present), track.visibility
    fit = contest.fit(track.prototype, [track.state], track.shape, TURN_RAD)
    better = fit.score - contest.score(track.state, track.shape) > DECISIVE / 2 * fit.free_px
    close = track.distance_m(fit.pose) < FARTHEST_NUDGE_M and abs(fit.pose[YAW] - track.state[YAW]) < 1.5 * TURN_RAD
    if not (better and close and fit.fill > GOOD_FILL and shown.framed > 0.9 and shown.visible > 0.6):
        return False
    shape, spread = track.shape, track.covariance[SHAPE, SHAPE]
    _restart(track, evidence, fit.pose, track.prototype)
    # Learned anew in a queue, the shape would grow into the neighbours.
    track.state[SHAPE], track.covariance[SHAPE, SHAPE] = shape, spread
    return True


def _restart(track: Track, evidence: Evidence, pose: Floats, prototype: Prototype) -> None:
    motion, covariance = track.state[MOTION].copy(), np.diag(np.diag(track.covariance)[MOTION])
    motion[:3] = pose[:3]
    covariance[:2, :2] = place_covariance(evidence.view, motion)
    # The new model lies elsewhere on the line of sight, and the same motion in the picture is another speed there.
    covariance[SPEED, SPEED] += (0.15 * motion[SPEED]) ** 2
    covariance[YAW, YAW] += 0.03**2
    track.restart(motion, covariance, prototype)
