"""Distinguishes streams from files among the inputs, and names a stream without its password."""

import os
import re
from pathlib import Path
from urllib.parse import urlsplit

from trafftrack_ros.errors import InputError

SCHEMES = ("rtsp", "rtsps", "http", "https")
HIDDEN = "***"
_URL = re.compile(r"([a-z][a-z0-9+]+):/+(.*)", re.IGNORECASE | re.DOTALL)
"""One slash is accepted too, because `Path` collapses the two."""
_CAMERA = re.compile(r"/dev/(video\d+|v4l/.+)")
_PARAMETERS = re.compile(r"[?#;&]|[^/?#;&]*=")
"""Some recorders take the password in the path, as in /user=admin_password=secret."""
_BARE_LOGIN = re.compile(r"(?![a-z]:\\)(?:[a-z]*/{1,2}(?=[^/]*:))?[^/]*:.*@[\w.:\[\]-]*(?:[/?#].*)?", re.I | re.S)
_BARE_QUERY = re.compile(r"[\w.:@-]+(?:/.*)?(?:\?[\w.-]+=|(?:pass(?:word)?|pwd|token)=).*", re.I | re.S)
"""These two patterns match URLs whose scheme is missing or mistyped."""
_NO_PORT = re.compile(r"^([^/:\[]*):(?!\d*(?:[/?*]|$)).*", re.DOTALL)
"""With the host forgotten, the password stands where the port would."""
_KEY = re.compile(r"(?<=/)(?=[a-zA-Z]*\d)(?=\d*[a-zA-Z])[a-zA-Z0-9]{16,}(?=[/?]|$)")
"""Some servers take a random key in the path in place of a password."""


class StreamAddress:
    """A URL or a local camera. Only `location` holds the password, and the text form hides it."""

    def __init__(self, location: str) -> None:
        self.is_camera = bool(_CAMERA.fullmatch(location))
        scheme, _, rest = location.partition(":")
        self.scheme = "" if self.is_camera else scheme.lower()
        self.location = location if self.is_camera else f"{self.scheme}:{rest}"
        if not self.is_camera:
            self._check_url()

    def __repr__(self) -> str:
        return without_secrets(self.location)

    def _check_url(self) -> None:
        if self.scheme not in SCHEMES:
            raise InputError(f"{self} is no stream that can be read. Give a URL that begins with {', '.join(SCHEMES)}.")
        try:
            parts = urlsplit(self.location)
            whole = bool(parts.hostname) and parts.port != 0
        except ValueError:
            whole = False
        if not whole:
            raise InputError(
                f"The URL {self} has no valid host and port. Write it as {self.scheme}://user:password@host:port/path, "
                "with %2F, %3F and %23 for /, ? and # in the password."
            )


def named_input(text: str) -> Path | StreamAddress:
    """Interpret a command's input. An existing file or folder takes priority over a camera's number or a URL."""
    if _CAMERA.fullmatch(text):
        return StreamAddress(text)
    if os.path.exists(text):  # `Path.exists` would raise on a name that is too long.
        return Path(text)
    if re.fullmatch(r"[0-9]{1,2}", text):
        return StreamAddress(f"/dev/video{int(text)}")
    if _lacks_scheme(text.strip()):
        raise InputError(
            f"{without_secrets(text)} is no file, and as a URL it lacks its scheme. Begin it with rtsp:// or http://."
        )
    return StreamAddress(text.strip()) if _URL.match(text.strip()) else Path(text)


def is_stream(text: str) -> bool:
    is_url = _URL.match(text.strip()) or _lacks_scheme(text.strip())
    return bool(_CAMERA.fullmatch(text) or (is_url and not os.path.exists(text)))


def without_secrets(text: str) -> str:
    """Hide the user, the password and the parameters of a URL, with or without its scheme. Other text is unchanged."""
    if url := _URL.match(text.strip()):
        start, rest = f"{url[1]}://", url[2]
    elif _lacks_scheme(text.strip()):
        start, rest = "", text.strip()
    else:
        return text
    user, at, place = rest.rpartition("@")
    if _PARAMETERS.search(user) and re.search("[/?#]", user):
        return start + HIDDEN  # The @ may end a password, or lie within one among the parameters.
    if parameters := _PARAMETERS.search(place):
        place = place[: parameters.start()] + "?" * (parameters.group() == "?") + HIDDEN
    place = _KEY.sub(HIDDEN, _NO_PORT.sub(rf"\1:{HIDDEN}", place))
    return f"{start}{HIDDEN * bool(at)}{at}{place}"


def _lacks_scheme(text: str) -> bool:
    return not _URL.match(text) and bool(_BARE_LOGIN.fullmatch(text) or _BARE_QUERY.fullmatch(text))
