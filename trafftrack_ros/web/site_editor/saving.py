"""The last saved site, which all tabs share. A tab cannot overwrite changes that it has not seen."""

import threading
from collections.abc import Callable
from typing import Any

from trafftrack_ros.errors import InputError
from trafftrack_ros.geometry.site import Site
from trafftrack_ros.web.site_editor.draft import Draft
from trafftrack_ros.web.site_editor.editor import SiteEditor

OutsideEdit = Callable[[], Site | None]
"""The site in the file, if someone else has changed that since the last call or save."""


class SavedSite:
    """Each change gets a revision number, and a tab may save only if it started from the latest."""

    def __init__(self, editor: SiteEditor, write: Callable[[Site], None], outside_edit: OutsideEdit | None) -> None:
        self.editor, self._write, self._outside_edit = editor, write, outside_edit
        self._draft, self._revision, self._change = editor.first_draft(), 0, ""
        self._lock = threading.Lock()

    def opening(self) -> dict[str, Any]:
        with self._lock:
            self._follow_file()
            return self.editor.opening() | {"draft": self._draft.model_dump(), "revision": self._revision}

    def save(self, draft: Draft, revision: int) -> tuple[Site, int]:
        """Returns what was written, and its revision."""
        with self._lock:
            self._check_current(revision)
            site = self.editor.site(draft)
            self._check_current(revision)  # Solving for the camera can take seconds.
            self._write(site)
            if draft != self._draft:
                self._advance(draft, "Another tab has saved the site")
            return site, self._revision

    def _check_current(self, revision: int) -> None:
        self._follow_file()
        if revision != self._revision:
            raise InputError(f"{self._change} meanwhile. Reload this page. Redo then adds this tab's changes to it.")

    def _follow_file(self) -> None:
        if self._outside_edit and (site := self._outside_edit()):
            self.editor = self.editor.reopened(site)
            self._advance(self.editor.first_draft(), "The site's file was changed")

    def _advance(self, draft: Draft, change: str) -> None:
        self._draft, self._revision, self._change = draft, self._revision + 1, change
