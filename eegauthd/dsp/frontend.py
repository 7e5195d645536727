"""From raw samples to judged and repaired windows, four a second.

Samples wait in a ring buffer until a hop is complete, and every rule is defined on whole hops. So each sample is
filtered once, and the result does not depend on how the samples were chunked. Hops that arrive together are worked
on together.
"""

from collections import deque
from collections.abc import Sequence
from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np

from eegauthd.dsp import bridging
from eegauthd.dsp.filters import BandPass
from eegauthd.dsp.quality import Fault, Screen, fewest_usable, raw_faults
from eegauthd.dsp.resample import HOP, HOP_S, RATE_HZ, Resampler, hop_end
from eegauthd.dsp.ring import Marks, Ring
from eegauthd.dsp.splices import SpliceMender
from eegauthd.dsp.splines import repair
from eegauthd.dsp.stand_ins import StandIns
from eegauthd.headsets.layout import Montage

# Losses that nothing marks are sought on up to so many electrodes. On more, their clicks matter far less.
MOST_ELECTRODES = 8
_MOST_RATE_HZ = 1024  # The search costs too much beyond it, and so fast an amplifier is hardly a wireless one.
_MAX_FILL_S = 0.02  # of invalid samples in a hop. No hum is carried across them.
# Longer batches spread the cost of each step over more signal, as long as they fit the processor's cache.
_BATCH_VALUES, _LEAST_BATCH_S, _MOST_BATCH_S = 2**17, 16, 64
_SECOND = round(1 / HOP_S)
_MAX_UV = 1e9  # Beyond any amplifier, and small enough that squares stay finite.

Problem = Literal["warming_up", "bad_electrodes", "samples_lost", "artefact"]


class Window(NamedTuple):
    """The last second of signal at the end of one hop, with what is wrong with it. A network may ask for longer."""

    t: float  # its end, in seconds of the stream
    signal: np.ndarray  # (n_channels, n_times) in microvolts at RATE_HZ, band-passed, with faulty channels interpolated
    faults: np.ndarray  # (n_channels,) of Fault
    usable: np.ndarray  # (n_channels,) of bool: those without a fault
    problem: Problem | None  # why it must not be scored
    disturbed: bool = False  # by a mild artefact
    unfiltered: tuple[np.ndarray, ...] = ()  # its hops at the source's rate, for a model with its own preprocessing
    recovering: bool = False  # It has bad electrodes, but in its newest hop enough work again.


def last_seconds(windows: Sequence[Window], electrodes: np.ndarray) -> np.ndarray:
    """(n_windows, n_electrodes, RATE_HZ): the last second of each window, on the electrodes with these indices."""
    return np.array([window.signal[:, -RATE_HZ:] for window in windows], np.float32).take(electrodes, axis=1)


def batch_s(montage: Montage) -> int:
    """How many seconds of this headset's signal are best worked on together."""
    fitting_s = int(_BATCH_VALUES / (len(montage.channels) * montage.rate_hz))
    return min(max(fitting_s, _LEAST_BATCH_S), _MOST_BATCH_S)


class Frontend:
    """Band-passes, resamples, screens and repairs one stream. It keeps its state between calls."""

    def __init__(self, montage: Montage, window_s: float = 1.0) -> None:
        channels = len(montage.channels)
        self.montage = montage
        self._raw = Ring(channels, hop_end(1, montage.rate_hz) + 1)
        self._band_pass = BandPass(channels, montage.rate_hz)
        self._allowance = bridging.Allowance(montage.rate_hz)
        seeks_losses = channels <= MOST_ELECTRODES and montage.rate_hz <= _MOST_RATE_HZ
        self._mender = SpliceMender(channels, montage.rate_hz) if seeks_losses else None
        self._stand_ins = StandIns(channels, montage.rate_hz, self._allowance) if seeks_losses else None
        self._resample = Resampler(channels, montage.rate_hz)
        self._screen = Screen(channels)
        self._window_hops = round(window_s / HOP_S)
        self._batch_hops = batch_s(montage) * _SECOND
        # What the next window begins with.
        self._clean = np.zeros((channels, (self._window_hops - 1) * HOP), np.float32)
        # One hop more than a window, since the filter rings for a moment after any upset.
        self._faults = Marks(self._window_hops + 1, (channels,), np.int8)
        self._jumps = Marks(self._window_hops, (2, channels))
        self._tense = Marks(_SECOND, (2,))
        self._unfiltered: deque[np.ndarray] = deque(maxlen=self._window_hops)
        self._hops = self._bridged = self._broken_until = 0
        self._break_pending = False

    @property
    def t(self) -> float:
        """Seconds of samples received."""
        return self._received / self.montage.rate_hz

    @property
    def _received(self) -> int:
        return self._raw.written - self._bridged

    def breaks_signal(self, lost: int) -> bool:
        """Whether so many samples, if they were lost just now, could not be bridged."""
        return lost > 0 and not self._allowance.covers(self._received, lost)

    def push(self, samples: np.ndarray, lost: int = 0) -> list[Window]:
        """Take (n_channels, n_times) in microvolts, and return a window for each hop that they complete.

        `lost` samples went missing just before these. A short hole is bridged.
        """
        windows = self._cross_hole(samples, lost) if lost else []
        for k, part in enumerate(self._stand_ins(samples, self._received) if self._stand_ins else [samples]):
            self._break_pending |= k > 0
            windows += self._take(part, invented=False)
        return windows

    def bridge_to(self, samples: np.ndarray, lost: int) -> np.ndarray | None:
        """(n_channels, lost) for a hole before the next `samples`, or None if it breaks the signal.

        Without signal on both sides, it is empty.
        """
        if not self._allowance.spend(self._received, lost):
            return None
        rate_hz = self.montage.rate_hz
        past = min(self._raw.written, round(bridging.PAST_S * rate_hz))
        if not past or not samples.shape[1]:
            return samples[:, :0]
        return bridging.bridge(self._raw.latest(past), samples[:, 0], lost, rate_hz)

    def _cross_hole(self, samples: np.ndarray, lost: int) -> list[Window]:
        windows = self._take(self._stand_ins.flush(), invented=False) if self._stand_ins else []
        if (bridge := self.bridge_to(samples, lost)) is None:
            self._break_pending = True
            return windows
        return windows + self._take(bridge, invented=True)

    def _take(self, samples: np.ndarray, invented: bool) -> list[Window]:
        windows = []
        rate_hz = self.montage.rate_hz
        while samples.shape[1]:
            # Invented samples do not count in `t`, so each hop that they complete is timed by itself.
            room = hop_end(self._hops + (1 if invented else self._batch_hops), rate_hz) - self._raw.written
            part, samples = samples[:, :room], samples[:, room:]
            start = hop_end(self._hops, rate_hz)
            block = np.concatenate([self._raw.latest(self._raw.written - start), part], axis=1, dtype=np.float64)
            self._raw.write(part)
            self._bridged += invented * part.shape[1]
            bounds = [0]
            while (end := hop_end(self._hops + len(bounds), rate_hz)) <= self._raw.written:
                bounds.append(end - start)
            if len(bounds) > 1:
                windows += self._whole_hops(block[:, : bounds[-1]], np.array(bounds))
        return windows

    def _whole_hops(self, block: np.ndarray, bounds: np.ndarray) -> list[Window]:
        absent = None
        if not np.vdot(block, block) < _MAX_UV**2:
            block, absent = self._fill(block, bounds)
        faults = raw_faults(block, bounds, self.montage.rails_uv)
        if absent is not None:
            faults[absent] = Fault.ABSENT
        working = faults == 0
        if self._break_pending:
            self._break_pending = False
            self._broken_until = self._hops + self._window_hops + 2
            working[0] = False
        if np.count_nonzero(working) == working.size:
            hops = self._resample(self._mended(self._band_pass(block), block, bounds, working[0]), bounds)
            return self._windows(hops, faults, working[0], block, bounds)
        changes = (np.flatnonzero((working[1:] != working[:-1]).any(axis=1)) + 1).tolist()
        windows = []
        for first, last in pairwise([0, *changes, len(faults)]):
            run, run_bounds = block[:, bounds[first] : bounds[last]], bounds[first : last + 1] - bounds[first]
            filtered = self._mended(self._filter(run, working[first]), run, run_bounds, working[first])
            hops = self._resample(filtered, run_bounds)
            windows += self._windows(hops, faults[first:last], working[first], run, run_bounds)
        return windows

    def _fill(self, block: np.ndarray, bounds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Bridge a few invalid samples before they can poison the filter; give up a channel's hop that has more."""
        invalid = ~(np.abs(block) < _MAX_UV)
        counts = np.add.reduceat(invalid, bounds[:-1], axis=1, dtype=int).T
        absent = counts > _MAX_FILL_S * self.montage.rate_hz
        block = np.where(invalid, 0, block)
        for hop, channel in np.argwhere((counts > 0) & ~absent):
            span = slice(bounds[hop], bounds[hop + 1])
            row, gaps = block[channel, span], invalid[channel, span]
            row[gaps] = np.interp(np.flatnonzero(gaps), np.flatnonzero(~gaps), row[~gaps])
        return block, absent

    def _filter(self, block: np.ndarray, working: np.ndarray) -> np.ndarray:
        filtered = self._band_pass(block) * working[:, None]
        self._band_pass.restart(~working)
        return filtered

    def _mended(self, filtered: np.ndarray, raw: np.ndarray, bounds: np.ndarray, working: np.ndarray) -> np.ndarray:
        return filtered + self._mender(raw, bounds, working) if self._mender else filtered

    def _artefacts(self, jumped: np.ndarray, tense: np.ndarray, usable: np.ndarray) -> np.ndarray:
        """(n_hops, 2): whether the window that ends with each hop has a mild artefact, and a gross one."""
        jumps, muscle = self._jumps(jumped), self._tense(tense)
        found = tense if muscle is None else muscle.max(axis=1)
        if jumps is None:
            return found
        # A 1 s window bears no artefact. A network's ten seconds are hardly ever free of one, so they bear some.
        bearable = (self._window_hops - _SECOND) // 2
        return found | ((jumps & usable[:, None, None]).any(axis=3).sum(axis=1) > bearable)

    def _windows(
        self, hops: np.ndarray, faults: np.ndarray, working: np.ndarray, raw: np.ndarray, bounds: np.ndarray
    ) -> list[Window]:
        noisy, jumped, tense = self._screen(hops, working)
        lately = self._faults(faults)
        faults = np.maximum(faults if lately is None else lately.max(axis=1), noisy)
        usable = faults == 0
        artefacts = self._artefacts(jumped, tense, usable).tolist()
        clean = np.concatenate([self._clean, hops], axis=1)
        self._clean, raw = clean[:, hops.shape[1] :], raw.astype(np.float32)
        channels, length = len(working), self._window_hops * HOP
        rate_hz, fewest, all_usable = self.montage.rate_hz, fewest_usable(channels), not np.count_nonzero(faults)
        received = hop_end(self._hops, rate_hz) - self._bridged  # before these hops
        windows = []
        for k, (start, stop) in enumerate(pairwise(bounds.tolist())):
            n_usable = channels if all_usable else np.count_nonzero(usable[k])
            self._hops += 1
            mild, gross = artefacts[k]
            problem: Problem | None = None
            if n_usable < fewest:
                # Many electrodes that are all merely loud mean movement, not broken electrodes.
                problem = "artefact" if (faults[k] <= Fault.NOISY).sum() >= fewest else "bad_electrodes"
            elif self._hops <= self._window_hops:
                problem = "warming_up"
            elif self._hops < self._broken_until:
                problem = "samples_lost"
            elif gross:
                problem = "artefact"
            signal = clean[:, k * HOP : k * HOP + length]
            if fewest <= n_usable < channels:
                signal = repair(signal, self.montage.channels, usable[k])
            t = (received + stop) / rate_hz
            self._unfiltered.append(raw[:, start:stop])
            recovering = problem == "bad_electrodes" and bool(np.count_nonzero(working) >= fewest)
            windows.append(Window(t, signal, faults[k], usable[k], problem, mild, tuple(self._unfiltered), recovering))
        return windows
