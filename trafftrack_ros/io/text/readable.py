"""Users' names as text that any file or terminal can take."""

import codecs
import re

_CONTROLS = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\ufffe\uffff]")


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", errors="replace"), error.end


OR_WINDOWS_1252 = "trafftrack_windows_1252"
"""An `errors` handler for decoding, which reads bytes that are not valid UTF-8 as Windows-1252."""
codecs.register_error(OR_WINDOWS_1252, _as_windows_1252)


def encodable(text: str) -> str:
    """Replace the surrogates by which Python holds a file name that is not UTF-8. They cannot be encoded."""
    if text.isascii():
        return text
    whole = re.sub("[\ud800-\udc7f\udd00-\udfff]", "\ufffd", text)
    return whole.encode(errors="surrogateescape").decode(errors=OR_WINDOWS_1252)


def printable(text: str) -> str:
    """Replace control characters by spaces, since a terminal would act on them. Tabs and line feeds stay."""
    return _CONTROLS.sub(" ", encodable(text))
