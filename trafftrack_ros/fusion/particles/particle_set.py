"""A particle set for each track: Goyat, Chateau and Trassoudaine 2008, sections 3.3 to 3.5 and algorithm 1.

The paper follows one given vehicle. Here, births, ids and sizes come from the fused tracker.
"""

import math
from collections.abc import Sequence

import numpy as np

from trafftrack_ros.arrays import Floats, Ints, kernel
from trafftrack_ros.fusion.laser.sizes import likeliest_prototype, stretched
from trafftrack_ros.fusion.laser.sweep import Sweep
from trafftrack_ros.fusion.particles.sampling import multi_source_sample
from trafftrack_ros.fusion.particles.telemetry import laser_weights
from trafftrack_ros.fusion.particles.vision import Sight, colour_histogram, parzen_density, vision_weights
from trafftrack_ros.fusion.state import LENGTH, SECTION_SIZE, Belief
from trafftrack_ros.fusion.track import Track
from trafftrack_ros.geometry.vehicle.bicycle import MOTION_SIZE, REAR_AXLE_SHARE, WHEELBASE_SHARE, YAW, advance

X, Y, HEADING, STEERING, SPEED = range(5)
"""Equation 7."""
FIRST_SIGMAS = np.array([0.4, 0.4, 0.04, 0.02, 0.5])
SIGMAS_PER_ROOT_S = np.array([0.3, 0.3, 0.03, 0.03, 1.2])
"""Equation 8 disturbs only steering and speed. With no noise of place, the copies of a particle would never part."""
SETTLING_ROUNDS, SETTLING_SIGMAS = 3, np.array([0.1, 0.1, 0.01, 0, 0])
MOST_STEERING_RAD = 0.6


class ParticleSet:
    def __init__(self, belief: Belief, count: int, random: np.random.Generator) -> None:
        x, y, yaw, speed, curvature = belief.state[:5]
        start = x, y, yaw, math.atan(WHEELBASE_SHARE * belief.state[LENGTH] * curvature), speed
        self.particles = random.normal(start, FIRST_SIGMAS, (count, len(start)))
        self._random, self._time_s = random, belief.time_s
        self._histogram: Floats | None = None
        self._settled = False

    def step(self, sized: Belief, shape: Floats, sweep: Sweep, beams: Ints, sight: Sight | None) -> Belief:
        """`sized` gives the time and the size, which the paper does not estimate."""
        step_s, self._time_s = sized.time_s - self._time_s, sized.time_s
        self.particles = _driven(self.particles, sized.state[LENGTH], step_s)
        self._shake(SIGMAS_PER_ROOT_S * math.sqrt(step_s))
        if not self._settled:
            if sight:
                self._keep(parzen_density(sight, self.particles[:, :3], shape)[None])
            for _ in range(SETTLING_ROUNDS):
                self._shake(SETTLING_SIGMAS)
                self._weigh(sized, shape, sweep, beams, sight)
            self._settled = True
        self._weigh(sized, shape, sweep, beams, sight)
        if sight and self._histogram is None:
            self._histogram = colour_histogram(sight, self.particles[:, :3].mean(axis=0), shape)
        motions, state, covariance = self._states(sized)[:, :MOTION_SIZE], sized.state.copy(), sized.covariance.copy()
        state[:MOTION_SIZE], covariance[:MOTION_SIZE], covariance[:, :MOTION_SIZE] = motions.mean(axis=0), 0, 0
        covariance[:MOTION_SIZE, :MOTION_SIZE] = np.cov(motions.T)
        return Belief(sized.time_s, state, covariance)

    def _weigh(self, sized: Belief, shape: Floats, sweep: Sweep, beams: Ints, sight: Sight | None) -> None:
        weights = np.ones((2, len(self.particles)))
        if sight:
            weights[0] = vision_weights(sight, self.particles[:, :3].copy(), shape, self._histogram)
        if len(beams):
            weights[1] = laser_weights(self._states(sized), sized.time_s, sweep, beams)
        self._keep(weights)

    def _keep(self, weights: Floats) -> None:
        self.particles = self.particles[multi_source_sample(weights, self._random)]

    def _shake(self, sigmas: Floats) -> None:
        self.particles += self._random.normal(0, sigmas, self.particles.shape)
        self.particles[:, STEERING] = self.particles[:, STEERING].clip(-MOST_STEERING_RAD, MOST_STEERING_RAD)

    def _states(self, sized: Belief) -> Floats:
        states = np.tile(sized.state[:SECTION_SIZE], (len(self.particles), 1))
        states[:, :4], states[:, 5] = self.particles[:, [X, Y, HEADING, SPEED]], 0.0
        states[:, 4] = np.tan(self.particles[:, STEERING]) / (WHEELBASE_SHARE * sized.state[LENGTH])
        return states


@kernel
def _driven(particles: Floats, length_m: float, step_s: float) -> Floats:
    """Equation 6, along its exact arc."""
    after = particles.copy()
    for k in range(len(particles)):
        x, y, heading, steering, speed = particles[k]
        motion = np.array([x, y, heading, speed, math.tan(steering) / (WHEELBASE_SHARE * length_m), 0.0])
        motion = advance(motion, REAR_AXLE_SHARE * length_m, step_s)[0]
        after[k, X], after[k, Y], after[k, HEADING] = motion[0], motion[1], motion[2]
    return after


LOST_M, LOST_RAD = 2.0, 0.5
"""A particle set this far from its track is started again."""


class ParticleSets:
    def __init__(self, particles: int) -> None:
        self._particles, self._random = particles, np.random.default_rng(0)
        self._sets: dict[Track, ParticleSet] = {}

    def places(self) -> list[Floats]:
        return [particle_set.particles[:, :2] for particle_set in self._sets.values()]

    def step(self, tracks: Sequence[Track], sweep: Sweep, sight: Sight | None) -> dict[Track, Belief]:
        beliefs, earlier, self._sets = {}, self._sets, {}
        for track in (track for track in tracks if track.laser_confirmed):
            particle_set = earlier.get(track) or ParticleSet(track.belief, self._particles, self._random)
            model = track.last_view or likeliest_prototype(track.belief)
            seen = sight if sight and sight.foreground.fresh and track.view else None
            beliefs[track] = particle_set.step(
                track.belief, stretched(model.shape, track.belief), sweep, track.beams, seen
            )
            apart = beliefs[track].state - track.belief.state
            if math.hypot(*apart[:2]) < LOST_M and abs(apart[YAW]) < LOST_RAD:
                self._sets[track] = particle_set
        return beliefs
