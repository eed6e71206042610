"""Small typed files, in whichever encoding an editor saved them."""

import codecs
import logging
import re
from pathlib import Path

from trafftrack_ros.errors import InputError

LARGEST_BYTES = 8_000_000
"""The largest real file is a run.yaml that names ten thousand inputs."""
# UTF-32's little-endian mark starts with UTF-16's, so it is tried first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_DOCUMENTS = {
    b"PK\x03\x04": "a workbook, document or archive",
    b"\xd0\xcf\x11\xe0": "an Excel or Word file",
    b"{\\rtf": "rich text (RTF)",
    b"%PDF": "a PDF",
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
    if document := next((name for start, name in _DOCUMENTS.items() if content.startswith(start)), None):
        raise InputError(f"{path} is {document}, and a {kind} is plain text. Save it as CSV or as text.")
    text = _decoded(content, path)
    if text is None or "\0" in text:
        raise InputError(f"{path} is not text, so it is no {kind}. Check the path, or save the file as UTF-8.")
    return re.sub(r"\r{0,2}\n|\r", "\n", text).replace("\ufeff", "").rstrip("\x1a")


def wide_encoding(content: bytes, least_zero_share: float) -> str | None:
    """Recognise UTF-16 or UTF-32 by its byte order mark, or UTF-16 without a mark by its share of zero bytes."""
    encoding = next((name for mark, name in _MARKS.items() if content.startswith(mark)), None)
    if encoding is None and content.count(0) > least_zero_share * len(content):
        # In UTF-16, one of the two bytes of each digit and Latin letter is zero.
        return "utf-16-be" if content[::2].count(0) > content[1::2].count(0) else "utf-16-le"
    return encoding


def _decoded(content: bytes, path: Path) -> str | None:
    encoding = wide_encoding(content, least_zero_share=1 / 8)
    try:
        return content.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding or b"\0" in content:
            return None
    # A file does not say which code page it is in. Only names depend on that, so a guess is shown and not refused.
    text = content.decode("cp1252", errors="replace")
    guessed = [line.strip() for line in text.splitlines() if not line.partition("#")[0].isascii()]
    if guessed:
        log.warning(
            "%s is not UTF-8 and was read as Windows-1252. If %r is wrong, save it as UTF-8.", path, guessed[0][:80]
        )
    return text
