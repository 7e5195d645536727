"""The packets of a Cognionics dongle.

    0xFF, counter (0 to 127), N samples of three even bytes, impedance flag, battery, two trigger bytes

There is no checksum, so a packet counts only if all its structure holds, and the next one begins where it should.
"""

import re
from collections import Counter
from itertools import pairwise

import numpy as np

from eegauthd.errors import Refusal

MICROVOLTS_A_COUNT = 1e6 * 5 / 3 / 2**32
COUNTER_MODULUS = 128
IMPEDANCE_ON, IMPEDANCE_OFF = 0x11, 0x12
_MAX_SAMPLES = 80
_MAX_PENDING = 4096
# A lookahead, so that a false start cannot swallow a true one.
_ANY_PACKET = re.compile(rb"(?=(\xff[\x00-\x7f](?:[^\xff]{3}){4,%d}[\x11\x12].{3})\xff)" % _MAX_SAMPLES, re.S)


class PacketParser:
    """Learns the packet length from the stream, since it varies with model and accelerometer."""

    def __init__(self) -> None:
        self._pending = b""
        self.length: int | None = None

    def feed(self, data: bytes) -> tuple[np.ndarray, np.ndarray]:
        """The counters, and the samples x packets in microvolts, of the packets that are now complete."""
        pending = self._pending + data
        self.length = length = self.length or self._learn(pending)
        if not length:
            self._pending = pending[-_MAX_PENDING:]
            return np.zeros(0, int), np.zeros((0, 0))
        raw = np.frombuffer(pending, np.uint8)
        starts = np.flatnonzero(raw[: max(0, len(raw) - length)] == 0xFF)
        packets = raw[starts[:, None] + np.arange(length + 1)]
        whole = (
            (packets[:, 1] < COUNTER_MODULUS)
            & ~(packets[:, 2:-5] & 1).any(axis=1)
            & np.isin(packets[:, -5], (IMPEDANCE_ON, IMPEDANCE_OFF))
            & (packets[:, -1] == 0xFF)
        )
        self._pending = pending[-length:]
        parts = packets[whole, 2:-5].reshape(-1, (length - 6) // 3, 3).astype(np.uint32)
        counts = (parts[..., 0] << 24 | parts[..., 1] << 17 | parts[..., 2] << 10).view(np.int32)
        return packets[whole, 1].astype(int), counts.T * MICROVOLTS_A_COUNT

    @staticmethod
    def _learn(pending: bytes) -> int | None:
        head = pending[: 4 * _MAX_PENDING]
        spans = [match.span(1) for match in _ANY_PACKET.finditer(head)]
        # Only back-to-back packets with consecutive counters vote, so that damage cannot set the length.
        votes = Counter(
            end - start
            for (start, end), (following, _) in pairwise(spans)
            if following == end and (head[following + 1] - head[start + 1]) % COUNTER_MODULUS == 1
        )
        if votes and votes.most_common(1)[0][1] >= 4:
            return votes.most_common(1)[0][0]
        if len(re.findall(rb"\xff\xff\xff[^\xff]", head)) >= 12:
            raise Refusal("the headset sends the compressed CGX format", "stream it over LSL with CGX Acquisition")
        return None


def packet(counter: int, samples_uv: np.ndarray) -> bytes:
    """As a headset would send it."""
    counts = np.clip(np.round(samples_uv / MICROVOLTS_A_COUNT / 2**11), -(2**20), 2**20 - 1).astype(np.int32)
    parts = np.stack([counts >> 14, counts >> 7, counts], axis=1) << 1 & 0xFE
    return bytes([0xFF, counter % COUNTER_MODULUS, *parts.ravel().tolist(), IMPEDANCE_OFF, 0x64, 0, 0])
