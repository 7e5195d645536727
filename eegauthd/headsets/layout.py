"""What a source's columns mean. Files and live streams are resolved by the same rules, and nothing is guessed."""

import logging
import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from eegauthd.errors import Refusal
from eegauthd.headsets.electrodes import electrode, in_order
from eegauthd.headsets.profiles import Profile, profile, recognise
from eegauthd.headsets.units import is_other_quantity, microvolts_in

log = logging.getLogger(__name__)

MIN_CHANNELS = 4
MAX_COLUMNS = 1024
MIN_RATE_HZ, MAX_RATE_HZ = 100, 20_000


@dataclass(frozen=True)
class Hints:
    """What the user said about a source."""

    device: str | None = None
    channels: tuple[str, ...] | None = None
    rate_hz: float | None = None
    unit: str | None = None
    stream: str | None = None  # of an XDF file

    @property
    def profile(self) -> Profile | None:
        return profile(self.device) if self.device else None

    def check(self) -> None:
        """Refuse what is wrong whatever the source turns out to be."""
        if self.device:
            profile(self.device)
        if self.unit is not None and microvolts_in(self.unit) is None:
            raise Refusal(f"--unit {self.unit!r} is not a unit of voltage", "use uV, mV, V or nV")
        unknown = [label for label in self.channels or () if label != "-" and not electrode(label)]
        if unknown:
            raise Refusal(f"--channels has the unknown electrode {unknown[0]!r}", "use 10-10 names such as Fz, or -")


@dataclass(frozen=True)
class Montage:
    """All that the engine knows of a headset. Channels are in standard order."""

    channels: tuple[str, ...]
    rate_hz: float
    rails_uv: tuple[float, float] | None = None


@dataclass(frozen=True)
class Layout:
    montage: Montage
    columns: dict[str, int]  # electrode -> column, in the source's order; an absent electrode has none
    device: str | None
    ignored: tuple[str, ...]

    def select(self, block: np.ndarray) -> np.ndarray:
        """Columns x samples to the montage's channels x samples, with NaN for an absent electrode."""
        rows = [self.columns.get(name, -1) for name in self.montage.channels]
        samples = np.asarray(block[rows], np.float64)
        if len(self.columns) < len(rows):
            samples[np.array(rows) < 0] = np.nan
        return samples

    def scale(self, origin: str, units: Sequence[str], override: str | None) -> np.ndarray:
        """From each column's unit to a factor to microvolts for each channel of the montage."""
        factors = {name: microvolts_in(override or units[column]) for name, column in self.columns.items()}
        if None in factors.values():
            log.warning("%s: declares no unit; taking it as microvolts", origin)
        return np.array([[factors.get(name) or 1.0] for name in self.montage.channels])


def resolve(
    origin: str, labels: Sequence[str], rate_hz: float | None, hints: Hints, units: Sequence[str] | None = None
) -> Layout:
    """`labels` has an entry for each column that could be EEG, empty where the source gives none."""
    if len(labels) > MAX_COLUMNS:
        raise Refusal(f"{origin} has {len(labels)} columns, over the limit of {MAX_COLUMNS}", "keep only the EEG")
    hints.check()
    device = hints.profile
    names = _name_columns(origin, labels, hints.channels, device)
    if units and not hints.unit:
        names = [None if is_other_quantity(unit) else name for name, unit in zip(names, units, strict=True)]
    repeated = [name for name, count in Counter(filter(None, names)).items() if count > 1]
    if repeated:
        raise Refusal(f"{origin} has {repeated[0]} in several columns", "name each with --channels, and - to skip one")
    columns = {name: column for column, name in enumerate(names) if name}
    if len(columns) < MIN_CHANNELS:
        raise Refusal(
            f"{origin} has {len(columns)} EEG electrodes of the 10-10 system among {_listed(labels)}",
            f"at least {MIN_CHANNELS} are needed: name them with --channels, or give the headset with --device",
        )
    rails_uv = device.rails_uv if device else None
    rate_hz = _rate(origin, rate_hz, hints, device)
    device = device or recognise(columns)
    ignored = tuple(label or f"column {k + 1}" for k, label in enumerate(labels) if not names[k])
    if ignored:
        log.info("%s: not scalp EEG, so ignored: %s", origin, _listed(ignored))
    expected = device.channels if device and not hints.channels else tuple(columns)
    return Layout(Montage(in_order(expected), rate_hz, rails_uv), columns, device.name if device else None, ignored)


def _name_columns(
    origin: str, labels: Sequence[str], given: tuple[str, ...] | None, device: Profile | None
) -> list[str | None]:
    if given:
        if len(given) != len(labels):
            raise Refusal(
                f"--channels names {len(given)} columns, but {origin} has {len(labels)}",
                "name every column, with - for one to skip",
            )
        return [electrode(label) for label in given]
    names = [electrode(label) for label in labels]
    if not device:
        return names
    if any(names):
        names = [name if name in device.channels else None for name in names]
        if sum(map(bool, names)) < max(MIN_CHANNELS, len(device.channels) / 2):
            raise Refusal(
                f"{origin} has {_listed(labels)}, which are not the electrodes of {device.name}",
                "leave out --device, or name the columns with --channels",
            )
        return names
    if len(labels) != len(device.channels):
        raise Refusal(
            f"{origin} has {len(labels)} unlabelled columns, but {device.name} has {len(device.channels)} electrodes",
            "send the raw time series, or name every column with --channels",
        )
    return list(device.channels)


def _rate(origin: str, declared_hz: float | None, hints: Hints, device: Profile | None) -> float:
    rate_hz = hints.rate_hz if hints.rate_hz is not None else declared_hz
    if rate_hz is None and device:
        rate_hz = device.rate_hz
        log.info("%s: declares no sampling rate; taking the %g Hz of %s", origin, rate_hz, device.name)
    if rate_hz is None:
        raise Refusal(f"{origin} does not say its sampling rate", "give it with --rate, or the headset with --device")
    if not (math.isfinite(rate_hz) and MIN_RATE_HZ <= rate_hz <= MAX_RATE_HZ):
        raise Refusal(
            f"{origin} has a rate of {rate_hz:g} Hz, outside {MIN_RATE_HZ} to {MAX_RATE_HZ} Hz",
            "use the raw EEG, or correct the rate with --rate",
        )
    return float(rate_hz)


def _listed(labels: Sequence[str]) -> str:
    named = [label[:24] for label in labels if label]
    if not named:
        return f"{len(labels)} unlabelled columns"
    return ", ".join(named[:10]) + (f" and {len(named) - 10} more" if len(named) > 10 else "")
