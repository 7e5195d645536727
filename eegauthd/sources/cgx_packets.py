"""The packets of a Cognionics dongle.

    0xFF, counter (0 to 127), N samples of three even bytes, impedance flag, battery, two trigger bytes

There is no checksum, so a packet counts only if all its structure holds, and the next one begins where it should.
"""

import re
from collections import Counter
from itertools import pairwise

import numpy as np

from eegauthd.errors import Refusal

# A sample is the top 21 bits of a signed 32-bit count. At the default gain, 2^32 counts are 5/3 V. This comes from
# third-party drivers that agree with each other.
MICROVOLTS_A_COUNT = 1e6 * 5 / 3 / 2**32
COUNTER_MODULUS = 128
IMPEDANCE_ON, IMPEDANCE_OFF = 0x11, 0x12
_MAX_SAMPLES = 80
_MAX_PENDING = 4096  # bytes that are kept while the packet length is unknown
_SYNC = 0xFF
_HEAD_BYTES, _SAMPLE_BYTES, _TAIL_BYTES = 2, 3, 4  # before the samples, of each, and after them
_LEAST_VOTES = 4  # packets that must agree on a length
_LEAST_COMPRESSED_STARTS = 12  # Three 0xFF in a row begin a packet of the compressed format. This many are no chance.
# A lookahead, so that a false start cannot swallow a true one.
_ANY_PACKET = re.compile(rb"(?=(\xff[\x00-\x7f](?:[^\xff]{3}){4,%d}[\x11\x12].{3})\xff)" % _MAX_SAMPLES, re.S)


def channels_in(packet_bytes: int) -> int:
    """Return how many channels a packet of this length holds, counting the earclip and any accelerometer."""
    return (packet_bytes - _HEAD_BYTES - _TAIL_BYTES) // _SAMPLE_BYTES


class PacketParser:
    """Finds and decodes packets in a stream of bytes that may begin, or be damaged, anywhere.

    The packet `length` in bytes is learnt from the stream, since it varies with the model and its accelerometer.
    """

    def __init__(self) -> None:
        self._pending = b""
        self.length: int | None = None

    def feed(self, data: bytes) -> tuple[np.ndarray, np.ndarray]:
        """Take more bytes, and return the counters and the samples of the packets that are now complete.

        The counters have shape `(n_times,)`, and the samples have shape `(n_columns, n_times)` in microvolts.
        """
        pending = self._pending + data
        self.length = length = self.length or self._learn(pending)
        if not length:
            self._pending = pending[-_MAX_PENDING:]
            return np.zeros(0, int), np.zeros((0, 0))
        raw = np.frombuffer(pending, np.uint8)
        starts = np.flatnonzero(raw[: max(0, len(raw) - length)] == _SYNC)
        candidates = raw[starts[:, None] + np.arange(length)]  # `(n_starts, length)`
        counters = candidates[:, 1]
        flag_at = length - _TAIL_BYTES
        sample_bytes = candidates[:, _HEAD_BYTES:flag_at]
        whole = (
            (counters < COUNTER_MODULUS)
            & ~(sample_bytes & 1).any(axis=1)
            & np.isin(candidates[:, flag_at], (IMPEDANCE_ON, IMPEDANCE_OFF))
            & (raw[starts + length] == _SYNC)
        )
        self._pending = pending[-length:]
        # Each byte carries seven bits, above a lowest bit that is zero.
        parts = sample_bytes[whole].reshape(-1, channels_in(length), _SAMPLE_BYTES).astype(np.uint32)
        counts = (parts[..., 0] << 24 | parts[..., 1] << 17 | parts[..., 2] << 10).view(np.int32)
        return counters[whole].astype(int), counts.T * MICROVOLTS_A_COUNT

    @staticmethod
    def _learn(pending: bytes) -> int | None:
        """Return the packet length that these bytes show, or None if they do not show one yet."""
        head = pending[: 4 * _MAX_PENDING]
        spans = [match.span(1) for match in _ANY_PACKET.finditer(head)]
        # Only back-to-back packets with consecutive counters vote, so that damage cannot set the length.
        votes = Counter(
            end - start
            for (start, end), (following, _) in pairwise(spans)
            if following == end and (head[following + 1] - head[start + 1]) % COUNTER_MODULUS == 1
        )
        for length, count in votes.most_common(1):
            if count >= _LEAST_VOTES:
                return length
        if len(re.findall(rb"\xff\xff\xff[^\xff]", head)) >= _LEAST_COMPRESSED_STARTS:
            raise Refusal("the headset sends the compressed CGX format", "stream it over LSL with CGX Acquisition")
        return None


def packet(counter: int, samples_uv: np.ndarray) -> bytes:
    """Encode one sample of every channel, with shape `(n_columns,)` in microvolts, as a headset would send it."""
    counts = np.clip(np.round(samples_uv / MICROVOLTS_A_COUNT / 2**11), -(2**20), 2**20 - 1).astype(np.int32)
    parts = np.stack([counts >> 14, counts >> 7, counts], axis=1) << 1 & 0xFE
    battery, trigger = 0x64, (0, 0)
    return bytes([_SYNC, counter % COUNTER_MODULUS, *parts.ravel().tolist(), IMPEDANCE_OFF, battery, *trigger])
