"""Taking out the clicks that mains hum leaves where samples were lost unnoticed.

The band-pass removes steady hum. But where a packet is missing and nothing marks the place, the hum's phase jumps, and
the filter rings. That click has the same pattern on every wearer, so on few electrodes it makes strangers look alike.

The filter is linear, so the click follows from the jump alone: from the hum's amplitude and phase just after the
splice, less those just before it. Both are fitted to the raw samples.
"""

from functools import lru_cache
from itertools import pairwise

import numpy as np

from eegauthd.dsp.bridging import LEAST_SINGULAR, MAINS_HZ
from eegauthd.dsp.filters import BandPass
from eegauthd.dsp.resample import hop_end

_LEAST_HUM_UV = 20  # in amplitude, on the loudest electrode
_HUM_KEPT = 0.8  # from hop to hop. A splice can cancel most of its own hop's hum.
# A splice leaves a spike once the hum is taken out. It must be so many times the median, and this share of the
# hum's steepest step.
_TIMES_MEDIAN, _SHARE_OF_HUM = 7, 0.5
_STEP_S = 0.004  # between the samples that are compared. Nearer ones differ by little more than their noise.
_SPIKE = 3  # steps, from the first sample after the splice
# Of signal that is fitted on either side. A hop does not wait for the next, so half as much may have to do.
_FIT_S, _LEAST_FIT = 0.04, 8
_RINGING_S = 1.0


def _wave(rate_hz: float, mains_hz: int, samples: np.ndarray) -> np.ndarray:
    return np.exp(2j * np.pi * mains_hz / rate_hz * samples)


@lru_cache(maxsize=32)
def _hum_weights(rate_hz: float, length: int) -> np.ndarray:
    """Complex (length, n_mains): from samples to the amplitude of each kind of hum, whatever their offset."""
    taper = np.hanning(length + 2)[1:-1, None]
    weights = 2 * taper / taper.sum() * np.array([_wave(rate_hz, hz, np.arange(length)) for hz in MAINS_HZ]).T
    return (weights - weights.mean(axis=0)) * (np.array(MAINS_HZ) < rate_hz / 2)


@lru_cache(maxsize=256)
def _fit(rate_hz: float, mains_hz: int, first: int, stop: int) -> tuple[np.ndarray, np.ndarray]:
    """For the samples at these places from a splice: the weights that give the hum's phasor, and what it leaves."""
    wave = _wave(rate_hz, mains_hz, np.arange(first, stop))
    waves = np.column_stack([wave.real, -wave.imag])
    waves -= waves.mean(axis=0)
    weights = np.linalg.pinv(waves, LEAST_SINGULAR)
    return weights[0] + 1j * weights[1], np.eye(len(wave)) - 1 / len(wave) - waves @ weights


@lru_cache(maxsize=32)
def _click(rate_hz: float, mains_hz: int) -> np.ndarray:
    """Complex (n_times,): what the band-pass gives once a hum of phasor 1 has stopped."""
    length = round(_RINGING_S * rate_hz)
    samples = np.arange(-3 * length, length)
    hum = _wave(rate_hz, mains_hz, samples) * (samples < 0)
    real, imaginary = BandPass(2, rate_hz)(np.array([hum.real, hum.imag]))[:, -length:]
    return real + 1j * imaginary


class SpliceMender:
    """Watches the raw hops of one stream, and gives what cancels the clicks in their band-passed signal."""

    def __init__(self, channels: int, rate_hz: float) -> None:
        self._rate_hz, self._side = rate_hz, max(_LEAST_FIT, round(_FIT_S * rate_hz))
        self._step = max(1, round(_STEP_S * rate_hz))
        self._before = np.zeros((channels, 0))  # the last hop
        self._hum_uv = np.zeros((channels, len(MAINS_HZ)))
        self._due = np.zeros((channels, round(_RINGING_S * rate_hz) + hop_end(1, rate_hz) + 1))  # from this hop on

    def __call__(self, block: np.ndarray, bounds: np.ndarray, working: np.ndarray) -> np.ndarray:
        """(n_channels, n_times) in and out. `bounds` divides it into hops, and `working` is a mask of channels."""
        remedy, all_work = np.empty_like(block), working.all()
        for start, stop in pairwise(bounds.tolist()):
            hop, length = block[:, start:stop], stop - start
            hum_uv = np.abs(hop @ _hum_weights(self._rate_hz, length))
            self._hum_uv = np.maximum(hum_uv, _HUM_KEPT * self._hum_uv) * working[:, None]
            if self._hum_uv.max() > _LEAST_HUM_UV and self._before.size:
                self._mend(np.hstack([self._before, hop]), self._before.shape[1])
            self._due[~working] = 0  # Their filters start again.
            # To a filter that starts again, the hum sets in as it does at a splice.
            self._before = hop if all_work else np.where(working[:, None], hop, hop.mean(axis=1, keepdims=True))
            remedy[:, start:stop] = self._due[:, :length]
            self._due[:, :-length], self._due[:, -length:] = self._due[:, length:], 0
        return remedy

    def _mend(self, signal: np.ndarray, start: int) -> None:
        """`signal` is two hops, of which the second begins at `start`."""
        loudest, kind = np.unravel_index(self._hum_uv.argmax(), self._hum_uv.shape)
        rate_hz, mains_hz = self._rate_hz, MAINS_HZ[kind]
        for spike in self._spikes(signal[loudest], start, mains_hz, self._hum_uv.max()):
            earliest = spike - _SPIKE * self._step + 1
            first, stop = earliest - self._side, min(signal.shape[1], spike + self._side)
            fits = []
            for splice in range(earliest, spike + 1):
                before, after = signal[:, first:splice], signal[:, splice:stop]
                old, left_before = _fit(rate_hz, mains_hz, first - splice, 0)
                new, left_after = _fit(rate_hz, mains_hz, 0, stop - splice)
                misfit = np.sum((before @ left_before) ** 2) + np.sum((after @ left_after) ** 2)
                fits.append((misfit, splice, after @ new - before @ old))
            _, splice, jump = min(fits, key=lambda fit: fit[0])
            # As if the hum had had its new phase all along. What lies before this hop has been handed on already.
            remedy = np.outer(jump, _click(rate_hz, mains_hz)).real[:, max(0, start - splice) :]
            self._due[:, max(0, splice - start) :][:, : remedy.shape[1]] += remedy

    def _spikes(self, samples: np.ndarray, start: int, mains_hz: int, hum_uv: float) -> list[int]:
        """The places of those that enough samples now follow, and did not at the last hop."""
        turn = 2 * np.pi * mains_hz * self._step / self._rate_hz  # of the hum's phase, in one step
        without_hum = np.zeros(_SPIKE * self._step + 1)
        without_hum[:: self._step] = np.convolve([1, -1], [1, -2 * np.cos(turn), 1])
        size = np.abs(np.convolve(samples - samples[0], without_hum)[: len(samples)])
        median = np.sort(size[start:])[(len(size) - start) // 2]
        least = max(_SHARE_OF_HUM * hum_uv * np.sin(turn), _TIMES_MEDIAN * median)
        wait = self._side // 2
        above = start - wait + np.flatnonzero(size[start - wait : -wait] > least)
        return [k for k in above.tolist() if size[k - wait : k + wait + 1].argmax() == wait]
