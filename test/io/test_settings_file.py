from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import BaseModel, Field

from trafftrack_ros.errors import InputError
from trafftrack_ros.io.settings_file import SettingEntry, list_settings, load_settings
from trafftrack_ros.io.settings_table import with_current_table
from trafftrack_ros.settings import Settings


def test_overrides_win_over_the_file_and_the_file_over_defaults(tmp_path):
    config = tmp_path / "settings.yaml"
    config.write_text("Segmentation:\n  steady: no\n  memory_s: 7\ntracking.coast_s: 5e-1\n", encoding="utf-16")
    loaded = load_settings(config, ["segmentation.memory_s = 9"])
    assert (loaded.segmentation.steady, loaded.segmentation.memory_s, loaded.tracking.coast_s) == (False, 9, 0.5)
    assert loaded.initialization == Settings().initialization


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("tracking.cost_s=1", "Did you mean 'tracking.coast_s'"),
        ("coast_s=1", "Did you mean 'tracking.coast_s'"),
        ("traking.coast_s=1", "Did you mean 'tracking'"),
        ("tracking.coast_s=-1", "'-1' for tracking.coast_s.*greater than or equal to 0"),
        ("tracking.coast_s=1,500", "decimal point"),
        ("tracking.coast_s=nan", "finite"),
        ("tracking.coast_s", "KEY=VALUE"),
        ("tracking=2", "key: value"),
    ],
)
def test_a_bad_override_is_named(override, message):
    with pytest.raises(InputError, match=message):
        load_settings(None, [override])


def test_a_choice_may_be_in_capitals():
    assert load_settings(None, ["segmentation.background=Histogram"]).segmentation.background == "histogram"


def test_a_fault_in_the_file_names_the_file(tmp_path):
    (tmp_path / "mine.yaml").write_text("tracking: {coast_s: long}")
    with pytest.raises(InputError, match=r"mine.yaml gives 'long' for tracking.coast_s"):
        load_settings(tmp_path / "mine.yaml", [])


@settings(derandomize=True, deadline=None, database=None)
@given(st.floats(0, 10))
def test_a_number_is_taken_exactly(value):
    assert load_settings(None, [f"tracking.coast_s={value!r}"]).tracking.coast_s == value


def test_every_listed_default_can_be_set_and_has_a_meaning():
    entries = list(list_settings())
    assert (
        load_settings(None, [f"{entry.key}={entry.default!r}" for entry in entries if entry.default is not None])
        == Settings()
    )
    assert all(entry.meaning and entry.type for entry in entries)


def test_a_setting_is_listed_as_declared():
    class Inner(BaseModel):
        gap_m: float = Field(2.5, gt=0, le=9, description="A gap.")

    class Outer(BaseModel):
        inner: Inner = Inner()

    assert list(list_settings(Outer)) == [SettingEntry("inner.gap_m", "number", "> 0, ≤ 9", 2.5, "A gap.")]


def test_the_docs_list_the_current_settings():
    page = (Path(__file__).parents[2] / "docs" / "reference" / "settings.md").read_text(encoding="utf-8")
    assert page == with_current_table(page), "Run python -m trafftrack_ros.io.settings_table on this page."
