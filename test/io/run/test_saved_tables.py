"""A run's tables after a spreadsheet or an editor has saved them."""

import csv
import shutil
from io import StringIO

import openpyxl
import pytest
from drawn_traffic import GATE, lane, snapshots_of, stream, write_run

from trafftrack_ros.errors import InputError
from trafftrack_ros.geometry.site import Site
from trafftrack_ros.io.exports.output import export_run
from trafftrack_ros.io.run.traffic_tables import read_table
from trafftrack_ros.io.site.file import write_site
from trafftrack_ros.runs.reporting import report_again

FORMS = {
    "German": (";", ",", "cp1252", ""),
    "Unicode text": ("\t", ",", "utf-16", ""),
    "UTF-8 with a mark": (",", ".", "utf-8-sig", ""),
    "quoted decimal commas": (",", ",", "utf-8", ""),
    "with a title": (";", ".", "utf-8", "sep=;\r\nZählung\r\n\r\n"),
}
NOTES = ["Müllwagen; hält 1,5 s", 'two\nlines, and "quotes"', "007", "=1+1", ""]


def report(run, site=None):
    return report_again(run, site, None, None, ())


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    run = write_run(tmp_path_factory.mktemp("run"), snapshots_of(stream(lane(0), count=5, headway_s=3)), GATE)
    report(run)
    return run


@pytest.fixture
def run(clean, tmp_path):
    return shutil.copytree(clean, tmp_path / "run")


def cells(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.reader(file))


def save(path, rows, form="UTF-8 with a mark"):
    delimiter, mark, encoding, title = FORMS[form]
    csv.writer(text := StringIO(), delimiter=delimiter).writerows([c.replace(".", mark) for c in row] for row in rows)
    path.write_bytes((title + text.getvalue()).rstrip("\r\n").encode(encoding))


@pytest.mark.parametrize("form", FORMS)
def test_tracks_sorted_by_id_give_the_same_tables_and_notes_stay_with_their_vehicles(clean, run, form):
    header, *rows = cells(run / "tracks.csv")
    save(run / "tracks.csv", [header, *sorted(rows, key=lambda row: -int(row[2]))], form)
    header, *rows = cells(run / "vehicles.csv")
    noted = [[*header, "Notiz"], *([*row, note] for row, note in zip(reversed(rows), NOTES, strict=True))]
    save(run / "vehicles.csv", noted, form)
    saved = (run / "vehicles.csv").read_bytes()
    assert len(report(run).crossings) == 5
    assert cells(run / "vehicles.csv") == noted
    for name in ("crossings.csv", "counts.csv", "measures.csv"):
        assert (run / name).read_bytes() == (clean / name).read_bytes()
    copies = [path.read_bytes() for path in run.glob("vehicles-as-saved*")]
    assert copies == [saved] * (form in ("German", "with a title"))


def test_the_workbook_takes_tables_that_a_spreadsheet_saved(clean, run, tmp_path):
    for name in ("counts.csv", "movements.csv", "measures.csv"):
        save(run / name, cells(run / name), "German")
    books = []
    for folder in (clean, run):
        export_run(folder, "xlsx", tmp_path / "out.xlsx", overwrite=True)
        books.append([list(sheet.values) for sheet in openpyxl.load_workbook(tmp_path / "out.xlsx")])
    assert books[0] == books[1]


def test_an_edited_class_counts_in_any_case_and_an_unknown_one_is_named(run, caplog):
    header, *rows = cells(run / "tracks.csv")
    typed = dict(zip(sorted({row[2] for row in rows}), ["Truck", " truck ", "TRUCK", "Tractor", "car"], strict=True))
    lines = [header, *([*row[:3], typed[row[2]], *row[4:]] for row in rows)]
    (run / "tracks.csv").write_text("".join(",".join(line) + "\n" for line in lines))
    assert report(run).crossings["class"].tolist() == ["truck"] * 3 + ["vehicle", "car"]
    assert "'Tractor'" in caplog.text
    assert "Tractor" in (run / "report.html").read_text()


@pytest.mark.parametrize(
    ("column", "cell", "cause"), [(4, "12.345.678", "thousands"), (4, "far", "no number"), (2, "", "whole number")]
)
def test_a_cell_that_a_spreadsheet_has_spoilt_is_named(run, column, cell, cause):
    rows = cells(run / "tracks.csv")
    rows[7][column] = cell
    save(run / "tracks.csv", rows)
    with pytest.raises(InputError, match=f"line 8.*{cause}"):
        report(run)


def test_control_characters_in_a_name_break_no_output(run, tmp_path):
    names = ["north\rgate", "a\r\nb", "bell\a\x1b[2J"]
    write_site(Site(lines={name: ((k, -5), (k, 5)) for k, name in enumerate(names)}), tmp_path / "site.yaml")
    for _ in range(2):
        report(run, tmp_path / "site.yaml")
    assert read_table(run / "crossings.csv").line.value_counts().to_dict() == dict.fromkeys(names, 5)
    assert len(cells(run / "vehicles.csv")) == 6
    assert not set(b"\r\a\x1b") & set((run / "report.html").read_bytes())
    export_run(run, "xlsx", tmp_path / "out.xlsx")
    assert "north gate" in {row[0] for row in openpyxl.load_workbook(tmp_path / "out.xlsx")["Summary"].values}
