"""A site file that an editor or another command may change while the calibration page is open."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from trafftrack_ros.errors import InputError
from trafftrack_ros.geometry.site import Site
from trafftrack_ros.io.site.file import read_site, site_files


class WatchedSite:
    def __init__(self, path: Path, check: Callable[[Site], None]) -> None:
        """`check` raises InputError for a site that cannot be used."""
        self._path, self._check = path, check
        self._known = self._contents()

    def outside_edit(self) -> Site | None:
        """Return the site once after each outside change.

        An invalid change raises InputError, so that it is not overwritten.
        """
        contents = self._contents()
        if not contents or contents == self._known:
            return None
        try:
            site = read_site(self._path)
            self._check(site)
        except InputError as error:
            raise InputError(f"{self._path} was changed meanwhile. Correct it or move it away. {error}") from None
        self._known = contents
        return site

    @contextmanager
    def writing(self) -> Iterator[None]:
        """Mark a write as our own, so that it is not taken for an outside edit even if it fails halfway."""
        try:
            yield
        finally:
            self._known = self._contents()

    def _contents(self) -> list[bytes]:
        """Return the contents of the site file and its lens file. Modification times are too coarse on some disks."""
        paths = [self._path]
        with suppress(InputError, OSError):
            paths = list(site_files(self._path)) if self._path.is_file() else []
        return [path.read_bytes() for path in paths if path.is_file()]
