import numpy as np
import pytest

from trafftrack_ros.errors import InputError
from trafftrack_ros.evaluation.table import read_table

CLEAN = "frame,id,class,x_m,y_m\n0,1,car,-1.5,\n1,1,car,2.25,3\n"


@pytest.mark.parametrize(
    "data",
    [
        pytest.param(CLEAN.encode(), id="clean"),
        pytest.param(CLEAN.encode("utf-8-sig"), id="byte-order mark"),
        pytest.param(CLEAN.replace(",", "\t").encode("utf-16"), id="UTF-16 with tabs"),
        pytest.param(CLEAN.replace("\n", "\r").encode(), id="carriage returns"),
        pytest.param(CLEAN.replace(",", ";").replace(".", ",").encode(), id="decimal commas"),
        pytest.param(f"Straße 7\n\n{CLEAN}\n,,,,\n".encode("cp1252"), id="title and empty rows"),
        pytest.param(CLEAN.upper().replace(",", " , ").encode(), id="capitals and spaces"),
    ],
)
def test_a_table_reads_the_same_however_it_was_saved(tmp_path, data):
    (tmp_path / "tracks.csv").write_bytes(data)
    table = read_table(tmp_path / "tracks.csv")
    np.testing.assert_array_equal(table[["frame", "id", "x_m", "y_m"]], [[0, 1, -1.5, np.nan], [1, 1, 2.25, 3]])
    assert table["class"].tolist() == ["car", "car"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "no header"),
        ("a,b\n1,2\n", "frame and id"),
        ("frame,id,x_m,x_m\n", "more than one column named x_m"),
        (CLEAN + "2,1,ca", "line 4: the row has 3 values"),
        (CLEAN + "2,1,car,far,0", "line 4: x_m is 'far'"),
        (CLEAN + '2,1,car,"1,234",0', "line 4: x_m is '1,234'"),
        (CLEAN + "2,1,car,inf,0", "line 4: x_m is 'inf'"),
        (CLEAN + "2.5,1,car,0,0", "line 4: frame is '2.5'"),
        (CLEAN + "2,,car,0,0", "line 4: id is ''"),
    ],
)
def test_a_bad_table_is_refused_with_its_line_and_value(tmp_path, text, cause):
    (tmp_path / "tracks.csv").write_text(text)
    with pytest.raises(InputError, match=cause):
        read_table(tmp_path / "tracks.csv")


def test_a_missing_table_is_named(tmp_path):
    with pytest.raises(InputError, match=r"absent\.csv cannot be read"):
        read_table(tmp_path / "absent.csv")
