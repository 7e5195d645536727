"""A network of nothing but loopback, as `unshare -n` makes, because LSL outlets listen on every interface."""

import ctypes
import fcntl
import os
import socket
import struct
from pathlib import Path

_NEW_USERS, _NEW_NETWORK, _SET_FLAGS, _UP = 0x10000000, 0x40000000, 0x8914, 0x1


def isolate() -> bool:
    """Move this thread, and all that it starts, into a new network namespace. False if the system forbids it."""
    unshare = getattr(ctypes.CDLL(None), "unshare", None)
    uid, gid = os.geteuid(), os.getegid()
    if not unshare or unshare(_NEW_NETWORK | (_NEW_USERS if uid else 0)):
        return False
    try:
        if uid:
            for name, text in (("setgroups", "deny"), ("uid_map", f"0 {uid} 1"), ("gid_map", f"0 {gid} 1")):
                Path("/proc/self", name).write_text(text)
        with socket.socket() as link:
            fcntl.ioctl(link, _SET_FLAGS, struct.pack("16sH22x", b"lo", _UP))
    except OSError:
        return False
    return True


def loopback_lsl(folder: Path, ports: int = 32) -> None:
    """Point LSLAPICFG at a config that never leaves loopback, for senders that are not eegauthd's own."""
    from eegauthd.sources.lsl_network import local_config

    path = folder / "lsl_api.cfg"
    path.write_text(local_config((), ports))
    os.environ["LSLAPICFG"] = str(path)
