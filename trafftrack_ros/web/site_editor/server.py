"""A web server for one user on this machine: a page's files, and its actions as JSON.

Any web page that the user has open can send requests to loopback. So each path starts with a secret, and a request
must name this server as its host, which one through a rebound DNS name does not.
"""

import hmac
import json
import logging
import secrets
import socketserver
import sys
from collections.abc import Callable, Mapping
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from pathlib import PurePath
from typing import Any

from trafftrack_ros.errors import InputError

LOOPBACK = "127.0.0.1"
LARGEST_REQUEST_BYTES = 2_000_000
IDLE_TIMEOUT_S = 20
MEDIA_TYPES = {
    ".html": "text/html; charset=utf-8",
    ".css": "text/css; charset=utf-8",
    ".js": "text/javascript; charset=utf-8",
    ".svg": "image/svg+xml",
    ".png": "image/png",
}
GUARD_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
        "base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'"
    ),
    "Cache-Control": "no-store",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}

Action = Callable[[bytes], Mapping[str, Any]]
"""From a request's body to the answer. An InputError's message is shown to the user."""

log = logging.getLogger(__name__)


class PageServer(socketserver.ThreadingTCPServer):
    """`finished` turns true once the action named `last_action` has succeeded and been answered."""

    daemon_threads = True
    allow_reuse_address = True
    request_queue_size = 32
    timeout = 0.1

    def __init__(self, port: int, files: Mapping[str, bytes], actions: Mapping[str, Action], last_action: str) -> None:
        try:
            super().__init__((LOOPBACK, port), _Handler)
        except (OSError, OverflowError) as error:
            raise InputError(f"The page cannot be served on port {port}: {error}. Choose another port.") from None
        self.files, self.actions, self.last_action = files, actions, last_action
        self.token = secrets.token_urlsafe(24)
        self.finished = False
        port = self.server_address[1]
        self.hosts = {f"{LOOPBACK}:{port}", f"localhost:{port}"}
        self.url = f"http://{LOOPBACK}:{port}/{self.token}/"

    def handle_error(self, request: Any, client_address: Any) -> None:
        if not isinstance(sys.exc_info()[1], ConnectionError):  # A tab that is closed in mid-request is no fault.
            super().handle_error(request, client_address)


class _RefusedError(Exception):
    def __init__(self, status: HTTPStatus, message: str) -> None:
        super().__init__(message)
        self.status = status


class _Handler(BaseHTTPRequestHandler):
    server: PageServer
    timeout = IDLE_TIMEOUT_S

    def do_GET(self) -> None:
        try:
            name = self._admitted_name() or "index.html"
            if name not in self.server.files:
                raise _RefusedError(HTTPStatus.NOT_FOUND, "There is no such file.")
        except _RefusedError as refusal:
            self._send(refusal.status, "text/plain; charset=utf-8", str(refusal).encode())
        else:
            self._send(HTTPStatus.OK, MEDIA_TYPES[PurePath(name).suffix], self.server.files[name])

    def do_POST(self) -> None:
        try:
            name = self._admitted_name()
            answer = self._answer(name, self._body())
        except _RefusedError as refusal:
            self._send(refusal.status, "application/json", json.dumps({"error": str(refusal)}).encode())
        else:
            self._send(HTTPStatus.OK, "application/json", answer)
            if name == self.server.last_action:
                self.server.finished = True

    def log_message(self, format: str, *args: Any) -> None:
        """Logs nothing, because each request's line holds the token."""

    def _admitted_name(self) -> str:
        """The path after the token."""
        hosts = self.headers.get_all("Host", [])
        if len(hosts) != 1 or hosts[0].lower() not in self.server.hosts:
            served = " or ".join(sorted(self.server.hosts))
            raise _RefusedError(HTTPStatus.FORBIDDEN, f"This page is served only as {served}.")
        if self.headers.get("Origin", f"http://{hosts[0]}") != f"http://{hosts[0]}":
            raise _RefusedError(HTTPStatus.FORBIDDEN, "Other pages may not use this one.")
        token, slash, name = self.path.partition("?")[0].removeprefix("/").partition("/")
        if not (hmac.compare_digest(token.encode(), self.server.token.encode()) and slash):
            raise _RefusedError(HTTPStatus.FORBIDDEN, "Open the whole address that the command printed, to its last /.")
        return name

    def _body(self) -> bytes:
        length = self.headers.get("Content-Length", "")
        if not length.isdecimal():
            raise _RefusedError(HTTPStatus.LENGTH_REQUIRED, "The request must state its length.")
        if len(length) > 12 or int(length) > LARGEST_REQUEST_BYTES:
            raise _RefusedError(HTTPStatus.REQUEST_ENTITY_TOO_LARGE, f"The limit is {LARGEST_REQUEST_BYTES} bytes.")
        body = self.rfile.read(int(length))
        if self.headers.get_content_type() != "application/json":
            raise _RefusedError(HTTPStatus.UNSUPPORTED_MEDIA_TYPE, "The request must be JSON.")
        return body

    def _answer(self, name: str, body: bytes) -> bytes:
        if name not in self.server.actions:
            raise _RefusedError(HTTPStatus.NOT_FOUND, "There is no such action.")
        try:
            return json.dumps(self.server.actions[name](body), allow_nan=False).encode()
        except (InputError, OSError) as error:  # Such as a full disk: the user can mend it and try again.
            raise _RefusedError(HTTPStatus.BAD_REQUEST, str(error)) from None
        except Exception as error:  # The user's work is in the page, and is lost if the server ends.
            log.warning("The page's request '%s' failed: %r", name, error)
            message = f"The program failed on this: {error!r}. Undo the last step to go on."
            raise _RefusedError(HTTPStatus.INTERNAL_SERVER_ERROR, message) from None

    def _send(self, status: HTTPStatus, media_type: str, body: bytes) -> None:
        self.send_response(status)
        for name, value in {"Content-Type": media_type, "Content-Length": str(len(body)), **GUARD_HEADERS}.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body)
