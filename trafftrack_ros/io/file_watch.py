"""Detects that an input was moved, deleted or truncated after it was opened."""

from contextlib import suppress
from pathlib import Path

from trafftrack_ros.errors import InputError

_BAG_SUFFIXES = (".db3", ".mcap", ".zstd")


class InputLostError(InputError):
    """The rest of the input cannot be reached. Unlike a damaged frame, this is never skipped."""

    @classmethod
    def of(cls, path: Path, error: OSError) -> "InputLostError":
        gone = isinstance(error, (FileNotFoundError, NotADirectoryError))
        cause = "was moved or deleted, or its drive was removed," if gone else f"became unreadable ({error.strerror})"
        return cls(f"{path} {cause} while it was being read. Put it back.")


class FileWatch:
    def __init__(self, path: Path | None) -> None:
        """Watch a file, or the files in a bag's folder."""
        self._sizes: dict[Path, int] = {}
        if path is None:
            return
        with suppress(OSError, ValueError):
            files = [file for file in path.iterdir() if file.suffix in _BAG_SUFFIXES] if path.is_dir() else [path]
            self._sizes = {file: file.stat().st_size for file in files}

    def check(self, may_move: bool = False) -> None:
        """Raise InputLostError if a file is gone or has shrunk. It may grow, since it may still be recorded."""
        for file, before in self._sizes.items():
            try:
                size = file.stat().st_size
            except OSError as error:
                if may_move:
                    continue
                raise InputLostError.of(file, error) from None
            if size < before:
                raise InputLostError(
                    f"{file} was truncated or overwritten while it was being read: it had {before} bytes, "
                    f"and now has {size}. Restore it."
                )
