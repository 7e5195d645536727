"""Fingerprints by which a copy of a signal is known again, even when shifted, rescaled, inverted or a little noisy.

The channels are mixed into four traces: the scalp's mean and three gradients. Each peak of the mean that is the
largest nearby is a landmark, so a copy has the same landmarks wherever it is cut. A fingerprint is the quadrant of the
phase of 32 frequencies in each trace, over the second after a landmark: 256 bits. Phases are independent from second
to second whatever a person's spectrum, so two real seconds agree in about half their bits.
"""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from eegauthd.dsp.frontend import Window
from eegauthd.dsp.quality import LOUD_UV
from eegauthd.dsp.resample import HOP, RATE_HZ
from eegauthd.dsp.ring import Ring
from eegauthd.dsp.splines import scalp_mean
from eegauthd.dsp.windows import fourier_matrix, running_maximum, tukey
from eegauthd.headsets.electrodes import positions

# `at` is in seconds; only its differences mean anything.
FINGERPRINT = np.dtype([("bits", "<u8", 4), ("at", "<f8")])

_REACH = 18  # in samples: a landmark is the largest within this distance on either side
_HZ = np.arange(3, 35)
_TRANSFORM = fourier_matrix(tukey(RATE_HZ, 0.4), _HZ)
_SPAN = np.arange(RATE_HZ)
_CAPACITY = 4 * RATE_HZ
# Under 1% of real fingerprints are more regular. Those of knocks that passed for copies were all above 0.65.
_MOST_REGULAR = 0.55


@lru_cache(maxsize=64)
def _mixing(channels: tuple[str, ...]) -> np.ndarray:
    sites = positions(channels)
    gradients = np.linalg.qr(np.column_stack([np.ones(len(sites)), sites]))[0][:, 1:]
    return np.vstack([scalp_mean(channels), gradients.T]).astype(np.float32)


def _is_broken(window: Window) -> bool:
    """Whether a window must leave no fingerprints.

    A signal too loud to be judged counts too: it may be interference, which repeats as a loop does.
    """
    hop = window.signal[:, -HOP:]
    too_loud = window.problem == "artefact" and np.vecdot(hop, hop).max() > HOP * LOUD_UV**2
    return bool(too_loud) or window.problem in ("bad_electrodes", "samples_lost")


def newest_hops(windows: Sequence[Window]) -> np.ndarray:
    """(n_channels, n_windows x HOP): the last hop of each. A broken one becomes silence, which has no landmarks."""
    hops = [np.zeros_like(w.signal[:, -HOP:]) if _is_broken(w) else w.signal[:, -HOP:] for w in windows]
    return np.concatenate(hops, axis=1)


def landmarks(size: np.ndarray, reach: int) -> np.ndarray:
    """(..., n) to (..., n - 2 x reach) of bool: the samples that are the largest within `reach` on either side."""
    middle = size[..., reach:-reach]
    return (middle == running_maximum(size, 2 * reach + 1)) & (middle > 0)


def peak_offset(before: np.ndarray, peak: np.ndarray, after: np.ndarray) -> np.ndarray:
    """In samples, from the middle one of three to the top of the parabola through them."""
    return (after - before) / (2 * (2 * peak - before - after) + 1e-9)


def regularity(signs: np.ndarray) -> np.ndarray:
    """For spans x bits: from 0 to 1, how well each harmonic's phase follows from those just below it.

    One spike gives phases that turn evenly with frequency, and a spike at the same place in another span the same ones.
    """
    phases = (signs - np.float32(0.5)).view(np.complex64) * np.float32(2**0.5)
    return np.max(
        [np.abs(np.vecdot(phases[:, lag:], phases[:, :-lag])) / (phases.shape[1] - lag) for lag in (1, 2, 3)], axis=0
    )


def is_transient(bits: np.ndarray) -> bool:
    """Whether the `bits` (4,) of a fingerprint come from one large event, such as a knock or an electrode's pop.

    Two such events have nearly the same fingerprint, whatever EEG lies beneath them.
    """
    signs = np.unpackbits(np.ascontiguousarray(bits).view(np.uint8)).reshape(len(bits), -1)
    return bool(regularity(signs).mean() > _MOST_REGULAR)


class Fingerprinter:
    """Gathers consecutive windows, and fingerprints the landmarks that have become complete."""

    def __init__(self, channels: tuple[str, ...], start_s: float = 0) -> None:
        self._mixing = _mixing(channels)
        self._traces = Ring(4, _CAPACITY, np.float32)
        self._unwritten: list[Window] = []  # They join the traces when these are needed, which delays no decision.
        self._received = 0  # samples
        self._start_s = start_s
        self._done_to = _REACH

    @property
    def now_s(self) -> float:
        """The time at the end of the newest window."""
        return self._start_s + self._received / RATE_HZ

    @property
    def waiting_s(self) -> float:
        """Seconds of signal whose landmarks are complete, but not yet taken."""
        return (self._received - RATE_HZ - self._done_to) / RATE_HZ

    def add(self, window: Window) -> None:
        """Take the newest hop of the next window."""
        self._unwritten.append(window)
        self._received += HOP

    def take(self) -> np.ndarray:
        """The new fingerprints, as an array of FINGERPRINT. Must be called before `waiting_s` reaches 2.5."""
        end = self._received - RATE_HZ
        if end <= self._done_to:
            return np.zeros(0, FINGERPRINT)
        self._traces.write(self._mixing @ newest_hops(self._unwritten))
        self._unwritten.clear()
        first = self._done_to - _REACH
        traces = self._traces.latest(self._traces.written - first)
        self._done_to = end
        mean = traces[0, :-4] + traces[0, 1:-3] + traces[0, 2:-2] - 1.5 * traces[0, 4:]
        size = np.abs(mean)
        marks = _REACH + np.flatnonzero(landmarks(size[: end - first + _REACH], _REACH))
        segments = traces[:, marks[:, None] + _SPAN].swapaxes(0, 1)
        # Clipped, or every spike and heartbeat would leave the same phases.
        limit = np.sort(np.abs(segments))[..., 3 * RATE_HZ // 4, None]
        spectra = (np.minimum(np.maximum(segments, -limit), limit) @ _TRANSFORM).view(np.complex64)
        between = peak_offset(size[marks - 1], size[marks], size[marks + 1])
        spectra *= (np.sign(mean[marks])[:, None] * np.exp(2j * np.pi / RATE_HZ * between[:, None] * _HZ))[:, None]
        found = np.empty(len(marks), FINGERPRINT)
        found["bits"] = np.packbits(np.ascontiguousarray(spectra).view(np.float32) > 0, axis=2).view("<u8")[..., 0]
        found["at"] = self._start_s + (first + marks + between) / RATE_HZ
        return found.compress(limit.min(axis=(1, 2), initial=1) > 0)
