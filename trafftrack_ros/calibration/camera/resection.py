"""The most probable camera for pixels with known world positions, and how well that model explains them.

Points are off in the image (clicking) and on the ground (a map or a tape), and nobody says by how much. So every pair
of noise levels is weighed by its marginal likelihood, in Laplace's approximation. Their sum, the evidence, lets callers
compare lens models and sets of points.
"""

import math
from dataclasses import astuple, dataclass

import cv2
import numpy as np

from trafftrack_ros.arrays import Flags, Floats
from trafftrack_ros.calibration.camera.homography import fit_homography, pose_from_homography
from trafftrack_ros.calibration.camera.survey import Survey
from trafftrack_ros.geometry.camera import Camera
from trafftrack_ros.geometry.lens import Lens
from trafftrack_ros.geometry.pose import Pose

USUAL_FOCAL_DIAGONALS = 0.9
"""A diagonal field of view of 58°."""
HEIGHT_SIGMA = 0.01
"""The relative standard deviation of a camera height that the user states."""
# The state: a turn of the first guess, the position, then the lens's values in the order of `LensFreedom`.
TURN, POSITION, LENS = slice(0, 3), slice(3, 6), slice(6, 12)
HEIGHT, FOCAL = 5, 6
_FIRST_FOCALS = np.log([0.35, 0.5, 0.7, 1, 1.4, 2, 3, 5, 8])
_STEP = 1e-6


@dataclass(frozen=True)
class LensFreedom:
    """Prior standard deviations about a plain lens of the usual focal length. Zero holds a value."""

    log_focal: float = 0.0
    k1: float = 0.0
    k2: float = 0.0
    centre_x: float = 0.0
    """In image diagonals."""
    centre_y: float = 0.0
    log_aspect: float = 0.0


class Resection:
    """Solves on construction."""

    def __init__(self, survey: Survey, freedom: LensFreedom) -> None:
        self.survey = survey
        # Map coordinates are large, and finite differences need small ones.
        self._middle = np.append(survey.points[survey.flattest, :2].mean(axis=0), 0.0)
        self._points = survey.points - self._middle
        self._sigmas = self._prior_sigmas(freedom)
        self._rotation, self.state = self._first_guess()
        levels = self._noise_levels()
        noise = levels[:, 2] @ levels[:, :2]
        for _ in range(2):
            self._refine(noise)
            log_weights = self._weigh(self._sigmas)[0]
            noise = levels[np.argmax(log_weights), :2]
        self.log_evidence = float(np.logaddexp.reduce(log_weights))
        self.camera = self.camera_at(self.state)

    def camera_at(self, state: Floats) -> Camera:
        pose = Pose.from_matrix(self._turned(state), state[POSITION] + self._middle)
        if self.survey.lens:
            return Camera(self.survey.lens, pose)
        focals, centre, k1, k2 = self._intrinsics(state)
        (fx, fy), (cx, cy) = focals.tolist(), centre.tolist()
        return Camera(Lens(*self.survey.size, fx, fy, cx, cy, "plumb_bob", (k1, k2, 0.0, 0.0, 0.0)), pose)

    def covariance(self, doubts: LensFreedom) -> Floats:
        """The covariance of the state. `doubts` are the priors of the lens parameters that the fit held fixed."""
        sigmas = np.maximum(self._sigmas, self._prior_sigmas(doubts))
        log_weights, informations, steps = self._weigh(sigmas)
        # Freed, those values would also move the state. That step is an error too.
        moments = np.linalg.inv(informations) + steps[:, :, None] * steps[:, None, :]
        weights = np.exp(log_weights - np.logaddexp.reduce(log_weights))
        covariance = np.zeros((len(sigmas), len(sigmas)))
        covariance[np.ix_(sigmas > 0, sigmas > 0)] = np.tensordot(weights, moments, 1)
        return covariance

    def _prior_sigmas(self, freedom: LensFreedom) -> Floats:
        return np.array([*[np.inf] * 6, *astuple(LensFreedom() if self.survey.lens else freedom)])

    def _noise_levels(self) -> Floats:
        """Rows of pixels, metres and prior probability."""
        noise = self.survey.noise
        return np.array([(px, m, p * q) for px, p in noise.image_px for m, q in noise.ground_m])

    def _turned(self, state: Floats) -> Floats:
        return np.asarray(cv2.Rodrigues(state[TURN])[0] @ self._rotation)

    def _intrinsics(self, state: Floats) -> tuple[Floats, Floats, float, float]:
        log_focal, k1, k2, right, down, log_aspect = (min(max(value, -5.0), 5.0) for value in state[LENS].tolist())
        (width, height), diagonal = self.survey.size, self.survey.diagonal_px
        aspect = self.survey.pixel_aspect
        focal = USUAL_FOCAL_DIAGONALS * math.hypot(width, height / aspect) * math.exp(log_focal)
        focals = np.array([focal, focal * aspect * math.exp(log_aspect)])
        centre = np.array([(width - 1) / 2 + diagonal * right, (height - 1) / 2 + diagonal * down])
        # k1 alone folds a barrel-shaped image back at its corners. Real lenses have a k2 near k1², which never does.
        return focals, centre, k1, k2 + min(k1, 0.0) ** 2

    def _misses(self, state: Floats, rotation: Floats | None = None) -> Floats:
        optical = (self._points - state[POSITION]) @ (self._turned(state) if rotation is None else rotation)
        rays = optical[:, :2] / np.maximum(optical[:, 2:], 1e-3)
        if self.survey.lens:
            return self.survey.lens.to_pixels(rays) - self.survey.pixels
        focals, centre, k1, k2 = self._intrinsics(state)
        r2 = (rays**2).sum(axis=1, keepdims=True)
        return np.asarray(rays * (1 + r2 * (k1 + r2 * k2)) * focals + centre - self.survey.pixels)

    def _first_guess(self) -> tuple[Floats, Floats]:
        survey, flat, guesses = self.survey, self.survey.flattest, []
        for log_focal in [0.0] if survey.lens else _FIRST_FOCALS:
            state = np.zeros(len(self._sigmas))
            state[FOCAL] = log_focal
            focals, centre, *_ = self._intrinsics(state)
            rays = survey.lens.to_rays(survey.pixels) if survey.lens else (survey.pixels - centre) / focals
            rotation, state[POSITION] = pose_from_homography(fit_homography(self._points[flat, :2], rays[flat]))
            # Where the points leave the focal length open, the second term picks the usual one.
            cost = np.log1p((self._misses(state, rotation) ** 2).mean()) + 0.2 * log_focal**2
            guesses.append((cost, rotation, state))
        return min(guesses, key=lambda guess: guess[0])[1:]

    def _slopes(self, free: Flags) -> Floats:
        """Pixels (n, 2) by the free values of the state."""
        here = self._misses(self.state)
        return np.stack([self._misses(self.state + step) - here for step in _STEP * np.eye(len(free))[free]], 2) / _STEP

    def _whitening(self, noises: Floats) -> Floats:
        """For each pair of noise levels and each point, the matrix (2, 2) that gives its miss unit variance."""
        by_ground = self._slopes(np.isin(np.arange(len(self.state)), (3, 4)))
        axes, px_per_m, _ = np.linalg.svd(by_ground)
        sigmas = np.hypot(noises[:, 0, None, None], noises[:, 1, None, None] * px_per_m)
        return np.asarray(np.swapaxes(axes, 1, 2) / sigmas[..., None])

    def _prior(self, sigmas: Floats) -> tuple[Floats, Floats]:
        """Means and inverse standard deviations of the free values."""
        means, sigmas = np.zeros(len(sigmas)), sigmas.copy()
        if height_m := self.survey.camera_height_m:
            means[HEIGHT], sigmas[HEIGHT] = height_m, HEIGHT_SIGMA * height_m
        return means[sigmas > 0], 1 / sigmas[sigmas > 0]

    def _refine(self, noise: Floats) -> None:
        free, whitening = self._sigmas > 0, self._whitening(noise[None])[0]
        means, weights = self._prior(self._sigmas)

        def residuals(values: Floats) -> Floats:
            state = self.state.copy()
            state[free] = values
            return np.append(whitening @ self._misses(state)[..., None], (values - means) * weights)

        from scipy.optimize import least_squares  # It is slow to import, and tracking needs none of it.

        self.state[free] = least_squares(residuals, self.state[free], method="lm", ftol=1e-6, max_nfev=400).x

    def _weigh(self, sigmas: Floats) -> tuple[Floats, Floats, Floats]:
        """For each pair of noise levels: its log probability with the points, the information, and the best step."""
        free, levels = sigmas > 0, self._noise_levels()
        whitening = self._whitening(levels[:, :2])
        means, weights = self._prior(sigmas)
        misses = (whitening @ self._misses(self.state)[..., None]).reshape(len(levels), -1)
        slopes = (whitening @ self._slopes(free)).reshape(len(levels), -1, len(means))
        informations = np.swapaxes(slopes, 1, 2) @ slopes
        informations = informations * (1 + 1e-12 * np.eye(len(means))) + np.diag(weights**2 + 1e-12)
        offsets = (self.state[free] - means) * weights
        gradients = np.einsum("lmk,lm->lk", slopes, misses) + offsets * weights
        steps = -np.linalg.solve(informations, gradients[..., None])[..., 0]
        squares = np.maximum((misses**2).sum(axis=1) + offsets @ offsets + (gradients * steps).sum(axis=1), 0)
        volume = np.linalg.slogdet(whitening)[1].sum(axis=1) - len(self._points) * np.log(2 * np.pi)
        volume += np.log(weights[weights > 0]).sum() - np.linalg.slogdet(informations)[1] / 2
        return np.log(levels[:, 2]) + volume - squares / 2, informations, steps
