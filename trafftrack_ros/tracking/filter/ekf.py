"""One vehicle's filter: predict, measure, update."""

import copy
import math
from dataclasses import dataclass

import numpy as np

from trafftrack_ros.arrays import Flags, Floats, lean_kernel
from trafftrack_ros.fitting.evidence import Evidence
from trafftrack_ros.fitting.occlusion import OcclusionMap
from trafftrack_ros.geometry.camera import Camera
from trafftrack_ros.geometry.vehicle.bicycle import ACCELERATION, CURVATURE, SPEED, YAW
from trafftrack_ros.geometry.vehicle.footprints import footprint_of
from trafftrack_ros.geometry.vehicle.outline import VERTICES, outline_of, size_px
from trafftrack_ros.geometry.vehicle.prototypes import Prototype
from trafftrack_ros.geometry.vehicle.shape import HEIGHT, LENGTH
from trafftrack_ros.settings import TrackingSettings
from trafftrack_ros.tracking.cues.box import TRUSTED_EDGE, BoxMeasure, box_rows
from trafftrack_ros.tracking.cues.edges import edges
from trafftrack_ros.tracking.cues.flow import Flow
from trafftrack_ros.tracking.cues.segments import segments
from trafftrack_ros.tracking.cues.sighting import Cue, Sighting
from trafftrack_ros.tracking.cues.silhouette import shadow, silhouette
from trafftrack_ros.tracking.detected.boxes import Boxes
from trafftrack_ros.tracking.detected.support import Support
from trafftrack_ros.tracking.filter.constraints import FROM, HIGH, KIND, NORMAL_Y, ON_EDGE, WEIGHT
from trafftrack_ros.tracking.filter.motion import FLOW_GAIN_SIGMA, predict
from trafftrack_ros.tracking.filter.shape_prior import with_prior
from trafftrack_ros.tracking.filter.state import FIRST_SHAPE, FLOW_GAIN, KEY_X, MOTION, SHAPE, STATE_SIZE, is_finite
from trafftrack_ros.tracking.filter.update import ITERATIONS, most_probable, posterior
from trafftrack_ros.tracking.filter.visibility import NOT_YET_SEEN, visibility_of

STANDING_MPS, QUEUEING_MPS = 1.0, 3.0
INDEPENDENT_S = 0.25
"""A moving vehicle's outline errs anew after about this long."""
INDEPENDENT_MPS = 3.0
STANDING_SHARE = 0.1
SETTLED_UPDATES, LONGEST_WAIT_S, TELLING_PX = 6, 0.095, 3.0
STEADY_UPDATES, TELLING_SHARE = 10, 0.25
"""After so many measurement updates the prediction holds over this share of the vehicle's size."""
SMALL_PX, STILL_MPS = 20.0, 0.15
"""Small and standing vehicles wait twice as long."""
FIRST_SHARPNESS, SHARPNESS_MEMORY_S = 0.62, 30.0
RESTING_SIGMA, HELD_VARIANCE, FAINT_FILL = 0.05, 0.05, 0.2
LEAVING_SHARE, IN_BACKGROUND_FILL = 0.3, 0.45
DOWNWARDS = -0.2
"""Of a partly occluded vehicle, only the outline whose normal points further up than this is its own."""
LEAST_VISIBLE, WELL_VISIBLE = 0.08, 0.35
"""A sliver of a hidden vehicle is as likely the misfit of what hides it."""


@dataclass(frozen=True, eq=False)
class Step:
    """What a smoother needs of one prediction."""

    covariance_before: Floats
    after: Floats
    covariance_after: Floats
    jacobian: Floats


@lean_kernel
def _image_flow(state: Floats, matrix: Floats) -> tuple[float, float]:
    x, y, z = state[0], state[1], state[FIRST_SHAPE + HEIGHT] / 2
    east, north = math.cos(state[YAW]) * state[SPEED], math.sin(state[YAW]) * state[SPEED]
    depth = matrix[2, 0] * x + matrix[2, 1] * y + matrix[2, 2] * z + matrix[2, 3]
    receding = (matrix[2, 0] * east + matrix[2, 1] * north) / depth
    column = matrix[0, 0] * x + matrix[0, 1] * y + matrix[0, 2] * z + matrix[0, 3]
    row = matrix[1, 0] * x + matrix[1, 1] * y + matrix[1, 2] * z + matrix[1, 3]
    return (
        (matrix[0, 0] * east + matrix[0, 1] * north - column * receding) / depth,
        (matrix[1, 0] * east + matrix[1, 1] * north - row * receding) / depth,
    )


@lean_kernel
def _edge_support(elements: Floats, probes: Floats) -> float:
    found, sought = 0.0, 0.5
    for row in elements:
        found += row[WEIGHT]
    for row in probes:
        sought += row[WEIGHT] * (row[FROM] < VERTICES)
    return found / sought


class Filter:
    def __init__(
        self, time_s: float, motion: Floats, covariance: Floats, prototype: Prototype, settings: TrackingSettings
    ) -> None:
        self.time_s, self._settings = time_s, settings
        self.restart(motion, covariance, prototype)
        self.visibility = self.first_visibility = NOT_YET_SEEN
        self.edge_support = 0.0
        """How much of its outline and windows had an edge element close by, at the latest update."""
        self._updated_s = time_s
        self.diverged = False
        """Its estimate has ceased to be finite. It holds the last one that was, and is to be ended."""
        self.support = Support()
        self.parking_place: Floats | None = None
        """Where it was parked in the background."""
        self.sharpness = FIRST_SHARPNESS
        """How well the foreground has shown its outline of late: the highest `edged`, fading as it drives."""

    def successor(self, motion: Floats, covariance: Floats, prototype: Prototype, shape: Floats) -> "Filter":
        """Another filter for the same vehicle, which keeps what is known of it apart from its state."""
        other = copy.copy(self)
        other.restart(motion, covariance, prototype)
        if not np.array_equal(shape, prototype.shape):  # Learned anew in a queue, it would grow into the neighbours.
            other.state[SHAPE], other.covariance[SHAPE, SHAPE] = self.shape, self.covariance[SHAPE, SHAPE]
        return other

    def restart(self, motion: Floats, covariance: Floats, prototype: Prototype) -> None:
        """Forget the shape and the patches."""
        self.prototype = prototype
        self.state, self.covariance = np.zeros(STATE_SIZE), np.eye(STATE_SIZE)
        self.state[MOTION], self.covariance[MOTION, MOTION] = motion, covariance
        self.state[KEY_X : KEY_X + 3] = motion[:3]
        self.state[FLOW_GAIN], self.covariance[FLOW_GAIN, FLOW_GAIN] = 1, FLOW_GAIN_SIGMA**2
        self.state[SHAPE], self.covariance[SHAPE, SHAPE] = prototype.shape, prototype.covariance
        self.flow, self._keyed, self._updates = Flow(), True, 0
        self._key_fill = 0.0
        self._box: BoxMeasure | None = None

    @property
    def shape(self) -> Floats:
        return self.state[SHAPE]

    @property
    def speed_mps(self) -> float:
        return float(self.state[SPEED])

    @property
    def turn_rate_radps(self) -> float:
        return float(self.state[SPEED] * self.state[CURVATURE])

    @property
    def distortion(self) -> float:
        """How unevenly length, width and height have been stretched from the prototype's; 1 for not at all."""
        stretches = [own / usual for own, usual in zip(self.shape[:3].tolist(), self.prototype.lengths_m, strict=False)]
        return max(stretches) / max(min(stretches), 1e-3)

    @property
    def is_low_contrast(self) -> bool:
        """The foreground hardly shows it, so its outline would be fitted to noise. A detector holds it instead, or
        its patches do, where it stands in the background."""
        if self._stands_in_background and self.is_recognised:
            return True
        return (self.visibility.fill < FAINT_FILL or self._is_leaving) and self.support.has_recent_hit(self.time_s)

    @property
    def is_recognised(self) -> bool:
        """Its patches were found again. Those cut from poor foreground may be of the scenery, unless they move."""
        return self.flow.holds and self.flow_is_telling

    @property
    def flow_is_telling(self) -> bool:
        return self._key_fill >= IN_BACKGROUND_FILL or abs(self.speed_mps) > QUEUEING_MPS

    @property
    def _stands_in_background(self) -> bool:
        return self.visibility.fill < IN_BACKGROUND_FILL and abs(self.speed_mps) < STANDING_MPS

    @property
    def _is_leaving(self) -> bool:
        """Against its own image in the background, only the ends of a vehicle show."""
        return (
            self.parking_place is not None and self.distance_m(self.parking_place) < LEAVING_SHARE * self.shape[LENGTH]
        )

    @property
    def footprint(self) -> Floats:
        return footprint_of(self.state, self.shape)

    def predict(self, time_s: float) -> Step:
        before, spread, settings = self.state, self.covariance, self._settings
        state, covariance, jacobian = predict(
            before, spread, time_s - self.time_s, self._keyed, settings.jerk, settings.lateral_jerk
        )
        self._take(state, covariance)
        self.time_s, self._keyed = time_s, False
        return Step(spread, self.state, self.covariance, jacobian)

    def _take(self, state: Floats, covariance: Floats) -> None:
        if is_finite(state, covariance):
            self.state, self.covariance = state, covariance
        else:
            self.diverged = True

    def change_prototype(self, wanted: Prototype) -> None:
        try:
            self._take(*with_prior(self.state, self.covariance, self.prototype, wanted))
        except np.linalg.LinAlgError:
            self.diverged = True
        self.prototype = wanted

    def take_box(self, boxes: Boxes, index: int, model_box: Floats, fits: bool) -> None:
        """For the next measurement update. `model_box` is its own at the boxes' time."""
        score = float(boxes.scores[index])
        weight = self.support.hit(boxes.time_s, score, boxes.classes[index], fits) * score
        weight *= fits or self.support.misfits > 1  # One odd box is likelier the detector's fault.
        sharpness = 0.0 if self.support.partly_occluded or self._is_leaving else self.sharpness
        weight *= max(1 - sharpness / TRUSTED_EDGE, 0.0)
        offsets_px, ridden = boxes.sides[index] - model_box, self.prototype.two_wheeled
        self._box = BoxMeasure(offsets_px, boxes.cut[index], weight, sharpness, ridden) if weight else None

    def is_due(self, time_s: float, view: Camera) -> bool:
        """A vehicle that has hardly moved in the image shows nothing new, and waits for a later frame."""
        waited_s = abs(time_s - self._updated_s)
        dull = self.visibility.size_px * self.visibility.visible < SMALL_PX or abs(self.speed_mps) < STILL_MPS
        if self._updates < SETTLED_UPDATES or self._box or self.diverged or waited_s > LONGEST_WAIT_S * (1 + dull):
            return True
        telling_px = max(TELLING_PX, TELLING_SHARE * self.visibility.size_px * (self._updates >= STEADY_UPDATES))
        return waited_s * math.hypot(*self.image_flow(view.matrix)) > telling_px

    def image_flow(self, matrix: Floats) -> tuple[float, float]:
        """The motion of its middle in the image, in pixels a second."""
        return _image_flow(self.state, matrix)

    def measure(self, evidence: Evidence, occlusion: OcclusionMap, present: Flags, parked: bool = False) -> None:
        """Update on the frame, among the `present` vehicles. `parked` means that it is parked in the background."""
        matrix, cast, settings = evidence.view.matrix, evidence.cast, self._settings
        outline = outline_of(matrix, self.state, self.shape, cast)
        window = occlusion.window(outline, 8 + 0.25 * size_px(outline))
        claims = occlusion.claims(window, self.footprint, present)
        moving = min(STANDING_SHARE + abs(self.speed_mps) / INDEPENDENT_MPS, 1.0)
        weight = max(min(abs(self.time_s - self._updated_s) / INDEPENDENT_S, 1.0) * moving, 0.5**self._updates)
        waited_s, self._updated_s = abs(self.time_s - self._updated_s), self.time_s
        predicted = Sighting(evidence, claims, window, self.state, self.covariance, outline, weight)
        self.visibility = visibility_of(
            outline, predicted.probes, evidence.grey, evidence.background, evidence.body, evidence.shade, claims, window
        )
        self.first_visibility = self.first_visibility if self.first_visibility.size_px else self.visibility
        self.sharpness = max(self.visibility.edged, self.sharpness - waited_s * moving / SHARPNESS_MEMORY_S)
        box, self._box = self._box, None
        if self.visibility.visible < LEAST_VISIBLE:
            self.flow = Flow()
            return

        weight *= min(self.visibility.visible / self.visibility.framed / WELL_VISIBLE, 1.0) ** 2

        def sighting(state: Floats) -> Sighting:
            return Sighting(
                evidence, claims, window, state, self.covariance, outline_of(matrix, state, state[SHAPE], cast), weight
            )

        def fitted(start: Floats, rows: Floats, method: str) -> tuple[Floats, Floats | None]:
            if not len(rows):
                return self.state, None
            steps = ITERATIONS[method]
            return most_probable(self.state, self.covariance, start, rows, matrix, cast, steps, method == "lm")

        # Flow goes first, so that the outline is sought where the vehicle has really gone.
        switches: list[tuple[bool, Cue]] = [
            (settings.silhouette, silhouette),
            (settings.shadow, shadow),
            (settings.edges, edges),
            (settings.segments, segments),
        ]
        flow_rows = self.flow(predicted)[: None if settings.flow else 0]
        if box:
            flow_rows = np.concatenate([flow_rows, box_rows(box, predicted)])
        if parked or self.is_low_contrast:
            switches = []
        state, information = fitted(
            self.state, flow_rows, "ekf" if self._updates >= SETTLED_UPDATES else settings.update
        )
        for _ in range(3 if self._updates < 2 else 1):
            seen = sighting(state)
            # The edge elements are sought in any case, as the existence score counts them.
            elements = edges(seen)
            self.edge_support = _edge_support(elements, seen.probes) / weight if weight else self.edge_support
            rows = np.concatenate([flow_rows, *(elements if cue is edges else cue(seen) for on, cue in switches if on)])
            if self.support.partly_occluded:
                rows[(rows[:, KIND] == ON_EDGE) & (rows[:, NORMAL_Y] > DOWNWARDS), HIGH] = np.inf
            state, information = fitted(state, rows, settings.update)
            if not is_finite(state, self.covariance):
                break
        if information is not None:
            self._take(state, posterior(self.covariance, information))
        if self.diverged:
            return
        if parked:
            self._stand()
        self._updates += 1
        # With the flow off its patches still tell whether anything moves with the model.
        # Patches cut in the background would hold on to anything, so there the old ones are kept.
        if self.flow.is_stale(self.state, self.time_s) and not (self._stands_in_background and self.is_recognised):
            self.flow.cut(sighting(self.state))
            self._keyed, self._key_fill = True, self.visibility.fill

    def hold_size(self) -> None:
        """Just after a restart: keep near the prototype's, whatever the outline says."""
        self.covariance[SHAPE, SHAPE] *= HELD_VARIANCE

    def free_size(self) -> None:
        """As unsure as the prototype, and never more: `shape_prior` would take that for negative evidence."""
        self.covariance[SHAPE], self.covariance[:, SHAPE] = 0, 0
        self.covariance[SHAPE, SHAPE] = self.prototype.covariance

    def _stand(self) -> None:
        """As if its speed and acceleration had been measured as zero. The boxes' jitter would set it rocking."""
        resting = [SPEED, ACCELERATION]
        spread = self.covariance[np.ix_(resting, resting)] + RESTING_SIGMA**2 * np.eye(2)
        gain = np.linalg.solve(spread, self.covariance[resting]).T
        self.state, self.covariance = (
            self.state - gain @ self.state[resting],
            self.covariance - gain @ self.covariance[resting],
        )

    def resume(self, state: Floats, covariance: Floats) -> None:
        """Go on from a settled estimate."""
        self.state, self.covariance, self._updates = state, covariance, STEADY_UPDATES

    def distance_m(self, place: Floats) -> float:
        return math.hypot(self.state[0] - place[0], self.state[1] - place[1])
