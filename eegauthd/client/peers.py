"""Which user of this machine is at the other end of a connection, by the kernel's word.

Any user can bind a free loopback port, or a path in a folder such as /tmp, and then say anything in the daemon's name.
"""

import ipaddress
import os
import socket
import struct
import sys
from pathlib import Path

import zmq

NOBODY_KNOWN = -1  # the peer is on this machine, and its user cannot be told
_TABLES = Path("/proc/net/tcp"), Path("/proc/net/tcp6")
_ESTABLISHED = "01"

_Address = tuple[ipaddress.IPv4Address | ipaddress.IPv6Address, int]


def _address(host: str | bytes, port: int) -> _Address:
    parsed = ipaddress.ip_address(host.partition("%")[0] if isinstance(host, str) else host)
    return getattr(parsed, "ipv4_mapped", None) or parsed, port


def _listed(text: str) -> _Address:
    """The kernel prints an address as 32-bit words, in this machine's byte order."""
    host, port = text.split(":")
    words = (int(host[k : k + 8], 16).to_bytes(4, sys.byteorder) for k in range(0, len(host), 8))
    return _address(b"".join(words), int(port, 16))


def _tcp_owner(ours: _Address, theirs: _Address) -> int | None:
    tables = [table for table in _TABLES if table.exists()]
    for table in tables:
        for line in table.read_text().splitlines()[1:]:
            _, local, remote, state, _, _, _, uid, _, inode, *_ = line.split()
            # A socket that its owner has closed has no inode, and may be listed as root's.
            open_to_us = state == _ESTABLISHED and inode != "0" and remote.endswith(f":{ours[1]:04X}")
            if open_to_us and (_listed(local), _listed(remote)) == (theirs, ours):
                return int(uid)
    return NOBODY_KNOWN if tables and theirs[0].is_loopback else None


class PeerFinder:
    """For one ZeroMQ socket. It must be asked as soon as a message arrives, while its connection is still open."""

    def __init__(self) -> None:
        self._connection: int | None = None
        self._uid: int | None = None

    def uid_of(self, frame: zmq.Frame) -> int | None:
        """None for another machine, and on systems other than Linux."""
        if sys.platform != "linux":
            return None
        try:
            with socket.socket(fileno=os.dup(int(frame.get(zmq.MessageOption.SRCFD)))) as link:
                connection = os.fstat(link.fileno()).st_ino
                if connection != self._connection or self._uid == NOBODY_KNOWN:
                    self._uid, self._connection = self._look_up(link), connection
        except (OSError, ValueError, zmq.ZMQError):
            return NOBODY_KNOWN
        return self._uid

    @staticmethod
    def _look_up(link: socket.socket) -> int | None:
        if link.family == socket.AF_UNIX:
            return struct.unpack("iII", link.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, 12))[1]
        return _tcp_owner(_address(*link.getsockname()[:2]), _address(*link.getpeername()[:2]))
