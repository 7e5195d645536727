"""Serving the page on loopback.

Other users of the machine can reach the port, so every request needs the token. Web sites can make a browser reach
it, also under a name of their own, so a request must have our `Host` and no foreign `Origin`.
"""

import base64
import contextlib
import hashlib
import hmac
import json
import queue
import secrets
import socket
import threading
from collections.abc import Iterator
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from importlib.resources import files
from typing import Any
from urllib.parse import parse_qs

from eegauthd.decision.wording import CONTACT_REMEDIES, REASONS
from eegauthd.errors import Refusal, brief
from eegauthd.views.feed import HISTORY_S, PageFeed

_ADDRESS = "127.0.0.1"
_MOST_CONNECTIONS = 64
_BROWSER_PATIENCE_S = 10
_KEEP_ALIVE_S = 5  # A closed page is noticed only by writing to it.
_SCRIPTS = ("words.js", "charts.js", "page.js")


def assemble_page(trust_test_events: bool) -> tuple[bytes, str]:
    """One document with its style and scripts inside, and the content security policy that allows only those."""
    folder = files("eegauthd.views") / "page"
    settings = {
        "trustTestEvents": trust_test_events,
        "historyS": HISTORY_S,
        "reasons": REASONS,
        "contactRemedies": CONTACT_REMEDIES,
    }
    scripts = [(folder / name).read_text("utf-8") for name in _SCRIPTS]
    script = "\n".join([f"const SETTINGS = {json.dumps(settings)};", *scripts])
    style = (folder / "page.css").read_text("utf-8")
    page = (folder / "page.html").read_text("utf-8")
    page = page.replace("<!-- style -->", f"<style>{style}</style>")
    page = page.replace("<!-- script -->", f'<script type="module">{script}</script>')

    def digest(text: str) -> str:
        return f"'sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}'"

    allowed = f"script-src {digest(script)}; style-src {digest(style)}; connect-src 'self'; img-src data:"
    return page.encode(), f"default-src 'none'; {allowed}; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"


class PageServer(ThreadingHTTPServer):
    """It listens from the start, and answers inside `serving`."""

    request_queue_size = _MOST_CONNECTIONS

    def __init__(self, feed: PageFeed, port: int, trust_test_events: bool) -> None:
        """Port 0 is any that is free."""
        self.feed, self.token = feed, secrets.token_urlsafe(24)
        self.page, self.policy = assemble_page(trust_test_events)
        self._room = threading.BoundedSemaphore(_MOST_CONNECTIONS)
        try:
            super().__init__((_ADDRESS, port), _Request)
        except OSError as error:
            raise Refusal(f"cannot listen on port {port}: {brief(error)}", "choose another --port") from error
        self.hosts = {f"{name}:{self.server_port}".removesuffix(":80") for name in (_ADDRESS, "localhost")}
        self.url = f"http://{_ADDRESS}:{self.server_port}/?token={self.token}"

    def server_bind(self) -> None:
        """Without the look-up of our own name that `HTTPServer` makes, which can wait for a name server."""
        self.socket.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        self.socket.bind(self.server_address)
        self.server_port = self.socket.getsockname()[1]

    def verify_request(self, request: Any, client_address: Any) -> bool:
        return self._room.acquire(blocking=False)

    def process_request_thread(self, request: Any, client_address: Any) -> None:
        try:
            super().process_request_thread(request, client_address)
        finally:
            self._room.release()

    @contextlib.contextmanager
    def serving(self) -> Iterator[None]:
        """Answers on other threads until the block ends, and then closes the port."""
        with self:
            threading.Thread(target=self.serve_forever, name="web", daemon=True).start()
            try:
                yield
            finally:
                self.shutdown()


class _Request(BaseHTTPRequestHandler):
    server: PageServer
    timeout = _BROWSER_PATIENCE_S

    def handle(self) -> None:
        with contextlib.suppress(OSError):  # The browser has gone.
            super().handle()

    def log_message(self, format: str, *args: object) -> None:
        """Nothing is logged, since every address holds the token."""

    def version_string(self) -> str:
        return "eegauthd"

    def parse_request(self) -> bool:
        """Every request passes here, whatever its method. False means that it has been answered."""
        if not super().parse_request():
            return False
        token = parse_qs(self.path.partition("?")[2]).get("token", [""])[0]
        if not self._is_from_our_page():
            self._answer(HTTPStatus.FORBIDDEN, "text/plain", b"This page answers only under its own address.\n")
            return False
        if not hmac.compare_digest(token.encode(), self.server.token.encode()):
            self._answer(HTTPStatus.UNAUTHORIZED, "text/plain", b"Open the address that `eegauthd web` printed.\n")
            return False
        return True

    def do_GET(self) -> None:
        path = self.path.partition("?")[0]
        if path == "/":
            self._answer(HTTPStatus.OK, "text/html", self.server.page)
        elif path == "/events":
            self._stream_events()
        elif path == "/history":
            self._answer(HTTPStatus.OK, "application/json", json.dumps(self.server.feed.history()).encode())
        elif path == "/overview":
            self._answer(HTTPStatus.OK, "application/json", json.dumps(self.server.feed.overview()).encode())
        else:
            self._answer(HTTPStatus.NOT_FOUND, "text/plain", b"There is no such page.\n")

    def _is_from_our_page(self) -> bool:
        hosts = self.headers.get_all("Host", [])
        if len(hosts) != 1 or hosts[0] not in self.server.hosts:
            return False
        ours = {f"http://{host}" for host in self.server.hosts}
        return ours.issuperset(self.headers.get_all("Origin", []))

    def _answer(self, status: HTTPStatus, kind: str, body: bytes | None) -> None:
        """Without a body, the caller writes one, which ends with the connection."""
        self.send_response(status)
        self.send_header("Content-Type", f"{kind}; charset=utf-8")
        self.send_header("Content-Security-Policy", self.server.policy)
        self.send_header("Cache-Control", "no-store")
        self.send_header("Referrer-Policy", "no-referrer")
        self.send_header("X-Content-Type-Options", "nosniff")
        if body is not None:
            self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body or b"")

    def _stream_events(self) -> None:
        with self.server.feed.listening() as events:
            self._answer(HTTPStatus.OK, "text/event-stream", None)
            self.wfile.write(b"retry: 1000\n\n")
            while True:
                try:
                    line = events.get(timeout=_KEEP_ALIVE_S)
                except queue.Empty:
                    self.wfile.write(b": the daemon is silent\n\n")
                    continue
                if line is None:
                    return
                self.wfile.write(f"data: {line}\n\n".encode())
