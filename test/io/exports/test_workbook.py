from datetime import datetime, timedelta

import openpyxl
import pytest
from stored_runs import ODD_NAMES, START, exported, store

from trafftrack_ros.errors import InputError

FORMULA, MARKUP = ODD_NAMES
HEADERS = {
    "counts": "line,direction,class,count",
    "movements": "origin,destination,class,count",
    "measures": "line,direction,count,flow_per_h,mean_speed_mps,p85_speed_mps,median_headway_s,density_per_km,"
    "max_queue_m,mean_waiting_s",
}
CARS = 1, 5, 6, 7, 8, 2


def workbook(tmp_path, dated=True, values=True, **tables):
    """Each table is a list of quarter hours' numbers, with the rest of their rows."""
    run = store(tmp_path)
    for name, header in HEADERS.items():
        lines = [f"start_s,end_s,start_time,{header}\n"]
        for number, rest in tables.get(name, ()):
            clock = (START + timedelta(minutes=15 * number)).isoformat() if dated else ""
            lines.append(f"{900 * number},{900 * number + 900},{clock},{rest}\n")
        (run / f"{name}.csv").write_text("".join(lines), encoding="utf-8")
    return openpyxl.load_workbook(exported(run, "xlsx"), data_only=values)


def counts(*lines):
    return [
        (number, f"{line},north,{kind},{count}")
        for number, cars in enumerate(CARS)
        for line in lines
        for kind, count in (("truck", 1), ("car", cars))
    ]


def test_counts_have_intervals_down_classes_across_and_totals(tmp_path):
    book = workbook(tmp_path, counts=counts("mast", "gate"))
    line, direction, heading, first, *_, total = book["Counts"].values
    assert (line[2], line[5], direction[2]) == ("mast", "gate", "north")
    assert heading == ("Start", "End", *("car", "truck", "Total") * 2)
    assert first == (datetime(2025, 6, 3, 10, 30), datetime(2025, 6, 3, 10, 45), *(1, 1, 2) * 2)
    assert total == ("Total", None, *(29, 6, 35) * 2)
    *_, gate, both = book["Summary"].values
    assert gate == ("gate", "north", 29, 6, 35, datetime(2025, 6, 3, 10, 45), 30)
    assert both[4:] == (70, datetime(2025, 6, 3, 10, 45), 60)


def test_movements_are_given_by_interval_and_as_matrices(tmp_path):
    movements = [(0, "a,b,car,3"), (2, "a,b,car,2"), (2, "a,b,bus,1"), (2, "b,b,car,1")]
    book = workbook(tmp_path, dated=False, counts=counts("a"), movements=movements)
    origin, destination, heading, *rows, _ = book["Movements"].values
    assert (origin[2], destination[2], destination[-1], heading[2:6]) == (
        "a",
        "b",
        "U-turn",
        ("car", "truck", "bus", "Total"),
    )
    assert [row[5] for row in rows] == [3, 0, 3, 0, 0, 0]
    assert rows[2][:2] == (timedelta(minutes=30), timedelta(minutes=45))
    matrices = list(book["Origin-destination"].values)
    assert matrices[1:5] == [("From \\ to", "a", "b", "Total"), ("a", 0, 6, 6), ("b", 0, 1, 1), ("Total", 0, 7, 7)]
    assert (matrices[6][0], matrices[8]) == ("car", ("a", 0, 5, 5))


def test_measures_are_in_kilometres_an_hour_and_unknown_ones_stay_empty(tmp_path):
    heading, row = workbook(tmp_path, measures=[(0, "007,north,5,20,10,12.5,,0.6,,")])["Measures"].values
    assert (heading[6], row[2:]) == ("Mean speed (km/h)", ("007", "north", 5, 20, 36, 45, None, 0.6, None, None))


def test_names_stay_text_and_only_totals_are_formulas(tmp_path):
    stored = f"'{FORMULA}", MARKUP, "<r>a & b</r>", "http://example.org"
    movements, measures = [(0, f"'{FORMULA},{MARKUP},car,1")], [(0, f"'{FORMULA},north,1,4,,,,,,")]
    book = workbook(tmp_path, values=False, counts=counts(*stored), movements=movements, measures=measures)
    assert [cell.value for cell in book["Counts"][1][2::3]] == [FORMULA, *stored[1:]]
    for sheet in book:
        assert {cell.data_type for row in sheet for cell in row if cell.value == FORMULA} == {"s"}
    assert (book["Counts"]["E4"].value, book["Counts"]["C10"].value) == ("=SUM(C4:D4)", "=SUM(C4:C9)")


def test_a_run_with_nothing_counted_says_so(tmp_path):
    assert workbook(tmp_path)["Counts"]["A1"].value == "Nothing was counted."


def test_missing_tables_ask_for_a_report(tmp_path):
    run = store(tmp_path)
    (run / "counts.csv").unlink(missing_ok=True)
    with pytest.raises(InputError, match="trafftrack report"):
        exported(run, "xlsx")


@pytest.mark.parametrize("rest", ["a,north,car,many", "a,north,car,", "a,north,,1"])
def test_a_spoilt_table_asks_for_a_report(tmp_path, rest):
    with pytest.raises(InputError, match=r"counts\.csv is not as .* `trafftrack report"):
        workbook(tmp_path, counts=[(0, rest)])
