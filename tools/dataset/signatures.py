"""Hashes by which a recording is found among source files, and then checked.

Most sources do not say which of their files, or which part of one, the model card used. So each recording is known by
two hashes. Its signature finds it, and survives small differences in resampling or rounding. Its checksum then tells
whether every sample is the same. Neither can be turned back into signal.

All arrays here are `counts`: integers of shape `(n_channels, n_times)`, in steps of the stored file's resolution.
"""

import zlib
from typing import NamedTuple

import numpy as np

BITS = 128
# Measured on up to 30 recordings each of six sets: resampling one or high-passing it again changed at most 11 bits,
# and the part of any other recording that came nearest differed in at least 36.
MOST_WRONG_BITS = 20
_LAG = 5  # samples; 20 to 40 ms at the stored rates, over which EEG moves by much more than its rounding


class Match(NamedTuple):
    """The part of a source that is most like a recording."""

    wrong_bits: int
    start: int  # the sample of the source at which that part begins


def _places(n_channels: int, n_times: int) -> list[tuple[int, int]]:
    """Return the channel and the sample of each bit. They go round the channels, evenly spaced in time."""
    return [(bit % n_channels, bit * (n_times - _LAG) // BITS) for bit in range(BITS)]


def _rises(counts: np.ndarray) -> np.ndarray:
    """Return where the signal is higher `_LAG` samples later, as a mask of shape `(n_channels, n_times - _LAG)`."""
    return counts[:, _LAG:] > counts[:, :-_LAG]


def signature(counts: np.ndarray) -> str:
    """Return, in hexadecimal, whether the signal rises at each of `BITS` places."""
    rises = _rises(counts)
    bits = [rises[place] for place in _places(*counts.shape)]
    return np.packbits(bits).tobytes().hex()


def checksum(counts: np.ndarray) -> str:
    """Return, in hexadecimal, the CRC-32 of all samples."""
    return f"{zlib.crc32(counts.astype('<i4').tobytes()):08x}"


def locate(wanted: str, n_times: int, counts: np.ndarray) -> Match | None:
    """Return the part of `counts`, `n_times` long, whose signature is nearest to `wanted`. None if none is near."""
    n_starts = counts.shape[1] - n_times + 1
    if n_starts < 1:
        return None
    rises = _rises(counts)
    bits = np.unpackbits(np.frombuffer(bytes.fromhex(wanted), np.uint8)).astype(bool)
    wrong_bits = np.zeros(n_starts, np.uint8)
    for bit, (channel, sample) in zip(bits, _places(len(counts), n_times), strict=True):
        wrong_bits += rises[channel, sample : sample + n_starts] != bit
    start = int(wrong_bits.argmin())
    return Match(int(wrong_bits[start]), start) if wrong_bits[start] <= MOST_WRONG_BITS else None
