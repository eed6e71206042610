"""Writing an export so that no file is lost, and none is left half written."""

import logging
from contextlib import nullcontext, suppress
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory

from trafftrack_ros.errors import InputError
from trafftrack_ros.io.run.files import MASKS, REPORTED_START, RUN, SITE, STUDY, TRACKS, VEHICLES, VIDEO
from trafftrack_ros.io.run.lock import locked
from trafftrack_ros.io.run.stored import StoredRun
from trafftrack_ros.io.site.file import CAMERA_INFO_NAME

log = logging.getLogger(__name__)

RESERVED_NAMES = RUN, TRACKS, VEHICLES, SITE, CAMERA_INFO_NAME, VIDEO, REPORTED_START, *STUDY
"""A run that was killed does not list all of these yet, and a report would write them later."""


def export_run(folder: Path, kind: str, out: Path, overwrite: bool = False) -> None:
    """`kind` names a module of this package. Only that one is imported, as each brings a large library."""
    # The other formats only read tracks.csv, which they can while it grows.
    within = folder.absolute() in out.absolute().parents
    with locked(folder, shared=True) if folder.is_dir() and (within or kind == "xlsx") else nullcontext():
        _export(folder, kind, out, overwrite)


def _export(folder: Path, kind: str, out: Path, overwrite: bool) -> None:
    run = StoredRun(folder)
    try:
        target = out.resolve()
        _check(run, out, target, overwrite)
        # On the target's file system, where a rename is atomic.
        scratch = TemporaryDirectory(prefix=".export-", dir=next(each for each in target.parents if each.exists()))
    except (OSError, RuntimeError) as error:  # The second error means a loop of symbolic links.
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"{out} cannot be written: {reason}. Choose another --out.") from None
    with scratch:
        draft = Path(scratch.name) / "draft"
        import_module(f"{__package__}.formats.{kind}").write(run, draft)
        _check(run, out, target, overwrite)  # Another process may have created the file during a long export.
        target.parent.mkdir(parents=True, exist_ok=True)
        draft.replace(target)
    if not run.record.finished:
        log.warning(f"The run in {folder} did not finish. The export holds what it had tracked.")


def _check(run: StoredRun, out: Path, target: Path, overwrite: bool) -> None:
    if target.exists() and not target.is_file():
        raise InputError(f"--out {out} is {'a folder' if target.is_dir() else 'no ordinary file'}. Name a file.")
    if _belongs_to(run, target) or (target.name in RESERVED_NAMES and (target.parent / RUN).exists()):
        raise InputError(f"{out} is a run's own file or its input, which no export replaces. Choose another --out.")
    if target.exists() and not overwrite:
        raise InputError(f"{out} exists. Choose another --out, or add --overwrite.")


def _belongs_to(run: StoredRun, target: Path) -> bool:
    if not target.exists():
        return False
    own = [run.path / name for name in (*RESERVED_NAMES, MASKS, *run.record.files)]
    if source := run.record.input:
        own.append(Path(source))
    for path in own:
        with suppress(OSError):
            if path.samefile(target) or path.samefile(target.parent):
                return True
    return False
