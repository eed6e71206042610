"""Tabs, and whoever edits the file, do not erase each other's work."""

import pytest
from page_user import CAMERA, SIZE

from trafftrack_ros.errors import InputError
from trafftrack_ros.geometry.site import Site
from trafftrack_ros.io.site.file import read_site, write_site
from trafftrack_ros.io.site.output import SiteOutput
from trafftrack_ros.io.site.watched import WatchedSite
from trafftrack_ros.web.site_editor.draft import Draft, Drawing
from trafftrack_ros.web.site_editor.editor import SiteEditor
from trafftrack_ros.web.site_editor.saving import SavedSite

ENDS = (100.0, 300.0), (400.0, 320.0)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "site.yaml"


@pytest.fixture
def saved(path):
    output, watched = SiteOutput(path, [], False), WatchedSite(path, lambda site: None)

    def write(site):
        with watched.writing():
            output.write(site, None)

    return SavedSite(SiteEditor(SIZE, Site(CAMERA.lens, CAMERA.pose)), write, watched.outside_edit)


def add_line(saved, opening, name):
    draft = Draft.model_validate(opening["draft"])
    drawings = *draft.drawings, Drawing(kind="line", name=name, pixels=ENDS)
    saved.save(draft.model_copy(update={"drawings": drawings}), opening["revision"])


def test_a_new_tab_builds_on_the_last_save_and_a_stale_one_is_refused(saved, path):
    stale = saved.opening()
    add_line(saved, saved.opening(), "north")
    add_line(saved, saved.opening(), "south")
    with pytest.raises(InputError, match="Another tab"):
        add_line(saved, stale, "west")
    assert list(read_site(path).lines) == ["north", "south"]


@pytest.mark.parametrize("saved_before", [False, True])
def test_a_file_that_was_written_meanwhile_is_kept_and_shown(saved, path, saved_before):
    if saved_before:
        add_line(saved, saved.opening(), "north")
    stale = saved.opening()
    write_site(Site(lines_px={"typed": ENDS}), path, None)
    for _ in range(2):
        with pytest.raises(InputError, match="file was changed"):
            add_line(saved, stale, "west")
    add_line(saved, saved.opening(), "south")
    assert list(read_site(path).lines_px) == ["typed", "south"]


def test_a_half_typed_file_is_not_replaced_and_a_deleted_one_is(saved, path):
    opening = saved.opening()
    path.write_text("lines: {north: [[0, 0")
    for _ in range(2):
        with pytest.raises(InputError, match="changed meanwhile"):
            add_line(saved, opening, "west")
    assert path.read_text() == "lines: {north: [[0, 0"
    path.unlink()
    add_line(saved, opening, "west")
    assert list(read_site(path).lines) == ["west"]
