"""The client side of the control socket. This module imports nothing heavy."""

import contextlib
import json
import socket
from collections.abc import Callable, Generator
from pathlib import Path
from typing import Any

from eegauthd.errors import Refusal, brief
from eegauthd.statedir import CONTROL_SOCKET, socket_path

_PATIENCE_S = 600  # An answer may wait for a password, or for a model to load.


def _connect(state_dir: Path, timeout_s: float = _PATIENCE_S) -> socket.socket | None:
    link = socket.socket(socket.AF_UNIX, socket.SOCK_STREAM)
    link.settimeout(timeout_s)
    try:
        link.connect(socket_path(state_dir / CONTROL_SOCKET))
    except BlockingIOError:  # A daemon is there, and its queue is full.
        link.close()
        raise Refusal(f"the daemon of {state_dir} takes no requests", "see its log, and try again") from None
    except OSError:
        link.close()
        return None
    return link


def daemon_runs(state_dir: Path) -> bool:
    link = _connect(state_dir)
    if link:
        link.close()
    return link is not None


def replies(
    state_dir: Path, command: str, timeout_s: float = _PATIENCE_S, **fields: object
) -> Generator[dict[str, Any], None, None]:
    """Each line of the answer; the last has `ok`. A refusal is raised. `timeout_s` is the longest wait for one line."""
    link = _connect(state_dir, timeout_s)
    if not link:
        raise Refusal(f"no daemon is running for {state_dir}", "start `eegauthd run`, or give its --state-dir")
    try:
        with link, link.makefile("rb") as lines:
            with contextlib.suppress(BrokenPipeError):  # A daemon that is crowded answers without reading.
                link.sendall(json.dumps({"command": command, **fields}).encode() + b"\n")
            for line in lines:
                if not line.endswith(b"\n"):
                    break
                reply = json.loads(line)
                if reply.get("ok") is False:
                    raise Refusal(reply["cause"], reply["remedy"])
                yield reply
                if "ok" in reply:
                    return
    except TimeoutError:
        raise Refusal(f"the daemon did not answer within {timeout_s:g} s", "see its log, and try again") from None
    except OSError as error:
        raise Refusal(f"lost the daemon: {brief(error)}", "see its log, and try again") from error
    raise Refusal("the daemon stopped before it answered", "see its log, and try again")


def ask(
    state_dir: Path, command: str, on_progress: Callable[[dict[str, Any]], None] | None = None, **fields: Any
) -> dict[str, Any]:
    """The last line of the answer. `fields` may include the `timeout_s` of `replies`."""
    with contextlib.closing(replies(state_dir, command, **fields)) as lines:
        while "ok" not in (reply := next(lines)):
            if on_progress:
                on_progress(reply)
    return reply
