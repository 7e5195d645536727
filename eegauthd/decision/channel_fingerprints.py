"""Fingerprints of single channels, by which a recording is known again however a stream describes it.

Those of `fingerprints.py` mix the channels by their labels and measure time by the declared rate, and the sender
chooses both. These use neither. Each comes from one channel alone, so labels, order and the other channels do not
matter. Each spans the signal from one landmark to another, so a wrong rate stretches the span along with the signal.

A span is resampled to a fixed length, and its fingerprint is the quadrant of the phase of 64 harmonics: 128 bits.
"""

import numpy as np

from eegauthd.decision.fingerprints import landmarks, newest_hops, peak_offset, regularity
from eegauthd.dsp.frontend import Window
from eegauthd.dsp.resample import HOP, RATE_HZ
from eegauthd.dsp.ring import Ring
from eegauthd.dsp.windows import fourier_matrix, tukey

# The first word holds the lower harmonics. `at` is the start of the span in seconds; only differences mean anything.
CHANNEL_FINGERPRINT = np.dtype([("bits", "<u8", 2), ("at", "<f8")])

# In samples. A span starts at a peak that is the largest within _REACH, and ends at the largest at these distances.
_REACH = 18
_SHORTEST, _LONGEST = 176, 240
_LATER = np.arange(_LONGEST - _SHORTEST)
_HARMONICS = slice(4, 68)  # 2.5 to 41 Hz in a span of the middle length
_POINTS = 256
_TRANSFORM = fourier_matrix(tukey(_POINTS, 0.25), _HARMONICS)
_ALONG = np.arange(_POINTS, dtype=np.float32) / _POINTS
_LOOKAHEAD = _LONGEST + 6
_ALL = slice(None)
_CAPACITY = 5 * RATE_HZ
# In EPOC recordings, one span in fifteen is more regular than this, and so was each that matched another by chance.
_MOST_REGULAR = 0.4


def _between_samples(size: np.ndarray, rows: np.ndarray, peaks: np.ndarray) -> np.ndarray:
    """The places of peaks in channels x samples, refined by a parabola."""
    before, peak, after = size.take(np.add.outer((-1, 0, 1), rows * size.shape[1] + peaks))
    return peaks + peak_offset(before, peak, after).clip(-0.5, 0.5)


def _resampled(signal: np.ndarray, rows: np.ndarray, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """(n_spans, _POINTS): spans of rows of `signal`, interpolated linearly. Their limits may lie between samples."""
    places = (ends - starts).astype(np.float32)[:, None] * _ALONG
    places += starts.astype(np.float32)[:, None]
    whole = np.floor(places)
    places -= whole
    # One index into the flattened signal is several times as quick as a row and a column.
    flat, index = signal.ravel(), whole.astype(np.intp)
    index += (rows * signal.shape[1])[:, None]
    spans = (flat[1:] - flat[:-1]).take(index)
    spans *= places
    spans += flat.take(index)
    return spans


class ChannelFingerprinter:
    """Gathers consecutive windows, and fingerprints the spans that have become complete."""

    def __init__(self, channels: int, start_s: float = 0) -> None:
        self._signal = Ring(channels, _CAPACITY, np.float32)
        self._unwritten: list[Window] = []
        self._start_s = start_s
        self._done_to = _REACH

    def add(self, window: Window) -> None:
        """Take the newest hop of the next window."""
        self._unwritten.append(window)

    def take(self, channels: np.ndarray | slice = _ALL) -> np.ndarray:
        """The new fingerprints of these channels, oldest first. Must be called at least every 2.5 s of signal."""
        if self._unwritten:
            # An interpolated channel depends on the labels, so it becomes silence, as a broken signal does.
            usable = np.array([window.usable for window in self._unwritten], np.float32).T.repeat(HOP, axis=1)
            self._signal.write(newest_hops(self._unwritten) * usable)
            self._unwritten.clear()
        end = self._signal.written - _LOOKAHEAD
        if end <= self._done_to:
            return np.zeros(0, CHANNEL_FINGERPRINT)
        first, self._done_to = self._done_to - _REACH, end
        signal = self._signal.latest(self._signal.written - first)[channels]
        # This filter favours 8 to 20 Hz, whose peaks are sharp and yet stand clear of the noise.
        size = np.abs(signal[:, :-4] + signal[:, 1:-3] + signal[:, 2:-2] - 1.5 * (signal[:, 3:-1] + signal[:, 4:]))
        starts, rows = np.nonzero(landmarks(size[:, : end - first + _REACH], _REACH).T)
        starts += _REACH
        earliest_ends = starts + _SHORTEST
        candidates = size.take((rows * size.shape[1] + earliest_ends)[:, None] + _LATER)
        ends = earliest_ends + candidates.argmax(axis=1)
        exact_starts, exact_ends = _between_samples(size, rows, np.array([starts, ends]))
        spans = _resampled(signal, rows, exact_starts, exact_ends)
        unbroken = (spans == 0).sum(axis=1, dtype=np.int16) < HOP // 2
        # Clipped, or every spike and heartbeat would leave the same phases.
        limit = np.sort(np.abs(spans))[:, 3 * _POINTS // 4, None]
        signs = np.minimum(np.maximum(spans, -limit), limit) @ _TRANSFORM > 0
        found = np.empty(len(starts), CHANNEL_FINGERPRINT)
        # Relative to the sign at the landmark, so that an inverted copy has the same bits.
        polarity = signal[rows, starts + 1] > signal[rows, starts + 4]
        found["bits"] = np.packbits(signs ^ polarity[:, None], axis=1).view("<u8")
        found["at"] = self._start_s + (first + exact_starts) / RATE_HZ
        return found.compress(unbroken & (regularity(signs) < _MOST_REGULAR))
