"""Fit the rule that finds drowned electrodes: python -m tools.drowning DATA

It prints how many the rule finds on each amplifier that is left out, and then the constants of `recognition.drowning`.
The examples are stretches of the `train` people, each as recorded and again with made-up noise on some electrodes.
The noise has a random size and slope, and shares no code with that of `tools.flaws`, by which the rule is judged.
"""

import os
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

os.environ.update(OPENBLAS_NUM_THREADS="1", ORT_DISABLE_TELEMETRY="1")

import numpy as np
from scipy.signal import spectrogram
from sklearn.linear_model import LogisticRegression

from eegauthd.features.vector import layout_for
from eegauthd.headsets.layout import Montage
from eegauthd.lab.evaluation.protocol import enrolled
from eegauthd.lab.evaluation.sittings import Day, days_of
from eegauthd.recognition.drowning import signs_of_noise
from eegauthd.recognition.loading import load_model
from eegauthd.recognition.model import Model
from eegauthd.recordings.datasets import find

_ELECTRODES = (4, 4, 5, 6, 8, 19)  # Each day gives a stretch on so many, as far as it has them.
_LENGTHS_S = (20, 30, 60, 60)
_NOISY_SHARES = (0.25, 0.5, 0.5, 0.7)
_LOG_NOISE_OVER_EEG = (0.7, 3.0)  # in power: from twice to twenty times
_SLOPES, _KNEES_HZ = (0.3, 2.4), (0.5, 4.0)  # Above its knee, the noise's power falls with this power of frequency.
_EEG_HZ = (2, 30)
_DECIMALS = 2


class Example(NamedTuple):
    """The usable electrodes of one enrolment."""

    dataset: str
    signs: np.ndarray  # (n_usable, n_signs)
    noisy: np.ndarray  # (n_usable,) of bool


def _log_power(signal: np.ndarray, rate_hz: float) -> np.ndarray:
    """(n_channels,): the typical log density of each row, which blinks hardly move."""
    hz, _, density = spectrogram(np.nan_to_num(signal), rate_hz, "hann", int(rate_hz), detrend="linear")
    return np.log(np.median(density[:, (_EEG_HZ[0] <= hz) & (hz <= _EEG_HZ[1])], axis=2) + 1e-9).mean(axis=1)


def _noise_over(signal: np.ndarray, rate_hz: float, rng: np.random.Generator) -> np.ndarray:
    """Noise that drowns each row of `signal` (n_channels, n_times), in the same shape."""
    hz = np.fft.rfftfreq(signal.shape[1], 1 / rate_hz)
    amplitude = np.hypot(hz, rng.uniform(*_KNEES_HZ)) ** (-rng.uniform(*_SLOPES) / 2)
    noise = np.fft.irfft(np.fft.rfft(rng.normal(size=signal.shape)) * amplitude, signal.shape[1])
    wanted = _log_power(signal, rate_hz) + rng.uniform(*_LOG_NOISE_OVER_EEG, len(signal))
    return noise * np.exp((wanted - _log_power(noise, rate_hz)) / 2)[:, None]


def _examples(model: Model, day: Day, rng: np.random.Generator) -> Iterator[Example]:
    channels, rate_hz = day.montage.channels, day.montage.rate_hz
    for count in (count for count in _ELECTRODES if count <= len(channels)):
        rows, length_s = np.sort(rng.permutation(len(channels))[:count]), min(rng.choice(_LENGTHS_S), day.seconds)
        montage = Montage(tuple(channels[k] for k in rows), rate_hz)
        sound = day.cut(rng.uniform(0, day.seconds - length_s), length_s)[rows]
        some = rng.permutation(count) < round(count * rng.choice(_NOISY_SHARES))
        for noisy in (np.zeros(count, bool), some):
            signal = sound + noisy[:, None] * _noise_over(sound, rate_hz, rng)
            for template in enrolled(model, montage, [signal]):
                signs = signs_of_noise(layout_for(montage.channels), template)
                yield Example(day.person.split("/")[0], signs, noisy[template.usable])


def _fitted(examples: Sequence[Example]) -> LogisticRegression:
    """An enrolment weighs the same whatever its number of electrodes."""
    weights = np.concatenate([np.full(len(one.noisy), min(_ELECTRODES) / len(one.noisy)) for one in examples])
    signs, noisy = np.vstack([one.signs for one in examples]), np.concatenate([one.noisy for one in examples])
    return LogisticRegression(C=10, solver="newton-cholesky").fit(signs, noisy, weights)


def main(data: Path) -> None:
    model, rng = load_model(), np.random.default_rng(0)
    days = days_of([entry for entry in find(data) if entry.split == "train"])
    examples = [example for day in days for example in _examples(model, day, rng)]
    for dataset in sorted({example.dataset for example in examples}):
        rule = _fitted([example for example in examples if example.dataset != dataset])
        theirs = [example for example in examples if example.dataset == dataset]
        found = rule.predict(np.vstack([example.signs for example in theirs]))
        noisy = np.concatenate([example.noisy for example in theirs])
        print(f"{dataset}: {found[noisy].mean():.0%} of the noisy electrodes, {found[~noisy].mean():.1%} of others")
    rule = _fitted(examples)
    print("_WEIGHTS =", tuple(rule.coef_[0].round(_DECIMALS).tolist()))
    print("_OFFSET =", round(float(rule.intercept_[0]), _DECIMALS))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
