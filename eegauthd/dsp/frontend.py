"""From raw samples to judged and repaired windows, four a second.

Samples wait in a ring buffer until a hop is complete, and all work is done hop by hop. So each sample is filtered
once, and the result cannot depend on how the samples were chunked.
"""

from collections import deque
from dataclasses import dataclass
from typing import Literal

import numpy as np

from eegauthd.dsp.filters import BandPass
from eegauthd.dsp.quality import Fault, Screen, enough_live, raw_faults
from eegauthd.dsp.resample import HOP, HOP_S, Resampler, hop_end
from eegauthd.dsp.ring import Ring
from eegauthd.dsp.splines import repair
from eegauthd.headsets.layout import Montage

MAX_BRIDGE_S = 0.02
_MAX_UV = 1e9  # Beyond any amplifier, and small enough that squares stay finite.

Problem = Literal["warming_up", "bad_electrodes", "samples_lost", "artefact"]


@dataclass(frozen=True, slots=True)
class Window:
    t: float
    signal: np.ndarray  # channels x samples at the model rate, band-passed, with faulty channels interpolated
    faults: np.ndarray  # a Fault for each channel
    live: np.ndarray
    problem: Problem | None


class Frontend:
    def __init__(self, montage: Montage, window_s: float = 1.0) -> None:
        channels = len(montage.channels)
        self.montage = montage
        self._raw = Ring(channels, hop_end(1, montage.rate_hz) + 1)
        self._band_pass = BandPass(channels, montage.rate_hz)
        self._resample = Resampler(channels, montage.rate_hz)
        self._screen = Screen(channels)
        self._window_hops = round(window_s / HOP_S)
        self._clean = Ring(channels, self._window_hops * HOP, np.float32)
        # One hop more than a window, since the filter rings for a moment after any upset.
        self._faults: deque[np.ndarray] = deque(maxlen=self._window_hops + 1)
        self._jumps: deque[np.ndarray] = deque(maxlen=self._window_hops)
        self._hops = self._bridged = 0
        self._tense_until = self._broken_until = 0
        self._break_pending = False

    @property
    def t(self) -> float:
        """Seconds of samples received."""
        return (self._raw.written - self._bridged) / self.montage.rate_hz

    def push(self, samples: np.ndarray, lost: int = 0) -> list[Window]:
        """`lost` samples went missing just before these."""
        windows = []
        if lost > MAX_BRIDGE_S * self.montage.rate_hz:
            self._break_pending = True
        elif lost and self._raw.written and samples.shape[1]:
            bridge = np.linspace(self._raw.latest(1)[:, 0], samples[:, 0], lost + 2, axis=1)[:, 1:-1]
            windows += self._take(bridge, invented=True)
        return windows + self._take(samples, invented=False)

    def _take(self, samples: np.ndarray, invented: bool) -> list[Window]:
        windows = []
        rate_hz = self.montage.rate_hz
        while samples.shape[1]:
            end = hop_end(self._hops + 1, rate_hz)
            part, samples = samples[:, : end - self._raw.written], samples[:, end - self._raw.written :]
            self._raw.write(part)
            self._bridged += invented * part.shape[1]
            if self._raw.written == end:
                windows.append(self._hop(self._raw.latest(end - hop_end(self._hops, rate_hz))))
        return windows

    def _hop(self, block: np.ndarray) -> Window:
        self._hops += 1
        absent = None
        if not np.abs(block).max() < _MAX_UV:
            block, absent = self._fill(block)
        faults = raw_faults(block, self.montage.rails_uv)
        if absent is not None:
            faults[absent] = Fault.ABSENT
        if self._break_pending:
            self._break_pending = False
            self._broken_until = self._hops + self._window_hops + 1
            working = np.zeros(len(block), bool)
        else:
            working = faults == 0
        if not working.all():
            block = block * working[:, None]
            self._band_pass.restart(~working)
        hop = self._resample(self._band_pass(block))
        if not working.all():
            self._band_pass.restart(~working)
        self._clean.write(hop)
        jumped, tense = self._screen(hop, working)
        if tense:
            self._tense_until = self._hops + self._window_hops - 1
        self._faults.append(faults)
        self._jumps.append(jumped)
        return self._window()

    def _fill(self, block: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Bridge a few invalid samples before they can poison the filter; give up a channel that has more."""
        invalid = ~(np.abs(block) < _MAX_UV)
        absent = invalid.sum(axis=1) > MAX_BRIDGE_S * self.montage.rate_hz
        block = np.where(invalid, 0, block)
        for channel in np.flatnonzero(invalid.any(axis=1) & ~absent):
            gaps, known = np.flatnonzero(invalid[channel]), np.flatnonzero(~invalid[channel])
            block[channel, gaps] = np.interp(gaps, known, block[channel, known])
        return block, absent

    def _window(self) -> Window:
        faults = np.maximum(np.array(self._faults).max(axis=0), self._screen.noisy)
        live = faults == 0
        signal = self._clean.latest(self._clean.capacity).copy()
        problem: Problem | None = None
        if not enough_live(int(live.sum()), len(live)):
            # Many electrodes that are all merely loud mean movement, not broken electrodes.
            loud_only = enough_live(int((faults <= Fault.NOISY).sum()), len(live))
            problem = "artefact" if loud_only else "bad_electrodes"
        elif self._hops <= self._window_hops:
            problem = "warming_up"
        elif self._hops <= self._broken_until:
            problem = "samples_lost"
        elif self._hops <= self._tense_until or (np.array(self._jumps) & live).any():
            problem = "artefact"
        else:
            signal = repair(signal, self.montage.channels, live)
        return Window(self.t, signal, faults, live, problem)
