"""Where the state folder and the daemon's sockets are. Clients use this module, so it imports nothing heavy."""

import os
from functools import cache
from pathlib import Path

from platformdirs import user_state_path

SYSTEM = Path("/var/lib/eegauthd")
CONTROL_SOCKET, EVENT_SOCKET, ENDPOINT_FILE = "control.sock", "events.sock", "endpoint"
_MAX_SOCKET_PATH = 100  # in bytes, a little under the 107 that Linux allows


def own_state_dir() -> Path:
    """Return the folder in which a daemon keeps its state: the one from systemd, or else the user's XDG folder."""
    given = os.environ.get("STATE_DIRECTORY", "").split(":")[0]
    return Path(given) if given else user_state_path("eegauthd")


def default_state_dir() -> Path:
    """Return the state folder that commands and clients use when none is given.

    It is the system service's folder if that exists and this user has no state of their own. Otherwise it is the user's
    XDG folder.
    """
    own = user_state_path("eegauthd")
    return SYSTEM if SYSTEM.is_dir() and not own.is_dir() else own


@cache
def _handle(folder: Path) -> int:
    """Return a descriptor of the folder that stays open for the life of the process."""
    return os.open(folder, os.O_PATH)


def socket_path(path: Path) -> str:
    """Return a name for a Unix socket that fits the kernel's limit, however deep its folder is.

    A long path is shortened by going through an open descriptor of its folder, in `/proc/self/fd`.
    """
    path = path.absolute()
    if len(bytes(path)) <= _MAX_SOCKET_PATH or not path.parent.is_dir():
        return str(path)
    return f"/proc/self/fd/{_handle(path.parent)}/{path.name}"


def reachable(endpoint: str) -> str:
    """Return a ZeroMQ endpoint with its `ipc://` path shortened by `socket_path`. Other endpoints are unchanged."""
    is_file = endpoint.startswith("ipc://") and not endpoint.startswith("ipc://@")
    if not is_file:
        return endpoint
    path = Path(endpoint.removeprefix("ipc://"))
    return f"ipc://{socket_path(path)}"


def event_endpoint(state_dir: Path) -> str:
    """Return the ZeroMQ endpoint at which this folder's daemon publishes, or last did.

    If no daemon has recorded one, it is the default socket in the folder.
    """
    try:
        return (state_dir / ENDPOINT_FILE).read_text().strip()
    except (OSError, UnicodeError):
        return f"ipc://{state_dir.absolute() / EVENT_SOCKET}"
