"""Who may talk to the calibration page's server, and how it ends."""

import http.client
import json
import signal
import threading
from urllib.parse import urlsplit

import pytest
from page_user import PICTURE, serving

from trafftrack_ros.errors import InputError
from trafftrack_ros.geometry.site import Site
from trafftrack_ros.runs.calibrate.web import serve_calibration
from trafftrack_ros.web.site_editor.server import LARGEST_REQUEST_BYTES

DRAFT = json.dumps({"method": "points", "car": {"pixel": [1, 2]}})


@pytest.fixture
def saved():
    return []


@pytest.fixture
def server(saved):
    with serving(Site(), saved.append) as server:
        yield server


def request(server, path, body=None, **headers):
    connection = http.client.HTTPConnection(urlsplit(server.url).netloc, timeout=10)
    headers = {"Content-Type": "application/json"} | {name.replace("_", "-"): text for name, text in headers.items()}
    connection.request("GET" if body is None else "POST", path.format(token=server.token), body, headers)
    with connection.getresponse() as response:
        return response.status, response.headers, response.read().decode(errors="replace")


def test_the_page_is_on_loopback_with_a_policy_that_allows_only_its_own_files(server):
    status, headers, _ = request(server, "/{token}/", Host=f"localhost:{server.server_address[1]}")
    policy = dict(rule.split(" ", 1) for rule in headers["Content-Security-Policy"].split("; "))
    assert (status, server.socket.getsockname()[0]) == (200, "127.0.0.1")
    assert policy["default-src"] == policy["frame-ancestors"] == "'none'"
    assert policy["script-src"] == policy["style-src"] == policy["connect-src"] == "'self'"


def test_each_server_has_a_long_token_of_its_own(server):
    with serving(Site(), print) as other:
        assert len(other.token) >= 32
        assert request(server, f"/{other.token}/")[0] == 403


@pytest.mark.parametrize("path", ["/", "/frame.png", "/{token}x/frame.png", "/x/{token}/", "/%C3%BC/", "/?{token}/"])
def test_nothing_is_served_without_the_token(server, path):
    status, _, text = request(server, path)
    assert status == 403
    assert server.token not in text


@pytest.mark.parametrize("name", ["../site_editor/server.py", "%2e%2e/grid.py", "/index.html", "save"])
def test_only_the_pages_own_files_are_served(server, name):
    assert request(server, f"/{{token}}/{name}")[0] == 404


@pytest.mark.parametrize(
    ("path", "body", "headers", "status"),
    [
        ("/finish", DRAFT, {}, 403),
        ("/{token}/finish", DRAFT, {"Host": "rebound.example"}, 403),
        ("/{token}/finish", DRAFT, {"Host": "127.0.0.1.rebound.example"}, 403),
        ("/{token}/finish", DRAFT, {"Origin": "http://other.example"}, 403),
        ("/{token}/finish", DRAFT, {"Origin": "null"}, 403),
        ("/{token}/finish", DRAFT, {"Content_Type": "text/plain"}, 415),
        ("/{token}/finish", "", {"Content_Length": str(LARGEST_REQUEST_BYTES + 1)}, 413),
        ("/{token}/finish", "", {"Content_Length": "-1"}, 411),
        ("/{token}/finish", DRAFT[:-1], {}, 400),
        ("/{token}/finish", DRAFT.replace("2", "NaN"), {}, 400),
        ("/{token}/finish", "[" * 5000, {}, 400),
        ("/{token}/estimate", DRAFT, {}, 400),
    ],
    ids=lambda value: str(value)[:40],
)
def test_a_refused_request_saves_nothing_and_leaves_the_server_working(server, saved, path, body, headers, status):
    assert request(server, path, body, **headers)[0] == status
    assert (saved, server.finished) == ([], False)
    assert request(server, "/{token}/save", DRAFT)[0] == 200
    assert saved == [Site()]


def test_a_failed_save_is_told_and_does_not_finish():
    def save(site):
        raise OSError("No space left on device")

    with serving(Site(), save) as server:
        status, _, text = request(server, "/{token}/finish", DRAFT)
    assert (status, json.loads(text), server.finished) == (400, {"error": "No space left on device"}, False)


def test_a_port_in_use_is_refused_by_its_number(server):
    with pytest.raises(InputError, match=f"port {server.server_address[1]}"):
        serve_calibration(PICTURE, Site(), print, server.server_address[1])


def test_ctrl_c_ends_the_serving_without_saving(saved, capsys):
    usual, returned = signal.getsignal(signal.SIGINT), threading.Event()

    def interrupt_once_serving():
        while not returned.wait(0.01):
            if signal.getsignal(signal.SIGINT) is not usual:
                return signal.raise_signal(signal.SIGINT)
        return None

    threading.Thread(target=interrupt_once_serving).start()
    try:
        serve_calibration(PICTURE, Site(), saved.append)
    finally:
        returned.set()
    printed = capsys.readouterr()
    assert printed.out.startswith("http://127.0.0.1:")
    assert "Nothing was saved" in printed.err
    assert not saved
