"""Score scenes, their altered copies and random sites, with each group's mean, worst and spread."""

import argparse
import logging
import sys
import tempfile
from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import cv2
import numpy as np
import pandas as pd

from benchmarks.existence import reliability, reliability_svg
from benchmarks.figures import ROOT, Table, parse_arguments, show
from benchmarks.scenes import find_scenes
from benchmarks.score import markdown
from benchmarks.sites import rendered_site
from benchmarks.trials import Outcome, kind_of_truth, outcome_of, track
from benchmarks.variants import VARIANTS, write_variant
from trafftrack_ros.errors import InputError
from trafftrack_ros.runs.threads import use_one_blas_thread
from trafftrack_ros.simulation.scene_folder import SITE
from trafftrack_ros.simulation.sites.scenes import DURATION_S

PARTS = SCENES, ALTERED, SITES = "scenes", "variants", "sites"
RANDOM_SITES = "random sites"
MERITS = ("hota", "idf1", "found", "class_right", "vehicle_f1", "two_wheeler_f1")
FAULTS = ("false", "position_m", "vehicle_speed_kmh", "length_m", "count_error")
COLUMNS = ("vehicles", *MERITS[:3], *FAULTS[:4], *MERITS[3:], *FAULTS[4:])
SCORES = Table(
    "Generalisation",
    "Accuracy",
    method="Each scene, and each group's mean, worst and spread (the standard deviation between its scenes). `found` "
    "and `false` are shares of the due vehicles, and their mean is that over all vehicles of the group.",
)
RELIABILITY = Table(
    "Reliability of the confidence",
    "Accuracy",
    method="The judged rows of `tracks.csv`, binned by `confidence`. If it is calibrated, a bin's mean confidence "
    "equals the share of its rows that match a vehicle.",
)


@dataclass(frozen=True)
class Trial:
    part: str
    group: str
    name: str
    source: Path | int
    """A scene's folder, or a random site's seed."""
    variant: str | None = None


@dataclass(frozen=True)
class Conditions:
    out: Path
    cache: Path
    duration_s: float = DURATION_S
    causal: bool = False
    detector: str | None = None


def scene_trials(scenes: Iterable[Path], parts: Sequence[str], variants: Sequence[str]) -> list[Trial]:
    """For the scenes that have truth. They are grouped by its kind, since the kinds' figures do not compare."""
    groups = {
        scene: kind + ", no site" * (not (scene / SITE).exists()) for scene in scenes if (kind := kind_of_truth(scene))
    }
    trials = [Trial(SCENES, group, scene.name, scene) for scene, group in groups.items() if SCENES in parts]
    for variant in variants if ALTERED in parts else ():
        trials += [
            Trial(ALTERED, f"{group}, {variant}", f"{scene.name}-{variant}", scene, variant)
            for scene, group in groups.items()
        ]
    return trials


def site_trials(seeds: Iterable[int]) -> list[Trial]:
    return [Trial(SITES, RANDOM_SITES, f"s{seed}", seed) for seed in seeds]


def attempt(trial: Trial, conditions: Conditions) -> Outcome:
    """A trial that fails is reported and has no figures, so that the others' are not lost."""
    source, run = trial.source, conditions.out / trial.name
    try:
        scene = source if isinstance(source, Path) else rendered_site(source, conditions.cache, conditions.duration_s)
        if trial.variant:
            scene = write_variant(scene, VARIANTS[trial.variant], conditions.out / "scenes" / trial.name)
        track(scene, run, conditions.causal, conditions.detector)
        return outcome_of(scene, run)
    except (InputError, OSError) as error:
        print(f"{trial.name}: {error}", file=sys.stderr)
        return Outcome({})


def outcomes_of(trials: Sequence[Trial], conditions: Conditions, jobs: int = 1) -> dict[Trial, Outcome]:
    if jobs == 1:
        return {trial: attempt(trial, conditions) for trial in trials}
    with ProcessPoolExecutor(jobs, get_context("spawn"), _prepare_process) as pool:
        return dict(zip(trials, pool.map(partial(attempt, conditions=conditions), trials), strict=True))


def _prepare_process() -> None:
    """The runs' warnings are dropped, because they would not name their scene."""
    use_one_blas_thread()  # It takes effect in the worker processes.
    cv2.setNumThreads(1)
    logging.getLogger("trafftrack_ros").addHandler(logging.NullHandler())


def summary(outcomes: Iterable[Outcome]) -> dict[str, pd.Series]:
    """The mean, the worst and the spread of a group's figures."""
    table = pd.DataFrame([outcome.figures for outcome in outcomes]).reindex(columns=COLUMNS).astype(float)
    vehicles = table.pop("vehicles")
    mean = table.mean()
    if vehicles.sum():
        mean[["found", "false"]] = table[["found", "false"]].mul(vehicles, axis=0).sum() / vehicles.sum()
    return {
        "mean": mean,
        "worst": pd.concat([table[list(MERITS)].min(), table[list(FAULTS)].max()]),
        "spread": table.std(),
    }


def score_table(outcomes: Mapping[Trial, Outcome]) -> str:
    rows: dict[str, Mapping[str, float]] = {}
    for group in dict.fromkeys(trial.group for trial in outcomes):
        own = {trial.name: outcome for trial, outcome in outcomes.items() if trial.group == group}
        rows |= {name: _rounded(outcome.figures) for name, outcome in own.items()}
        sums = {f"**{group}: {name}**": _rounded(figures) for name, figures in summary(own.values()).items()}
        rows |= {name: figures for name, figures in sums.items() if figures and len(own) > 1}
    return markdown(rows, COLUMNS)


def reliabilities(outcomes: Mapping[Trial, Outcome]) -> dict[str, pd.DataFrame]:
    """For each part that has rows with a confidence."""
    judged = [
        (trial.part, each.judged) for trial, each in outcomes.items() if each.judged is not None and len(each.judged)
    ]
    return {part: reliability(pd.concat(rows for own, rows in judged if own == part)) for part in dict(judged)}


def _rounded(figures: Mapping[str, float]) -> dict[str, float]:
    return {name: round(float(value), 3) for name, value in figures.items() if np.isfinite(value)}


def _seeds(text: str) -> range:
    first, _, end = text.partition(":")
    if not (first.isdecimal() and end.isdecimal() and int(first) < int(end)):
        raise argparse.ArgumentTypeError(f"{text!r} is no range of seeds. Write it as 1000:1020, which ends with 1019.")
    return range(int(first), int(end))


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.generalisation", description=__doc__)
    parser.add_argument("folder", type=Path, nargs="?", help="a folder of scenes; without it, only random sites")
    parser.add_argument("--parts", nargs="+", choices=PARTS, help="just these parts")
    parser.add_argument("--only", nargs="+", default=[], metavar="NAME", help="just these scenes of the folder")
    parser.add_argument("--variants", nargs="+", choices=VARIANTS, default=list(VARIANTS), help="just these variants")
    parser.add_argument("--seeds", type=_seeds, default="1000:1020", metavar="FIRST:END", help="default: %(default)s")
    parser.add_argument("--duration", type=float, default=DURATION_S, metavar="S", help="of each random site")
    parser.add_argument("--cache", type=Path, default=ROOT / "build" / "sites", help="for the rendered random sites")
    parser.add_argument("--causal", action="store_true", help="track with only the past")
    parser.add_argument("--detector", metavar="MODEL", help="as in `trafftrack track`")
    parser.add_argument("--jobs", type=int, default=1, help="how many scenes run at once")
    parser.add_argument("--out", type=Path, help="keep the tracks and the variants here, replacing earlier ones")
    return parser


def _trials(given: argparse.Namespace) -> list[Trial]:
    parts = given.parts or (PARTS if given.folder or given.only else [SITES])
    if given.jobs < 1 or not 1 <= given.duration <= 3600:
        raise InputError("Give --jobs from 1, and a --duration from 1 to 3600 s.")
    trials = []
    if set(parts) - {SITES}:
        if not given.folder:
            raise InputError("Scenes and variants need a folder of scenes.")
        scenes = find_scenes(given.folder, given.only)
        if given.out and any(scene.parent == given.out.resolve() for scene in scenes):
            raise InputError(f"Runs in {given.out} would be written into the scenes. Give another --out.")
        if not (trials := scene_trials(scenes, parts, given.variants)):
            raise InputError(f"No chosen scene in {given.folder} has a truth.csv, a passages.csv or a count.")
    return trials + site_trials(given.seeds if SITES in parts else ())


def main(arguments: Sequence[str] | None = None) -> None:
    parser = _parser()
    given = parse_arguments(parser, arguments)
    try:
        trials = _trials(given)
    except (InputError, OSError) as error:
        parser.exit(2, f"{error}\n")
    _prepare_process()
    with tempfile.TemporaryDirectory() as scratch:
        conditions = Conditions(given.out or Path(scratch), given.cache, given.duration, given.causal, given.detector)
        outcomes = outcomes_of(trials, conditions, given.jobs)
    if not all(outcome.figures for outcome in outcomes.values()):
        print(score_table(outcomes))
        parser.exit(1, "A scene failed, so the table was not recorded.\n" if given.record else None)
    show(score_table(outcomes), given, SCORES)
    if tables := reliabilities(outcomes):
        rows = {f"{part}, {name}": _rounded(row) for part in tables for name, row in tables[part].iterrows()}
        print()
        show(
            markdown(rows, ("confidence", "matched", "rows"), "bin"),
            given,
            RELIABILITY,
            "-reliability",
            reliability_svg(tables),
        )


if __name__ == "__main__":
    main()
