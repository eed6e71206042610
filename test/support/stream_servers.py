"""Cameras on the loopback interface. Each connection plays the next part of a script, and then ends or falls silent."""

import base64
import re
import socket
import socketserver
import struct
import threading
import time
from contextlib import contextmanager, suppress
from dataclasses import dataclass

import av
import cv2

RTP_CLOCK_HZ, RTP_BYTES = 90_000, 1400


@dataclass(frozen=True)
class Part:
    pictures: list
    fps: float = 50
    hangs: bool = False


class _Handler(socketserver.StreamRequestHandler):
    disable_nagle_algorithm = True

    def handle(self):
        with suppress(OSError):
            self.serve()

    def read_request(self):
        lines = []
        while line := self.rfile.readline().decode("latin-1").strip():
            lines.append(line)
        self.server.requests += lines[:1]
        return "\n".join(lines)

    def is_allowed(self, request):
        return not self.server.login or base64.b64encode(self.server.login.encode()).decode() in request

    def play(self, part, chunks):
        began = time.monotonic()
        for index, chunk in enumerate(chunks):
            time.sleep(max(began + index / part.fps - time.monotonic(), 0))
            self.wfile.write(chunk)
        if part.hangs:
            self.server.over.wait()
        self.connection.shutdown(socket.SHUT_WR)
        self.rfile.read()


class Mjpeg(_Handler):
    def serve(self):
        if not self.is_allowed(self.read_request()):
            self.wfile.write(b'HTTP/1.0 401 Unauthorized\r\nWWW-Authenticate: Basic realm="camera"\r\n\r\n')
        elif not self.server.script:
            self.wfile.write(b"HTTP/1.0 503 Service Unavailable\r\n\r\n")
        else:
            part = self.server.script.pop(0)
            self.wfile.write(b"HTTP/1.0 200 OK\r\nContent-Type: multipart/x-mixed-replace; boundary=next\r\n\r\n")
            head = b"--next\r\nContent-Type: image/jpeg\r\nContent-Length: %d\r\n\r\n"
            jpegs = (cv2.imencode(".jpg", picture)[1].tobytes() for picture in part.pictures)
            self.play(part, (head % len(jpeg) + jpeg + b"\r\n" for jpeg in jpegs))


class File(_Handler):
    """The script is the content, and the length that is stated for it, if any."""

    def serve(self):
        self.read_request()
        content, length = self.server.script
        self.wfile.write(b"HTTP/1.0 200 OK\r\n" + (b"Content-Length: %d\r\n" % length if length else b"") + b"\r\n")
        self.wfile.write(content)


class Rtsp(_Handler):
    """RFC 2326, with H.264 (RFC 6184) interleaved on the same connection."""

    def serve(self):
        while (request := self.read_request()) and self.server.script:
            method, number = request.split()[0], re.search(r"CSeq: *(\d+)", request)[1]
            status, head, body = "200 OK", "Session: 1\r\n", ""
            if not self.is_allowed(request):
                status, head = "401 Unauthorized", 'WWW-Authenticate: Basic realm="camera"\r\n'
            elif method == "DESCRIBE":
                body = "v=0\r\ns=road\r\nt=0 0\r\nm=video 0 RTP/AVP 96\r\na=rtpmap:96 H264/90000\r\na=control:video\r\n"
                head = f"Content-Type: application/sdp\r\nContent-Length: {len(body)}\r\n"
            elif method == "SETUP":
                head += "Transport: RTP/AVP/TCP;unicast;interleaved=0-1\r\n"
            self.wfile.write(f"RTSP/1.0 {status}\r\nCSeq: {number}\r\n{head}\r\n{body}".encode())
            if method == "PLAY":
                part = self.server.script.pop(0)
                self.play(part, self.frames(part))

    def frames(self, part):
        encoder, sequence = av.CodecContext.create("libx264", "w"), 0
        encoder.options = {"preset": "ultrafast", "tune": "zerolatency", "qp": "15", "g": "25"}
        for index, picture in enumerate(part.pictures):
            if index == 0:
                encoder.height, encoder.width, encoder.pix_fmt = *picture.shape[:2], "yuv420p"
            (packet,) = encoder.encode(av.VideoFrame.from_ndarray(picture, format="bgr24"))
            payloads = [each for unit in re.split(b"\0?\0\0\1", bytes(packet))[1:] for each in _fragments(unit)]
            chunk, stamp = b"", 123_456 + round(index * RTP_CLOCK_HZ / part.fps)
            for payload in payloads:
                last, sequence = payload is payloads[-1], (sequence + 1) % 65536
                chunk += struct.pack(">cBHBBHII", b"$", 0, 12 + len(payload), 128, 96 | last << 7, sequence, stamp, 1)
                chunk += payload
            yield chunk


def _fragments(unit):
    if len(unit) <= RTP_BYTES:
        return [unit]
    starts = range(1, len(unit), RTP_BYTES)
    flags = [(at == starts[0]) << 7 | (at == starts[-1]) << 6 | unit[0] & 31 for at in starts]
    return [
        bytes([unit[0] & 224 | 28, flag]) + unit[at : at + RTP_BYTES] for at, flag in zip(starts, flags, strict=True)
    ]


@contextmanager
def serving(handler, script, login=None):
    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), handler) as server:
        server.script, server.login, server.requests, server.over = list(script), login, [], threading.Event()
        server.daemon_threads, server.block_on_close = True, False
        scheme, user = "rtsp" if handler is Rtsp else "http", f"{login}@" if login else ""
        server.url = f"{scheme}://{user}127.0.0.1:{server.server_address[1]}/road"
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield server
        finally:
            server.over.set()
            server.shutdown()
