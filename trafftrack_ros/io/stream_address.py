"""Telling a stream from a file among the inputs, and naming it without its password."""

import os
import re
from pathlib import Path
from urllib.parse import urlsplit

from trafftrack_ros.errors import InputError

SCHEMES = ("rtsp", "rtsps", "http", "https")
HIDDEN = "***"
_URL = re.compile(r"([a-z][a-z0-9+]+):/+(.*)", re.IGNORECASE | re.DOTALL)
"""A Path has only one of the two slashes."""
_CAMERA = re.compile(r"/dev/(video\d+|v4l/.+)")
_PARAMETERS = re.compile(r"[?#;&]|[^/?#;&]*=")
"""Some recorders take the password in the path, as in /user=admin_password=secret."""


class StreamAddress:
    """A URL or a local camera. As text it has no password: only `location` has."""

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
    """A file or folder of that name goes first, so a number is a camera only where there is none."""
    if _CAMERA.fullmatch(text):
        return StreamAddress(text)
    if os.path.exists(text):  # Unlike Path's, it bears a name that is too long.
        return Path(text)
    if re.fullmatch(r"[0-9]{1,2}", text):
        return StreamAddress(f"/dev/video{int(text)}")
    return StreamAddress(text.strip()) if _URL.match(text.strip()) else Path(text)


def is_stream(text: str) -> bool:
    return bool(_CAMERA.fullmatch(text) or (_URL.match(text) and not os.path.exists(text)))


def without_secrets(text: str) -> str:
    """A URL with no user, password or parameters. Other text stays as it is."""
    if not (url := _URL.match(text)):
        return text
    scheme, rest = url.groups()
    user, at, place = rest.rpartition("@")
    if _PARAMETERS.search(user) and re.search("[/?#]", user):
        return f"{scheme}://{HIDDEN}"  # The @ may end a password, or lie within one among the parameters.
    if parameters := _PARAMETERS.search(place):
        place = place[: parameters.start()] + "?" * (parameters.group() == "?") + HIDDEN
    return f"{scheme}://{HIDDEN * bool(at)}{at}{place}"
