"""Reading the samples of an LSL sender straight from its TCP socket.

liblsl wakes a thread for every chunk, which costs a laptop more than the judging does. Here the kernel is told how many
bytes complete a hop, and wakes the reader only then. Finding a stream and reading its metadata are still left to
liblsl, and so is every sender that does not answer exactly as expected.

The protocol is version 1.10. A request and its answer are lines of text, as in HTTP. Two test samples follow, and then
the stream. Each sample is one byte that says whether it has a timestamp, that timestamp if so, and its values.
"""

import math
import re
import select
import socket
import struct
import time
from typing import Self

import numpy as np

from eegauthd.sources.liblsl import LostError, pylsl
from eegauthd.sources.lsl_network import address_of

_TYPES = {
    pylsl.cf_float32: "<f4",
    pylsl.cf_double64: "<f8",
    pylsl.cf_int8: "<i1",
    pylsl.cf_int16: "<i2",
    pylsl.cf_int32: "<i4",
    pylsl.cf_int64: "<i8",
}
_VERSION = 110
_LITTLE_ENDIAN = 1234
_UNSTAMPED, _STAMPED = 1, 2  # a sample's first byte. One without a timestamp comes a period after the last.
_STAMP = struct.Struct("<d")
_TEST_STAMPS = [123456.789] * 2
_LONGEST_ANSWER = 4096  # bytes


class SocketInlet:
    """One stream's samples. LostError is raised once the sender has closed, or has sent something else."""

    def __init__(self, link: socket.socket, info: pylsl.StreamInfo, rate_hz: float) -> None:
        self._link = link
        self._type = np.dtype(_TYPES[info.channel_format()])
        self._columns = info.channel_count()
        self._size = self._columns * self._type.itemsize  # bytes in one sample's values
        self._period_s = 1 / rate_hz
        self._most = math.ceil(rate_hz)
        self._unread = b""  # the beginning of a sample
        self._stamp = 0.0  # of the last sample
        self._rows: list[bytes] = []  # the values of each sample that is available
        self._stamps: list[float] = []
        self._wakes_at = 1  # bytes
        self._poll = select.poll()
        self._poll.register(link, select.POLLIN)

    @classmethod
    def open(cls, info: pylsl.StreamInfo, rate_hz: float, buffer_s: float, timeout_s: float) -> Self | None:
        """None if the sender's address is not known, or it has anything unusual about it.

        `rate_hz` is the true rate, whatever is declared. The sender keeps up to `buffer_s` of unread signal.
        """
        usual = info.version() == _VERSION and info.nominal_srate() > 0 and info.channel_format() in _TYPES
        plain_id = re.fullmatch(r"[\w-]{1,64}", info.uid())  # The sender chooses it, and it goes into the request.
        port = re.search(r"<v4data_port>(\d+)<", info.as_xml())  # liblsl has no other way to tell it
        host = address_of(info)
        if not (usual and plain_id and port and host):
            return None
        link = socket.socket()
        try:
            link.settimeout(timeout_s)
            link.connect((host, int(port[1])))
            inlet = cls(link, info, rate_hz)
            if inlet._subscribes(info.uid(), round(buffer_s * rate_hz)):
                link.setblocking(False)
                return inlet
        except (OSError, ValueError, OverflowError, LostError):
            pass
        link.close()
        return None

    def fileno(self) -> int:
        """The socket, to wait on after `wake_at`."""
        return self._link.fileno()

    def wake_at(self, wanted: int) -> None:
        """Let the socket turn readable only at the fewest bytes with which `wanted` samples could be available."""
        least = max(1, (wanted - len(self._rows)) * (1 + self._size) - len(self._unread))
        if least != self._wakes_at:
            self._link.setsockopt(socket.SOL_SOCKET, socket.SO_RCVLOWAT, least)
            self._wakes_at = least

    def available(self) -> int:
        """How many samples have come. It counts no further than about a second of them."""
        if (room := self._most - len(self._rows)) > 0:
            self._receive(room * (1 + _STAMP.size + self._size))
            self._decode()
        return len(self._rows)

    def pull(self, wanted: int, timeout_s: float) -> tuple[np.ndarray, np.ndarray]:
        """Wait up to `timeout_s` for `wanted` samples, and return those that are available.

        The values have the shape (n_times, n_columns), and their timestamps (n_times,).
        """
        wanted, deadline = min(wanted, self._most), time.monotonic() + timeout_s
        while len(self._rows) < wanted and self.available() < wanted and (left_s := deadline - time.monotonic()) > 0:
            self.wake_at(wanted)
            self._poll.poll(1000 * left_s)
        rows, stamps, self._rows, self._stamps = self._rows, self._stamps, [], []
        return np.frombuffer(b"".join(rows), self._type).reshape(-1, self._columns), np.array(stamps)

    def close(self) -> None:
        """Unsubscribe, and drop the samples that are still queued."""
        self._link.close()

    def _subscribes(self, uid: str, buffered: int) -> bool:
        """Ask for the stream with this id, and return whether it comes in the expected form."""
        form = {"Data-Protocol-Version": _VERSION, "Value-Size": self._type.itemsize, "Max-Buffer-Length": buffered}
        asked = [f"{key}: {value}" for key, value in (form | {"Native-Byte-Order": _LITTLE_ENDIAN}).items()]
        self._link.sendall("\r\n".join([f"LSL:streamfeed/{_VERSION} {uid}", *asked, "", ""]).encode())
        answer = b""
        while not answer.endswith(b"\r\n\r\n") and len(answer) < _LONGEST_ANSWER:
            self._receive(1)
            answer, self._unread = answer + self._unread, b""
        expected = (f"UID: {uid}", f"Byte-Order: {_LITTLE_ENDIAN}", f"Data-Protocol-Version: {_VERSION}")
        if not {f"LSL/{_VERSION} 200 OK", *expected} <= set(answer.decode().splitlines()):
            return False
        while missing := len(_TEST_STAMPS) * (1 + _STAMP.size + self._size) - len(self._unread):
            self._receive(missing)
        self._decode()
        stamps, self._rows, self._stamps, self._stamp = self._stamps, [], [], 0
        return stamps == _TEST_STAMPS

    def _receive(self, most_bytes: int) -> None:
        try:
            received = self._link.recv(most_bytes)
        except BlockingIOError:
            return
        except OSError as error:
            raise LostError from error
        if not received:
            raise LostError
        self._unread += received

    def _decode(self) -> None:
        """Make the whole samples that have been received available."""
        unread, size, stamp, at = self._unread, self._size, self._stamp, 0
        while at + size < len(unread):
            if unread[at] == _UNSTAMPED:
                stamp += self._period_s
            elif unread[at] != _STAMPED:
                raise LostError
            elif at + _STAMP.size + size < len(unread):
                (stamp,) = _STAMP.unpack_from(unread, at + 1)
                at += _STAMP.size
            else:
                break
            self._rows.append(unread[at + 1 : at + 1 + size])
            self._stamps.append(stamp)
            at += 1 + size
        self._unread, self._stamp = unread[at:], stamp
