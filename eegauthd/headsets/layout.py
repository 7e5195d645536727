"""Resolving a source's columns, rate and units into a layout.

Files and live streams go through the same rules. Whatever is ambiguous is refused, never guessed. Here and in the
readers, `origin` is the name of the source as messages show it.
"""

import logging
import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from eegauthd.errors import Refusal
from eegauthd.headsets.electrodes import electrode, in_order
from eegauthd.headsets.labels import listed, unnamed_inputs
from eegauthd.headsets.naming import MIN_CHANNELS, NAME_EVERY_COLUMN, name_columns
from eegauthd.headsets.profiles import Profile, profile, recognise
from eegauthd.headsets.units import GIVE_UNIT, is_count, is_other_quantity, microvolts_in

log = logging.getLogger(__name__)

# The limits of every source, as docs/recordings.md states them.
MAX_COLUMNS = 1024
MIN_RATE_HZ, MAX_RATE_HZ = 100, 20_000


@dataclass(frozen=True)
class Hints:
    """What the user said about a source, with the options of the same names. None means that they said nothing."""

    device: str | None = None
    channels: tuple[str, ...] | None = None
    rate_hz: float | None = None
    unit: str | None = None
    stream: str | None = None  # of an XDF file

    @property
    def profile(self) -> Profile | None:
        """The profile that `device` names, if it names one."""
        return profile(self.device) if self.device else None

    def check(self) -> None:
        """Refuse an unknown device, unit or electrode, and too few electrodes, before any source is opened."""
        if self.device:
            profile(self.device)
        if self.unit is not None and microvolts_in(self.unit) is None:
            raise Refusal(
                f"--unit {self.unit!r} is not a unit of voltage", "use uV, mV, V, nV, or a size such as 0.1uV"
            )
        unknown = [label for label in self.channels or () if label != "-" and not electrode(label)]
        if unknown:
            raise Refusal(f"--channels has the unknown electrode {unknown[0]!r}", "use 10-10 names such as Fz, or -")
        if self.channels and (named := sum(label != "-" for label in self.channels)) < MIN_CHANNELS:
            raise Refusal(f"--channels names {named} electrodes", f"name at least {MIN_CHANNELS}")


@dataclass(frozen=True)
class Montage:
    """The electrodes, sampling rate and range of a headset, which is all that the engine knows of it.

    `channels` are in the standard order. `rails_uv` are the lowest and highest value of the amplifier, if known.
    """

    channels: tuple[str, ...]
    rate_hz: float
    rails_uv: tuple[float, float] | None = None


@dataclass(frozen=True)
class Layout:
    """The montage of a source, and the columns in which the source holds its electrodes."""

    montage: Montage
    columns: dict[str, int]  # electrode -> column, in the source's order; an absent electrode has none
    device: str | None  # the name of the profile that was given or recognised
    ignored: tuple[str, ...]  # the labels of the columns that are not scalp EEG

    def select(self, block: np.ndarray) -> np.ndarray:
        """Pick the montage's electrodes out of a block of shape `(n_columns, n_times)`.

        The result has shape `(n_channels, n_times)` and is still in the source's units. An absent electrode is NaN.
        """
        samples = np.asarray(block.take(self._rows, axis=0), np.float64)
        if len(self.columns) < len(self._rows):
            samples[self._rows < 0] = np.nan
        return samples

    @cached_property
    def _rows(self) -> np.ndarray:
        return np.array([self.columns.get(name, -1) for name in self.montage.channels])

    def assumes_unit(self, units: Sequence[str], override: str | None) -> bool:
        """Return whether some electrode has no unit, either from the source or from the user's `override`."""
        return any(microvolts_in(override or units[column]) is None for column in self.columns.values())

    def scale(self, origin: str, units: Sequence[str], override: str | None) -> np.ndarray:
        """Return the factors, of shape `(n_channels, 1)`, that turn the result of `select` into microvolts.

        `units` has an entry for each column, and `override` is the user's `--unit`. A missing unit is taken as
        microvolts, with a warning. Counts of no stated size are refused.
        """
        factors = {name: microvolts_in(override or units[column]) for name, column in self.columns.items()}
        if not override and any(is_count(units[column]) for column in self.columns.values()):
            raise Refusal(f"{origin} holds the converter's counts, and does not say how large a count is", GIVE_UNIT)
        if self.assumes_unit(units, override):
            log.warning("%s: declares no unit; taking it as microvolts", origin)
        return np.array([[factors.get(name) or 1.0] for name in self.montage.channels])


def resolve(
    origin: str, labels: Sequence[str], rate_hz: float | None, hints: Hints, units: Sequence[str] | None = None
) -> Layout:
    """Work out a source's layout from its labels, its declared rate and units, and the user's hints.

    `labels` has an entry for each column that could be EEG, which is empty where the source gives no label.
    """
    if len(labels) > MAX_COLUMNS:
        raise Refusal(f"{origin} has {len(labels)} columns, over the limit of {MAX_COLUMNS}", "keep only the EEG")
    hints.check()
    device = hints.profile
    names = name_columns(origin, labels, hints.channels, device)
    if units and not hints.unit:
        names = _voltages_only(origin, names, units)
    repeated = [name for name, count in Counter(filter(None, names)).items() if count > 1]
    if repeated:
        firsts = [name if name and name not in names[:k] else "-" for k, name in enumerate(names)]
        raise Refusal(
            f"{origin} has {repeated[0]} in several columns",
            f"to keep the first of each, give --channels={','.join(firsts)}",
        )
    columns = {name: column for column, name in enumerate(names) if name}
    if len(columns) < MIN_CHANNELS:
        remedy = NAME_EVERY_COLUMN.format(count=len(labels))
        raise Refusal(
            f"{origin} has {len(columns)} EEG electrodes of the 10-10 system among {listed(labels)}, "
            f"and at least {MIN_CHANNELS} are needed",
            f"{remedy}, or give the headset with --device" if unnamed_inputs(labels) else remedy,
        )
    rails_uv = device.rails_uv if device else None
    rate_hz = _rate(origin, rate_hz, hints, device)
    device = device or recognise(columns)
    ignored = tuple(label or f"column {k + 1}" for k, label in enumerate(labels) if not names[k])
    if ignored:
        log.info("%s: not scalp EEG, so ignored: %s", origin, listed(ignored))
    expected = device.channels if device and not hints.channels else tuple(columns)
    montage = Montage(in_order(expected), rate_hz, rails_uv)
    return Layout(montage, columns, device.name if device else None, ignored)


def _voltages_only(origin: str, names: list[str | None], units: Sequence[str]) -> list[str | None]:
    """Drop the columns whose unit is not a voltage, and refuse the source if that leaves too few."""
    kept = [None if is_other_quantity(unit) else name for name, unit in zip(names, units, strict=True)]
    if sum(map(bool, kept)) < MIN_CHANNELS <= sum(map(bool, names)):
        name, unit = next((name, unit) for name, unit, now in zip(names, units, kept, strict=True) if name != now)
        raise Refusal(f"{origin} measures {name} in {unit!r}, which is no voltage", "if it is EEG, " + GIVE_UNIT)
    return kept


def _rate(origin: str, declared_hz: float | None, hints: Hints, device: Profile | None) -> float:
    """Return the rate in Hz from the user, else from the source, else from the profile. Refuse an unusable one."""
    rate_hz = hints.rate_hz if hints.rate_hz is not None else declared_hz
    if rate_hz is None and device:
        rate_hz = device.rate_hz
        log.info("%s: declares no sampling rate; taking the %g Hz of %s", origin, rate_hz, device.name)
    if rate_hz is None:
        raise Refusal(f"{origin} does not say its sampling rate", "give it with --rate, or the headset with --device")
    if rate_hz == 0 and hints.rate_hz is None:
        raise Refusal(f"{origin} declares an irregular rate of 0 Hz", "if it is raw EEG, give its rate with --rate")
    if not (math.isfinite(rate_hz) and MIN_RATE_HZ <= rate_hz <= MAX_RATE_HZ):
        raise Refusal(
            f"{origin} has a rate of {rate_hz:g} Hz, outside {MIN_RATE_HZ} to {MAX_RATE_HZ} Hz",
            "use the raw EEG, or correct the rate with --rate",
        )
    return float(rate_hz)
