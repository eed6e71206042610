"""How well points place random cameras, and how honest the stated sigmas are."""

import argparse
from collections.abc import Sequence

import numpy as np

from benchmarks.figures import parse_arguments, show
from benchmarks.score import markdown
from trafftrack_ros.calibration.camera.points import solve_points
from trafftrack_ros.errors import InputError
from trafftrack_ros.geometry.camera import Camera
from trafftrack_ros.geometry.lens import Lens

SIZE = 1280, 720
TRIALS = 20
PICTURE_SIGMA_PX, GROUND_SIGMA_M, BLUNDER_M = 1.0, 0.05, 3.0
COLUMNS = (
    *("refused", "scale_median", "scale_in_2_sigma", "height_in_2_sigma"),
    *("false_outliers", "blunder_named", "wrong_named"),
)


def random_camera(random: np.random.Generator, k1: float = 0.0) -> Camera:
    focal_px, height_m = random.uniform(700, 2000), random.uniform(6, 25)
    pitch, yaw = np.radians(random.uniform(15, 50)), random.uniform(-np.pi, np.pi)
    cx, cy = (np.array(SIZE) - 1) / 2
    lens = Lens(*SIZE, focal_px, focal_px, cx, cy, "plumb_bob", (k1, k1**2, 0.0, 0.0, 0.0))
    position = np.array([*random.uniform(-50, 50, 2), height_m])
    return Camera.looking_at(lens, position, position + np.array([np.cos(yaw), np.sin(yaw), -np.tan(pitch)]))


def spread_points(camera: Camera, count: int, random: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Exact pixels and ground positions within eight camera heights, each the farthest of some from those before."""
    pixels = random.uniform(0.03, 0.97, (10 * count, 2)) * SIZE
    pixels = pixels[
        np.linalg.norm(camera.to_ground(pixels) - camera.pose.origin[:2], axis=1) < 8 * camera.pose.origin[2]
    ]
    chosen = pixels[:1]
    while len(chosen) < count:
        gaps = np.linalg.norm(pixels[:, None] - chosen, axis=2).min(axis=1)
        chosen = np.vstack([chosen, pixels[np.argmax(gaps)]])
    return chosen, camera.to_ground(chosen)


def scale_error(found: Camera, true: Camera, ground: np.ndarray) -> float:
    """The root mean square share by which steps of a metre east and north, from those places, come out wrong."""
    ends = np.column_stack([ground, np.zeros(len(ground))])[:, None] + np.array([[0, 0, 0], [1, 0, 0], [0, 1, 0]])
    seen = found.to_ground(true.project(ends))
    return float(np.sqrt(np.nanmean((np.linalg.norm(seen[:, 1:] - seen[:, :1], axis=-1) - 1) ** 2)))


def main(arguments: Sequence[str] | None = None) -> None:
    given = parse_arguments(argparse.ArgumentParser(prog="python -m benchmarks.points", description=__doc__), arguments)
    results = {}
    for count in (4, 5, 6, 9):
        random, rows = np.random.default_rng(count), []
        for _ in range(TRIALS):
            camera = random_camera(random, random.uniform(-0.2, 0))
            pixels, ground = spread_points(camera, count, random)
            pixels = pixels + random.normal(0, PICTURE_SIGMA_PX, pixels.shape)
            ground = ground + random.normal(0, GROUND_SIGMA_M, ground.shape)
            turn, probes = random.uniform(0, 2 * np.pi), spread_points(camera, 30, random)[1]
            try:
                fit = solve_points(pixels, ground, SIZE)
            except InputError:
                continue
            ground[0] += BLUNDER_M * np.array([np.cos(turn), np.sin(turn)])
            try:
                named = solve_points(pixels, ground, SIZE).outliers
            except InputError:
                named = ()
            error, sigmas = scale_error(fit.camera, camera, probes), fit.calibration
            height_error_m = abs(fit.camera.pose.position[2] - camera.pose.position[2])
            honest = error < 2 * sigmas.sigma_scale, height_error_m < 2 * sigmas.sigma_height_m
            rows.append((error, *honest, bool(fit.outliers), named == (0,), bool(set(named) - {0})))
        table = np.array(rows)
        figures = TRIALS - len(rows), np.median(table[:, 0]), *table[:, 1:].mean(axis=0)
        results[str(count)] = dict(zip(COLUMNS, np.round(figures, 4), strict=True))
    show(markdown(results, COLUMNS, title="points"), given)


if __name__ == "__main__":
    main()
