"""The training people as spectra of the windows that the daemon's own front end passes."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from eegauthd.dsp.frontend import Frontend
from eegauthd.features.psd import spectrum
from eegauthd.recordings.datasets import Entry

MIN_WINDOWS = 60  # half a minute


class Amplifier(NamedTuple):
    """Two data sets with the same sites still differ in reference, filters and noise."""

    dataset: str
    channels: tuple[str, ...]


@dataclass(frozen=True)
class Day:
    """One sitting's usable windows, two a second, with its recordings laid end to end."""

    spectra: np.ndarray  # complex (n_windows, n_channels, n_frequencies)
    times_s: np.ndarray  # (n_windows,): their ends
    disturbed: np.ndarray  # (n_windows,) of bool


@dataclass(frozen=True)
class Person:
    """One training person on one amplifier."""

    identity: str
    channels: tuple[str, ...]
    days: tuple[Day, ...]


def load_people(entries: list[Entry]) -> dict[Amplifier, list[Person]]:
    """People by the amplifier that they wore. A day with little clean signal is left out."""
    parts: dict[tuple[Amplifier, str], dict[str, list[Day]]] = {}
    for entry in entries:
        montage, signal = entry.load()
        windows = [window for window in Frontend(montage).push(signal)[1::2] if not window.problem]
        if windows:
            days = parts.setdefault((Amplifier(entry.dataset, montage.channels), entry.identity), {})
            earlier = days.setdefault(entry.day, [])
            times_s = np.array([window.t for window in windows]) + (earlier[-1].times_s[-1] if earlier else 0)
            spectra = spectrum(np.array([window.signal for window in windows]))
            earlier.append(Day(spectra, times_s, np.array([window.disturbed for window in windows])))
    people: dict[Amplifier, list[Person]] = {}
    for (amplifier, identity), days in parts.items():
        long_enough = tuple(day for day in map(_joined, days.values()) if len(day.times_s) >= MIN_WINDOWS)
        if long_enough:
            people.setdefault(amplifier, []).append(Person(identity, amplifier.channels, long_enough))
    return people


def _joined(recordings: list[Day]) -> Day:
    return Day(
        np.concatenate([part.spectra for part in recordings]),
        np.concatenate([part.times_s for part in recordings]),
        np.concatenate([part.disturbed for part in recordings]),
    )
