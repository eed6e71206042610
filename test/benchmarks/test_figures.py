import argparse
import json

import pytest

from benchmarks import figures
from benchmarks.score import markdown


@pytest.fixture
def results(tmp_path, monkeypatch):
    monkeypatch.setattr(figures, "RESULTS", tmp_path)
    monkeypatch.setattr(figures, "PAGE", tmp_path / "figures.md")
    return tmp_path


def benchmark(*arguments):
    parser = argparse.ArgumentParser(prog="bench")
    parser.add_argument("folder")
    given = figures.parse_arguments(parser, arguments)
    figures.show(markdown({"bend": {"hota": 0.5, "idf1": 0.25}}), given)


def test_nothing_is_stored_without_record(results, capsys):
    benchmark("scenes")
    assert "0.25" in capsys.readouterr().out
    assert not list(results.iterdir())


def test_a_recorded_table_reaches_the_page_with_its_command_and_hardware(results):
    benchmark("/home/someone/scenes", "--record", "trial")
    stored, page = json.loads((results / "trial.json").read_text()), figures.PAGE.read_text(encoding="utf-8")
    assert stored["rows"] == [["bend", "0.5", "0.25"]]
    assert "\nbench scenes --record trial\n" in page
    assert "| scene | hota | idf1 |\n|---|---|---|\n| bend | 0.5 | 0.25 |" in page
    assert "cores of" in page


def test_measuring_again_keeps_the_method_and_columns_and_drops_the_old_remarks(results):
    old = figures.Table("Bends", method="By truth.", columns=["scene", "idf1"], rows=[["bend", "0.9"]], remarks="Good.")
    figures.write_table(results / "trial.json", old)
    benchmark("scenes", "--record", "trial")
    page = figures.PAGE.read_text(encoding="utf-8")
    assert "### Bends\n\nBy truth." in page
    assert "| bend | 0.25 |" in page
    assert "Good." not in page


def test_a_name_that_is_a_path_is_refused(results):
    with pytest.raises(SystemExit, match="2"):
        benchmark("scenes", "--record", "../trial")
