"""Where a daemon's state folder and its sockets are."""

import contextlib
import os
import sys
from functools import cache
from pathlib import Path

SYSTEM = Path("/var/lib/eegauthd")
CONTROL_SOCKET, EVENT_SOCKET, ENDPOINT_FILE = "control.sock", "events.sock", "endpoint"
TCP_ENDPOINT_FILE = "endpoint.tcp"
_MAX_SOCKET_PATH = 100


def user_state_dir() -> Path:
    """The folder that `platformdirs` names on Linux and macOS. The light client cannot depend on that library."""
    chosen = Path(os.environ.get("XDG_STATE_HOME", ""))
    if chosen.is_absolute():
        return chosen / "eegauthd"
    usual = "~/Library/Application Support" if sys.platform == "darwin" else "~/.local/state"
    return Path(os.path.expanduser(usual), "eegauthd")  # noqa: PTH111 (pathlib raises for a user without a home)


def default_state_dir() -> Path:
    """The system service's folder, unless this user has state of their own."""
    own = user_state_dir()
    return SYSTEM if SYSTEM.is_dir() and not own.is_dir() else own


@cache
def _handle(folder: Path) -> int:
    return os.open(folder, os.O_PATH)


def socket_path(path: Path) -> str:
    """A name for a Unix socket that fits the kernel's limit, however deep its folder is."""
    path = path.absolute()
    if len(bytes(path)) <= _MAX_SOCKET_PATH or not path.parent.is_dir():
        return str(path)
    return f"/proc/self/fd/{_handle(path.parent)}/{path.name}"


def reachable(endpoint: str) -> str:
    """The same for a ZeroMQ endpoint."""
    is_file = endpoint.startswith("ipc://") and not endpoint.startswith("ipc://@")
    return f"ipc://{socket_path(Path(endpoint[6:]))}" if is_file else endpoint


def event_endpoint(state_dir: Path, with_key: bool = False) -> str:
    """Where the daemon of this folder publishes, or last did. Only its TCP socket takes a key."""
    for name in (TCP_ENDPOINT_FILE, ENDPOINT_FILE) if with_key else (ENDPOINT_FILE,):
        with contextlib.suppress(OSError, UnicodeError):
            return (state_dir / name).read_text().strip()
    return f"ipc://{state_dir.absolute() / EVENT_SOCKET}"
