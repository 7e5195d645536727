"""Where state lives. What subscribers need too is in `client/places.py`, since the light package must carry it."""

import os
from pathlib import Path

from eegauthd.client.places import (
    CONTROL_SOCKET,
    ENDPOINT_FILE,
    EVENT_SOCKET,
    TCP_ENDPOINT_FILE,
    default_state_dir,
    event_endpoint,
    reachable,
    socket_path,
    user_state_dir,
)

__all__ = [
    "CONTROL_SOCKET",
    "ENDPOINT_FILE",
    "EVENT_SOCKET",
    "TCP_ENDPOINT_FILE",
    "default_state_dir",
    "event_endpoint",
    "own_state_dir",
    "reachable",
    "socket_path",
]


def own_state_dir() -> Path:
    """Return the folder in which a daemon keeps its state: the one from systemd, or else the user's XDG folder."""
    given = os.environ.get("STATE_DIRECTORY", "").split(":")[0]
    return Path(given) if given else user_state_dir()
