"""An OpenBCI WiFi shield with a Cyton, on loopback: an HTTP server that sends packets to the TCP port it is told."""

import contextlib
import json
import socket
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

ADDRESS = "127.0.0.1"


class Shield:
    """Input k reads 1000 k counts, plus a ripple. While `answering` is clear, requests wait."""

    def __init__(self):
        self.asked, self.answering, self._stop = threading.Event(), threading.Event(), threading.Event()
        self.answering.set()
        self.paths, self.port, self._link = [], None, None
        shield = self

        class Handler(BaseHTTPRequestHandler):
            def do_GET(self):
                body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
                shield._handle(self.path, body)
                with contextlib.suppress(OSError):
                    self.wfile.write(b"HTTP/1.0 200 OK\r\nContent-Length: 2\r\n\r\n{}")

            do_POST = do_GET

        self._server = ThreadingHTTPServer((ADDRESS, 80), Handler)
        threading.Thread(target=self._server.serve_forever, daemon=True).start()

    def _handle(self, path, body):
        self.paths.append(path)
        self.asked.set()
        self.answering.wait()
        if path == "/tcp":
            self.port = json.loads(body)["port"]
            self._link = socket.create_connection((ADDRESS, self.port))
        elif path == "/stream/start":
            threading.Thread(target=self._send, daemon=True).start()

    def _send(self):
        with contextlib.suppress(OSError), self._link:
            for number in range(10**6):
                counts = (1000 * k + 50 * (number % 2) for k in range(8))
                body = b"".join(count.to_bytes(3, "big") for count in counts)
                self._link.sendall(bytes([0xA0, number % 256]) + body + bytes(6) + b"\xc0")
                if number % 20 == 0 and self._stop.wait(0.02):
                    return

    def close(self):
        self._stop.set()
        self.answering.set()
        self._server.shutdown()
        self._server.server_close()
