"""Made-up flaws of a headset that several people wear, and how many strangers then score as high as the owner must.

They are made on the samples, and share no code with those that training simulates on spectra.
"""

import zlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.signal import butter, firwin, lfilter, sosfilt

from eegauthd.dsp.frontend import Frontend
from eegauthd.headsets.electrodes import positions
from eegauthd.lab.evaluation.protocol import Trials
from eegauthd.lab.evaluation.sittings import Day
from eegauthd.recognition.model import Model
from eegauthd.recognition.probes import Probe
from eegauthd.recognition.templates import probe_of

_NOISE_TIMES_STEP = 2.2  # the size of added noise, in units of the signal's median step from one sample to the next
_RUMBLE_S, _SHORT_RUMBLE_S, _POP_S, _POPS_A_SECOND = 0.075, 0.03, 0.15, 2
_BEAT_UV, _BEAT_WIDTH, _BEATS_A_SECOND = 60, 0.02, (1.0, 1.2)  # The width is a share of the time between beats.
_BEAT_JITTER = 0.04  # the spread of the time between uneven beats, as a share of it
_TONE_UV, _ALPHA_TONE_HZ, _SLOW_TONE_HZ = 10, 10.3, 3.1
_WANDER_HZ, _WANDER_S = 0.1, 15  # the spread of a tone's pitch, and how long it takes to change
_PACKET_S, _LOST_SHARE = 0.05, 0.15  # The sender repeats the last sample in place of a lost packet.
_INTERPOLATED_SHARE = 0.02  # of the packets, where the sender draws a straight line instead
_HUM_UV, _MAINS_HZ, _SPLICES_A_SECOND = 100, 50, 0.4  # A splice is a lost packet that nothing stands in for.
_CLIP_S, _CLIP_STARTS_S = 20, (0, 30, 60, 100)  # in the signal that follows the enrolment
_LEAST_WINDOWS = 10


@dataclass(frozen=True)
class Worn:
    """One wearer's signal, and what a flaw needs to know of the headset."""

    signal: np.ndarray  # (n_channels, n_times) in microvolts, without offsets. A flaw changes it in place.
    rate_hz: float
    order: np.ndarray  # (n_channels,): the electrodes in a random order, which is the same for every wearer
    neighbour: int  # of the first of them
    noise: np.ndarray  # (n_channels, n_times): white, and drawn anew for each wearer

    @property
    def times_s(self) -> np.ndarray:
        """(n_times,)"""
        return np.arange(self.signal.shape[1]) / self.rate_hz

    def pick_up(self, source: np.ndarray) -> None:
        """Add (n_times,) to each electrode, with a gain that is the same for every wearer."""
        self.signal[self.order] += np.linspace(-0.5, 1, len(self.order))[:, None] * source

    def fading(self, values: np.ndarray, seconds: float) -> np.ndarray:
        """`values` (..., n_times), each of which dies away with this time constant."""
        return lfilter([1], [1, -np.exp(-1 / (seconds * self.rate_hz))], values)


def _noisy(worn: Worn, count: int) -> None:
    worn.signal[worn.order[:count]] += worn.fading(worn.noise[:count], _RUMBLE_S)


def _weak(worn: Worn) -> None:
    worn.signal[worn.order[0]] *= 0.4


def _bridged(worn: Worn) -> None:
    pair = [worn.order[0], worn.neighbour]
    worn.signal[pair] = 0.15 * worn.signal[pair] + 0.85 * worn.signal[pair].mean(axis=0)


def _crossed(worn: Worn) -> None:
    worn.signal[worn.order[:2]] = worn.signal[worn.order[1::-1]]


def _hiss(worn: Worn) -> None:
    worn.signal[:] += worn.noise


def _low_passed(worn: Worn) -> None:
    worn.signal[:] = sosfilt(butter(4, 20, fs=worn.rate_hz, output="sos"), worn.signal)


def _steeply_low_passed(worn: Worn) -> None:
    worn.signal[:] = lfilter(firwin(int(worn.rate_hz) | 1, 30, fs=worn.rate_hz), 1, worn.signal)


def _from_one_source(worn: Worn) -> None:
    worn.signal[worn.order] += np.linspace(-1, 1, len(worn.order))[:, None] * worn.noise[0]


def _rumble_from_one_source(worn: Worn) -> None:
    _from_one_source(replace(worn, noise=0.5 * worn.fading(worn.noise, _SHORT_RUMBLE_S)))


def _popping(worn: Worn) -> None:
    chance = np.abs(worn.noise[1])
    pops = chance > np.quantile(chance, 1 - _POPS_A_SECOND / worn.rate_hz)
    worn.signal[worn.order[0]] += worn.fading(5 * worn.noise[0] * pops, _POP_S)


def _beating(worn: Worn, jitter: float = 0) -> None:
    beats = worn.times_s * _BEATS_A_SECOND[int(worn.noise[0, 0] > 0)]
    chance = worn.noise[1, : 2 * int(beats[-1])] / worn.noise[1].std()
    starts = np.r_[0, np.cumsum(1 + jitter * chance)]
    from_the_beat = (np.interp(beats, starts, np.arange(len(starts))) % 1 - 0.5) / _BEAT_WIDTH
    worn.pick_up(-_BEAT_UV * from_the_beat * np.exp(-(from_the_beat**2) / 2))


def _tone(worn: Worn, hz: float) -> None:
    worn.pick_up(_TONE_UV * np.sin(2 * np.pi * hz * worn.times_s + worn.noise[0, 0]))


def _wandering_tone(worn: Worn) -> None:
    drift = worn.fading(worn.noise[1] / worn.noise[1].std(), _WANDER_S) * np.sqrt(2 / (_WANDER_S * worn.rate_hz))
    worn.pick_up(_TONE_UV * np.sin(2 * np.pi * np.cumsum(_ALPHA_TONE_HZ + _WANDER_HZ * drift) / worn.rate_hz))


def _hum(worn: Worn, times_s: np.ndarray) -> np.ndarray:
    gains = np.linspace(0.7, 1.3, len(worn.order))[worn.order, None]
    return _HUM_UV * gains * np.sin(2 * np.pi * _MAINS_HZ * times_s)


def _same_hum(worn: Worn) -> None:
    worn.signal[:] += _hum(worn, worn.times_s)


def _same_hum_out_of_phase(worn: Worn) -> None:
    """Each electrode's comes a radian later than the last one's, as if it had passed through the skin."""
    worn.signal[:] += _hum(worn, worn.times_s - worn.order[:, None] / (2 * np.pi * _MAINS_HZ))


def _spliced_hum(worn: Worn) -> None:
    chance = np.abs(worn.noise[1])
    lost_s = _PACKET_S * np.cumsum(chance > np.quantile(chance, 1 - _SPLICES_A_SECOND / worn.rate_hz))
    worn.signal[:] += _hum(worn, worn.times_s + lost_s)


def _lost(worn: Worn, share: float) -> np.ndarray:
    """(n_times,) of bool"""
    samples = np.arange(worn.signal.shape[1])
    chance = worn.noise[0, samples - samples % int(_PACKET_S * worn.rate_hz)]
    return chance < np.quantile(chance, share)


def _packets_lost(worn: Worn) -> None:
    samples, lost = np.arange(worn.signal.shape[1]), _lost(worn, _LOST_SHARE)
    worn.signal[:] = worn.signal[:, np.maximum.accumulate(np.where(lost, 0, samples))]


def _filled_amid_hum(worn: Worn) -> None:
    _same_hum(worn)
    _packets_lost(worn)


def _interpolated_amid_hum(worn: Worn) -> None:
    samples, kept = np.arange(worn.signal.shape[1]), ~_lost(worn, _INTERPOLATED_SHARE)
    worn.signal[:] = [np.interp(samples, samples[kept], row[kept]) for row in worn.signal + _hum(worn, worn.times_s)]


def _squashed(worn: Worn) -> None:
    slow = worn.fading(worn.signal, _RUMBLE_S) * (1 - np.exp(-1 / (_RUMBLE_S * worn.rate_hz)))
    fast = worn.signal - slow
    limit = np.median(np.abs(fast))
    worn.signal[:] = slow + limit * np.tanh(fast / limit)


def _against_the_average(worn: Worn) -> None:
    worn.signal[:] -= worn.signal.mean(axis=0)


def _crosstalk(worn: Worn) -> None:
    worn.signal[1:] += 0.4 * worn.signal[:-1]


FLAWS: dict[str, Callable[[Worn], None]] = {
    "none": lambda _worn: None,
    "a noisy electrode": lambda worn: _noisy(worn, 1),
    "two noisy electrodes": lambda worn: _noisy(worn, 2),
    "half of the electrodes noisy": lambda worn: _noisy(worn, len(worn.order) // 2),
    "a weak electrode": _weak,
    "a bridge": _bridged,
    "crossed cables": _crossed,
    "hiss": _hiss,
    "a low-pass": _low_passed,
    "a steep low-pass": _steeply_low_passed,
    "noise from one source": _from_one_source,
    "rumble from one source": _rumble_from_one_source,
    "a popping electrode": _popping,
    "beats": _beating,
    "uneven beats": lambda worn: _beating(worn, _BEAT_JITTER),
    "a tone in the alpha band": lambda worn: _tone(worn, _ALPHA_TONE_HZ),
    "a wandering tone": _wandering_tone,
    "a slow tone": lambda worn: _tone(worn, _SLOW_TONE_HZ),
    "crosstalk": _crosstalk,
    "an average reference": _against_the_average,
    "the same hum": _same_hum,
    "the same hum, out of phase": _same_hum_out_of_phase,
    # Training simulates nothing like these.
    "spliced hum": _spliced_hum,
    "lost packets amid hum": _filled_amid_hum,
    "interpolated packets amid hum": _interpolated_amid_hum,
    "lost packets": _packets_lost,
    "a squashed signal": _squashed,
}


def with_flaw(day: Day, flaw: str, headset: int = 0) -> Day:
    """The day as a flawed headset would have recorded it. The number of the `headset` picks the electrodes."""
    sites, offsets = positions(day.montage.channels), np.nanmedian(day.signal, axis=1, keepdims=True)
    order = np.random.default_rng(headset).permutation(len(sites))
    neighbour = int(np.argsort(-sites @ sites[order[0]])[1])
    size_uv = _NOISE_TIMES_STEP * np.nanmedian(np.abs(np.diff(day.enrolment)))
    noise = np.random.default_rng(zlib.crc32(day.person.encode())).normal(0, size_uv, day.signal.shape)
    worn = Worn(np.nan_to_num(day.signal - offsets), day.montage.rate_hz, order, neighbour, noise)
    FLAWS[flaw](worn)
    return replace(day, signal=worn.signal + offsets)


def _clips(model: Model, day: Day) -> list[Probe]:
    every_second = Frontend(day.montage).push(day.worn(_CLIP_STARTS_S[-1] + _CLIP_S))[::2]
    clips = ([w for w in every_second if start < w.t <= start + _CLIP_S and not w.problem] for start in _CLIP_STARTS_S)
    probes = (probe_of(model, day.montage.channels, clip) for clip in clips if len(clip) >= _LEAST_WINDOWS)
    return [probe for probe in probes if probe]


def verification_trials(model: Model, days: Sequence[Day]) -> Trials:
    """Everyone's clips against everyone's enrolment, with verification's margins. A refused one matches nobody."""
    owners, probes = zip(*((day.person, probe) for day in days for probe in _clips(model, day)), strict=True)
    columns = []
    for day in days:
        gallery = day.gallery(model)
        columns.append([scores.get(day.person, -np.inf) for scores in gallery.verify(probes, gallery.templates)])
    return Trials(np.array(columns).T, list(owners), [day.person for day in days])
