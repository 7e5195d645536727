"""Where state lives. This module imports nothing heavy, since clients use it."""

import os
from functools import cache
from pathlib import Path

from platformdirs import user_state_path

SYSTEM = Path("/var/lib/eegauthd")
CONTROL_SOCKET, EVENT_SOCKET, ENDPOINT_FILE = "control.sock", "events.sock", "endpoint"
_MAX_SOCKET_PATH = 100


def own_state_dir() -> Path:
    """For a daemon: what systemd gives it, or else the XDG folder."""
    given = os.environ.get("STATE_DIRECTORY", "").split(":")[0]
    return Path(given) if given else user_state_path("eegauthd")


def default_state_dir() -> Path:
    """For everything else: the system service's folder, unless this user has state of their own."""
    own = user_state_path("eegauthd")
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


def event_endpoint(state_dir: Path) -> str:
    """Where the daemon of this folder publishes, or last did."""
    try:
        return (state_dir / ENDPOINT_FILE).read_text().strip()
    except (OSError, UnicodeError):
        return f"ipc://{state_dir.absolute() / EVENT_SOCKET}"
