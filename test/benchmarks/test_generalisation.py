from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

from benchmarks import figures, generalisation
from benchmarks.existence import existence_figures, judged_rows, reliability
from benchmarks.generalisation import Conditions, outcomes_of, score_table, site_trials, summary
from benchmarks.passages import passage_figures
from benchmarks.reframing import Reframing
from benchmarks.sites import rendered_site
from benchmarks.trials import Outcome
from trafftrack_ros.evaluation.matching import match
from trafftrack_ros.evaluation.rules import Rules

GATE_SEEDS, GATE_DURATION_S = range(2000, 2003), 12.0
LEAST_MEAN_HOTA, LEAST_WORST_HOTA, LEAST_FOUND, MOST_FALSE = 0.84, 0.72, 0.93, 0.05


def test_random_sites_that_no_fit_has_seen_are_tracked_well(tmp_path):
    outcomes = outcomes_of(site_trials(GATE_SEEDS), Conditions(tmp_path / "runs", tmp_path, GATE_DURATION_S))
    print(score_table(outcomes))
    sums = summary(outcomes.values())
    assert all(outcome.figures for outcome in outcomes.values())
    assert sums["mean"]["hota"] >= LEAST_MEAN_HOTA
    assert sums["worst"]["hota"] >= LEAST_WORST_HOTA
    assert sums["mean"]["found"] >= LEAST_FOUND
    assert sums["mean"]["false"] <= MOST_FALSE


def driving(number, top_px, frames=range(20), confidence=np.nan, kind="car"):
    """Eastwards, at 10 px a frame."""
    rows = pd.DataFrame({"frame": frames, "id": number, "class": kind, "top_px": top_px, "confidence": confidence})
    return rows.assign(left_px=10.0 * rows.frame, width_px=30.0, height_px=20.0)


TRUTH = pd.concat(driving(number, 100 * number) for number in (1, 2, 3, 4))
BROKEN = [driving(2, 200, range(12), 0.97), driving(3, 200, range(12, 20), 0.97)]
GHOSTS = [driving(4, 700, range(10), 0.55), driving(5, 800, range(3))]
TRACKS = pd.concat([driving(1, 100, range(10), 0.55), *BROKEN, *GHOSTS], ignore_index=True)


def test_a_second_track_and_a_lasting_ghost_are_false():
    assert existence_figures(match(TRACKS, TRUTH, Rules(fps=10))) == {"found": 2 / 4, "false": 2 / 4}
    assert existence_figures(match(TRACKS[:0], TRUTH, Rules(fps=10))) == {"found": 0, "false": 0}


def test_reliability_counts_the_judged_rows_that_have_a_confidence():
    table = reliability(judged_rows(match(TRACKS, TRUTH, Rules(fps=10)), TRACKS))
    # A vehicle is due from its second frame, in which it has moved.
    assert table.index.tolist() == ["0.5 to 0.6", "0.95 to 0.99"]
    assert table.to_numpy() == pytest.approx(np.array([[0.55, 9 / 19, 19], [0.97, 1, 19]]))


def test_a_groups_shares_are_of_all_its_vehicles_and_its_worst_error_is_the_largest():
    few, many = (
        {"vehicles": 1, "hota": 0.5, "found": 0, "false": 1},
        {"vehicles": 9, "hota": 0.9, "found": 1, "false": 0},
    )
    sums = summary([Outcome(few), Outcome(many)])
    assert sums["mean"][["hota", "found", "false"]].tolist() == pytest.approx([0.7, 0.9, 0.1])
    assert sums["worst"][["hota", "false"]].tolist() == [0.5, 1]
    assert sums["spread"]["hota"] == pytest.approx(0.4 / np.sqrt(2))


@pytest.mark.parametrize(
    "reframing", [Reframing((400, 900), (400, 900), False), Reframing((400, 900), (200, 450), True)]
)
def test_a_missed_passage_and_a_false_one_do_not_cancel(reframing):
    rows = [("gate", 7, 10, top, top + 20, "car", "-", sure) for top, sure in ((100, 1), (200, 0), (300, 1), (400, 0))]
    truth = pd.DataFrame(
        rows, columns=["line", "first_frame", "last_frame", "from_px", "to_px", "class", "side", "sure"]
    )
    lines = {name: np.array(ends) for name, ends in reframing.lines({"gate": np.array([[100, 0], [100, 900]])}).items()}
    assert passage_figures(reframing.truth(TRACKS), reframing.passages(truth), lines, 10) == {"vehicle_f1": 0.5}


def test_a_site_is_rendered_once(tmp_path):
    written_ns = (rendered_site(0, tmp_path, 1) / "video.mp4").stat().st_mtime_ns
    assert (rendered_site(0, tmp_path, 1) / "video.mp4").stat().st_mtime_ns == written_ns


def test_recording_stores_both_tables_and_the_curve(tmp_path, monkeypatch):
    outcome = Outcome({"hota": 0.5}, pd.DataFrame({"confidence": [0.2, 0.9], "matched": [0.0, 1.0]}))
    monkeypatch.setattr(generalisation, "attempt", lambda *_: outcome)
    monkeypatch.setattr(figures, "RESULTS", tmp_path)
    monkeypatch.setattr(figures, "PAGE", tmp_path / "figures.md")
    generalisation.main(["--seeds", "3:5", "--record", "trial"])
    page = figures.PAGE.read_text(encoding="utf-8")
    assert "| s4 | 0.5 |\n| **random sites: mean** | 0.5 |" in page
    assert (
        "| sites, 0.9 to 0.95 | 0.9 | 1 | 2 |\n\n![Reliability of the confidence](images/trial-reliability.svg)" in page
    )
    curve = ElementTree.parse(tmp_path / "images" / "trial-reliability.svg")
    assert len(curve.findall("{http://www.w3.org/2000/svg}circle")) == 2


@pytest.mark.parametrize("arguments", [["--seeds", "5"], ["--seeds", "5:5"], ["--parts", "scenes"], ["--jobs", "0"]])
def test_bad_arguments_are_refused(arguments):
    with pytest.raises(SystemExit, match="2"):
        generalisation.main(arguments)
