"""Users' names as text that any file or terminal can take."""

import codecs
import re

_CONTROLS = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\ufffe\uffff]")


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", errors="replace"), error.end


OR_WINDOWS_1252 = "trafftrack_windows_1252"
"""A way to handle `errors` in decoding: bytes that are no UTF-8 are taken from the commonest code page."""
codecs.register_error(OR_WINDOWS_1252, _as_windows_1252)


def encodable(text: str) -> str:
    """Python holds the bytes of a file name that is not UTF-8 as surrogates, which no encoding takes."""
    if text.isascii():
        return text
    whole = re.sub("[\ud800-\udc7f\udd00-\udfff]", "\ufffd", text)
    return whole.encode(errors="surrogateescape").decode(errors=OR_WINDOWS_1252)


def printable(text: str) -> str:
    """With spaces for the control characters, which would steer a terminal. Tabs and line feeds stay."""
    return _CONTROLS.sub(" ", encodable(text))
