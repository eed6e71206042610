import hashlib
import json
from dataclasses import replace
from http.server import BaseHTTPRequestHandler, HTTPServer
from threading import Thread

import pytest
from huggingface_hub import HfApi, constants, hf_hub_url
from tiny_detectors import with_patch, write_detector

from trafftrack_ros.data import Picture
from trafftrack_ros.detection import hub
from trafftrack_ros.detection.opening import located, open_detector
from trafftrack_ros.errors import InputError
from trafftrack_ros.settings import DetectionSettings

RED = with_patch(128, 128, 64, 32, 32)


class Hub(BaseHTTPRequestHandler):
    def do_GET(self):
        server, parts = self.server, self.path.partition("?")[0].split("/")
        server.asked.append(self.path)
        status, headers, body = 200, {"X-Repo-Commit": server.revision}, server.model
        if parts[1] == "api":
            files = [{"rfilename": name} for name in server.files]
            about = {"id": "owner/net", "sha": server.revision, "siblings": files, "cardData": {"license": "mit"}}
            body = json.dumps(about).encode()
        elif parts[4] not in ("main", server.revision):
            status, headers, body = 404, {"X-Error-Code": "RevisionNotFound"}, b""
        self.send_response(status)
        for name, value in (headers | {"ETag": hashlib.sha256(body).hexdigest(), "Content-Length": len(body)}).items():
            self.send_header(name, str(value))
        self.end_headers()
        self.wfile.write(body * (self.command == "GET"))

    do_HEAD = do_GET

    def log_message(self, *_):
        pass


@pytest.fixture
def server(tmp_path, monkeypatch):
    write_detector(tmp_path / "m.onnx", "yolox")
    with HTTPServer(("127.0.0.1", 0), Hub) as server:
        server.model, server.revision, server.asked = (tmp_path / "m.onnx").read_bytes(), hub.AUTO.revision, []
        server.files = ["README.md", "onnx/net.onnx", "onnx/net_int8.onnx"]
        monkeypatch.setattr(hub, "AUTO", replace(hub.AUTO, sha256=hashlib.sha256(server.model).hexdigest()))
        url = f"http://127.0.0.1:{server.server_port}"
        monkeypatch.setattr(constants, "ENDPOINT", url)
        monkeypatch.setattr(constants, "HUGGINGFACE_CO_URL_TEMPLATE", url + "/{repo_id}/resolve/{revision}/{filename}")
        assert HfApi().endpoint == url
        assert hf_hub_url("owner/net", "net.onnx").startswith(url)
        monkeypatch.setattr(constants, "HF_HUB_CACHE", str(tmp_path / "cache"))
        monkeypatch.setattr(constants, "HF_HUB_OFFLINE", False)
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        Thread(target=server.serve_forever, args=(0.01,)).start()
        yield server
        server.shutdown()


def unplug(server):
    server.shutdown()
    server.server_close()


def boxes(model, bgr):
    return open_detector(model, DetectionSettings(size_px=128), 1)(Picture(0, 0, bgr)).boxes_px.tolist()


def test_auto_is_fetched_at_its_revision_once_and_fed_rgb(server, caplog):
    assert boxes(located("auto"), RED[..., ::-1].copy()) == [[64, 32, 96, 64]]
    assert "Fetched YOLOX-s" in caplog.text
    assert "Apache-2.0" in caplog.text
    assert f"/{hub.AUTO.repository}/resolve/{hub.AUTO.revision}/{hub.AUTO.file}" in server.asked
    server.asked.clear()
    assert boxes("auto", RED) == []
    assert not server.asked


def test_another_revision_serves_only_with_the_same_checksum(server):
    server.revision, right = "a" * 40, server.model
    server.model += b"\0"
    with pytest.raises(InputError, match="another checksum"):
        boxes("auto", RED)
    server.revision, server.model = "b" * 40, right
    assert boxes("auto", RED[..., ::-1].copy())


def test_with_no_network_the_message_tells_how_to_give_a_file(server):
    unplug(server)
    with pytest.raises(InputError, match=r"cannot be fetched.*yolox_2022nov.onnx.*--detector FILE.onnx"):
        boxes("auto", RED)


def test_a_repository_of_onnx_files_is_run_and_then_works_offline(server, caplog):
    assert boxes("owner/net", RED) == [[64, 32, 96, 64]]
    assert "onnx/net.onnx from owner/net, under the licence mit" in caplog.text
    unplug(server)
    assert boxes("owner/net", RED) == [[64, 32, 96, 64]]


def test_one_of_several_models_must_be_named(server):
    server.files = ["a.onnx", "b.onnx"]
    with pytest.raises(InputError, match=r"hf:owner/net/a\.onnx"):
        boxes("owner/net", RED)
    assert boxes("hf:owner/net/b.onnx", RED)


def test_a_repository_with_weights_for_transformers_is_left_to_it(server):
    server.files += ["config.json", "model.safetensors"]
    assert hub.onnx_model("owner/net", has_transformers=True) is None
