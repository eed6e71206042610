"""Small typed files, in whichever encoding an editor saved them."""

import codecs
import logging
import re
from pathlib import Path

from trafftrack_ros.errors import InputError

LARGEST_BYTES = 1_000_000
# UTF-32's little-endian mark starts with UTF-16's, so it is tried first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}

log = logging.getLogger(__name__)


def read_text(path: Path, kind: str) -> str:
    """The file's text with plain line ends. `kind` names it in messages, as in "site file"."""
    try:
        with path.open("rb") as file:
            content = file.read(LARGEST_BYTES + 1)
    except FileNotFoundError:
        raise InputError(f"The {kind} {path} does not exist. Check the path.") from None
    except OSError as error:
        raise InputError(f"The {kind} {path} cannot be read: {error.strerror}. Give a readable file.") from None
    if len(content) > LARGEST_BYTES:
        raise InputError(f"{path} is over {LARGEST_BYTES / 1e6:g} MB, too large for a {kind}. Check the path.")
    text = _decoded(content, path)
    if text is None or "\0" in text:
        raise InputError(f"{path} is not text, so it is no {kind}. Check the path, or save the file as UTF-8.")
    return re.sub(r"\r*\n|\r", "\n", text).replace("\ufeff", "").rstrip("\x1a")


def _decoded(content: bytes, path: Path) -> str | None:
    encoding = next((name for mark, name in _MARKS.items() if content.startswith(mark)), None)
    if encoding is None and b"\0" in content[:2]:
        encoding = "utf-16-be" if content[0] == 0 else "utf-16-le"
    try:
        return content.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding or b"\0" in content:
            return None
    # A file does not say which code page it is in. Only names depend on that, so a guess is shown and not refused.
    text = content.decode("cp1252", errors="replace")
    guessed = [line.strip() for line in text.splitlines() if not line.partition("#")[0].isascii()]
    if guessed:
        log.warning("%s is not UTF-8 and was read as Windows-1252. If %r is wrong, save it as UTF-8.", path, guessed[0])
    return text
