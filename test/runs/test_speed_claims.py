from dataclasses import replace

import openpyxl
import pandas as pd
import pytest
import yaml
from stored_runs import SITE, Drive, exported, snapshot_of, store

from trafftrack_ros.errors import InputError
from trafftrack_ros.geometry.site import Calibration
from trafftrack_ros.geometry.speed_error import gives_speeds, no_speeds_text, speed_error_95
from trafftrack_ros.io.run.stored import StoredRun
from trafftrack_ros.runs.reporting import report_again
from trafftrack_ros.runs.summary import RunSummary, summary_text
from trafftrack_ros.runs.track.resume import finished_folder

AT_THE_BORDER = 0, 50, 40, 20
DRIVES = [Drive(k, (-20, 0), box_px=AT_THE_BORDER, frames=range(30 * k, 30 * k + 100)) for k in (1, 2, 3)]
FAST = ["traffic.speed_limit_kmh=20"]


def outputs(run, overrides=FAST):
    """The record, and the text of the console, the page and the workbook."""
    study = report_again(run, None, None, None, overrides, first=True)
    console = summary_text(RunSummary(finished_folder(StoredRun(run)), 1, study))
    book = " ".join(
        str(cell) for row in openpyxl.load_workbook(exported(run, "xlsx"))["Summary"].values for cell in row
    )
    return yaml.safe_load((run / "run.yaml").read_text()), console, (run / "report.html").read_text(), book


def estimated(error):
    return replace(SITE, calibration=Calibration("traffic", 0.02, speed_error_95=error))


@pytest.mark.parametrize(
    ("calibration", "clock_error", "error", "given"),
    [
        (None, 0, None, True),
        (None, 0.1, None, True),
        (None, 1, 1, False),
        (Calibration("traffic", 0.04), 0, None, True),
        (Calibration("points", 0.01), 0, 0.0196, True),
        (Calibration("points", 0.01), None, None, True),
        (Calibration("traffic", speed_error_95=0.2), 0.05, 0.25, True),
        (Calibration("traffic", speed_error_95=0.2), 0.1, 0.3, False),
    ],
)
def test_the_figure_is_of_the_calibration_and_the_clock(calibration, clock_error, error, given):
    assert (speed_error_95(calibration, clock_error), gives_speeds(calibration, clock_error)) == (error, given)


def test_the_cure_is_that_of_the_cause():
    assert "--fps" in no_speeds_text(Calibration("points", 0.01), 1)
    assert "'a b.mp4' --camera-height" in no_speeds_text(Calibration("traffic", would_help="height"), 0, "a b.mp4")


def test_every_output_states_the_one_figure(tmp_path):
    record, *texts = outputs(run := store(tmp_path, DRIVES, estimated(0.123)))
    assert (record["speed_error_95"], record["doubts"]["intervals"]) == (0.123, [])
    assert all("up to 12.3 %" in text and "±" not in text for text in texts)
    assert list(pd.read_csv(run / "events.csv").kind) == ["speeding"] * 3


def test_over_a_quarter_there_are_counts_but_no_speeds(tmp_path):
    record, *texts = outputs(run := store(tmp_path, DRIVES, estimated(0.26)))
    assert (record["speeds"], record["speed_error_95"]) == ("none", None)
    assert all("--known-length U1,V1,U2,V2,METRES" in text and "km/h" not in text for text in texts)
    for path in run.glob("*.csv"):
        assert pd.read_csv(path).filter(like="_mps").isna().all(axis=None), path
    assert pd.read_csv(run / "events.csv").empty
    assert pd.read_csv(run / "counts.csv").groupby("class")["count"].sum().to_dict() == {"car": 6}
    for kind in ("geojson", "sumo", "ngsim", "mcap"):
        with pytest.raises(InputError, match=r"needs speeds.*--known-length"):
            exported(run, kind)
    assert all(exported(run, kind).stat().st_size for kind in ("mot", "ottrk", "openlabel", "parquet"))


def test_a_doubtful_interval_is_named_and_marked(tmp_path):
    """One vehicle in each minute, of which the second may well not exist."""
    drives = [
        Drive(k + 1, (-20, 0), box_px=AT_THE_BORDER, frames=range(1500 * k + 100, 1500 * k + 200)) for k in range(3)
    ]
    snapshots = [snapshot_of(drives, frame) for frame in range(0, 4500, 10)]
    snapshots = [
        replace(each, vehicles=tuple(replace(v, confidence=0.55 if v.id == 2 else 0.99) for v in each.vehicles))
        for each in snapshots
    ]
    run = store(tmp_path, snapshots=snapshots)
    record, console, page, book = outputs(run, ["traffic.interval_min=1"])
    assert record["doubts"]["intervals"] == [{"start_s": 60, "end_s": 120, "reasons": ["unsure"], "beyond": True}]
    assert all("from 10:31:00 to 10:32:00" in text and "--detector auto" in text for text in (console, page, book))
    assert pd.read_csv(run / "counts.csv").groupby("start_s").doubtful.max().tolist() == [0, 1, 0]
    rows = list(openpyxl.load_workbook(run.parent / "out.xlsx")["Counts"].values)
    assert [row[-1] for row in rows[2:6]] == ["Doubtful", None, "doubtful", None]
