"""Set a run's counts, movements and events beside those of the same study of its scene's truth."""

import argparse
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import pandas as pd

from benchmarks.figures import parse_arguments, show
from benchmarks.score import markdown
from trafftrack_ros.errors import InputError
from trafftrack_ros.evaluation.table import read_table
from trafftrack_ros.geometry.site import Site
from trafftrack_ros.io.run.stored import StoredRun
from trafftrack_ros.settings import TrafficSettings
from trafftrack_ros.simulation.scene_folder import TRUTH
from trafftrack_ros.traffic.samples import COLUMNS
from trafftrack_ros.traffic.study import Study, study_traffic


def study_of_truth(truth: pd.DataFrame, site: Site, settings: TrafficSettings) -> Study:
    """Of the rows in view alone, as no camera can know the others."""
    rows = truth[truth.width_px > 0].sort_values("frame", kind="stable")
    return study_traffic([rows.reindex(columns=list(COLUMNS))], site, settings)


def tally(study: Study) -> Counter[str]:
    through = study.vehicles.dropna(subset=["entry", "exit"])
    return Counter(
        [f"line {line}" for line in study.crossings.line]
        + [f"movement {entry} to {exit_}" for entry, exit_ in zip(through.entry, through.exit, strict=True)]
        + [f"event {event.kind}" for event in study.events]
    )


def compare(run: StoredRun, scene: Path, lines: bool) -> dict[str, Study]:
    site, settings = run.site if lines else replace(run.site, lines={}), run.record.settings.traffic
    return {
        "run": study_traffic(run.tracks(COLUMNS), site, settings),
        "truth": study_of_truth(read_table(scene / TRUTH), site, settings),
    }


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.study", description=__doc__)
    parser.add_argument("run", type=Path, help="the folder of a run with the scene's own site")
    parser.add_argument("scene", type=Path, help="a scene with truth in metres")
    parser.add_argument("--no-lines", action="store_true", help="leave out the site's lines, so that arms are found")
    given = parse_arguments(parser, arguments)
    try:
        studies = compare(StoredRun(given.run), given.scene, not given.no_lines)
    except (InputError, OSError) as error:
        parser.exit(2, f"{error}\n")
    tallies = {source: tally(study) for source, study in studies.items()}
    names = sorted(set().union(*tallies.values()))
    rows = {name: {source: counts[name] for source, counts in tallies.items()} for name in names}
    show(markdown(rows, list(studies), title="what"), given)
    print()
    for source, study in studies.items():
        for event in study.events:
            place = f"({event.x_m:.1f}, {event.y_m:.1f})"
            print(f"{source}: {event.kind} from {event.start_s:.1f} s at {place}, {event.measure} {event.value:.1f}")


if __name__ == "__main__":
    main()
