"""systemd's readiness and watchdog protocol. Without NOTIFY_SOCKET it does nothing."""

import contextlib
import os
import socket


class Notifier:
    def __init__(self) -> None:
        address = os.environ.get("NOTIFY_SOCKET", "")
        self._address = "\0" + address[1:] if address.startswith("@") else address
        ours = os.environ.get("WATCHDOG_PID", str(os.getpid())) == str(os.getpid())
        microseconds = os.environ.get("WATCHDOG_USEC", "")
        self.feed_every_s = int(microseconds) / 3e6 if ours and microseconds.isdigit() else float("inf")
        self._fed_at = 0.0

    def send(self, message: str) -> None:
        if self._address:
            with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as link, contextlib.suppress(OSError):
                link.sendto(message.encode(), socket.MSG_DONTWAIT, self._address)

    def feed(self, now: float) -> None:
        """Called by the decision loop itself, so that a stuck loop starves the watchdog."""
        if now - self._fed_at >= self.feed_every_s:
            self._fed_at = now
            self.send("WATCHDOG=1")
