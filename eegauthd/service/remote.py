"""The client side of the control socket. This module imports nothing heavy."""

import contextlib
import json
import socket
from collections.abc import Callable
from pathlib import Path
from typing import Any

from eegauthd.errors import Refusal, brief
from eegauthd.statedir import CONTROL_SOCKET, socket_path


def _connect(state_dir: Path) -> socket.socket | None:
    link = socket.socket(socket.AF_UNIX, socket.SOCK_STREAM)
    try:
        link.connect(socket_path(state_dir / CONTROL_SOCKET))
    except OSError:
        link.close()
        return None
    return link


def daemon_runs(state_dir: Path) -> bool:
    link = _connect(state_dir)
    if link:
        link.close()
    return link is not None


def ask(
    state_dir: Path, command: str, on_progress: Callable[[dict[str, Any]], None] | None = None, **fields: object
) -> dict[str, Any]:
    link = _connect(state_dir)
    if not link:
        raise Refusal(f"no daemon is running for {state_dir}", "start `eegauthd run`, or give its --state-dir")
    try:
        with link, link.makefile("rb") as replies:
            link.settimeout(600)
            with contextlib.suppress(BrokenPipeError):  # A daemon that is crowded answers without reading.
                link.sendall(json.dumps({"command": command, **fields}).encode() + b"\n")
            for line in replies:
                reply = json.loads(line)
                if reply.get("ok"):
                    return reply
                if "ok" in reply:
                    raise Refusal(reply["cause"], reply["remedy"])
                if on_progress:
                    on_progress(reply)
    except OSError as error:
        raise Refusal(f"lost the daemon: {brief(error)}", "see its log, and try again") from error
    raise Refusal("the daemon stopped before it answered", "see its log, and try again")
