"""The training people as spectra of the windows that the daemon's own front end passes."""

from dataclasses import dataclass

import numpy as np

from eegauthd.dsp.frontend import Frontend
from eegauthd.dsp.resample import HOP_S
from eegauthd.features.psd import spectrum
from eegauthd.lab.datasets import Entry

MIN_WINDOWS = 120


@dataclass(frozen=True)
class Person:
    identity: str
    channels: tuple[str, ...]
    spectra: np.ndarray  # windows x channels x frequencies
    times: np.ndarray  # their ends, with the person's recordings laid end to end


def load_people(entries: list[Entry]) -> dict[tuple[str, ...], list[Person]]:
    """People by the montage that they wore. Those with little clean signal are left out."""
    parts: dict[tuple[str, tuple[str, ...]], list[tuple[np.ndarray, np.ndarray]]] = {}
    for entry in entries:
        montage, signal = entry.load()
        windows = [window for window in Frontend(montage).push(signal) if not window.problem]
        if windows:
            earlier = parts.setdefault((entry.identity, montage.channels), [])
            offset = earlier[-1][1][-1] + HOP_S if earlier else 0
            earlier.append((spectrum(np.array([w.signal for w in windows])), offset + np.array([w.t for w in windows])))
    people: dict[tuple[str, ...], list[Person]] = {}
    for (identity, channels), recordings in parts.items():
        spectra, times = (np.concatenate(arrays) for arrays in zip(*recordings, strict=True))
        if len(times) >= MIN_WINDOWS:
            people.setdefault(channels, []).append(Person(identity, channels, spectra, times))
    return people
