"""Deciding which electrode is in which column: by `--channels`, else by the labels, else by a profile's order."""

import logging
from collections.abc import Sequence

from eegauthd.errors import Refusal
from eegauthd.headsets.electrodes import electrode
from eegauthd.headsets.labels import bipolar_pairs, electrodes_of, is_auxiliary, is_grid, listed, unnamed_inputs
from eegauthd.headsets.profiles import Profile, recognise

log = logging.getLogger(__name__)

MIN_CHANNELS = 4
NAME_EVERY_COLUMN = "name all {count} columns in order with --channels, with - for one to skip"


def name_columns(
    origin: str, labels: Sequence[str], given: Sequence[str] | None, device: Profile | None
) -> list[str | None]:
    """Return the electrode in each column, or None for a column to ignore. `given` is the list of `--channels`."""
    if given:
        return _as_given(origin, labels, given, device)
    names = electrodes_of(labels)
    if sum(map(bool, names)) < MIN_CHANNELS:
        _refuse_misleading(origin, labels)
    if not device:
        return names
    return _within_profile(origin, names, device) if any(names) else _by_position(origin, labels, device)


def _spread(count: int, columns: Sequence[int], channels: Sequence[str]) -> list[str | None]:
    """Return a name for each of `count` columns: `channels` in the given `columns`, and None elsewhere."""
    named = dict(zip(columns, map(electrode, channels), strict=True))
    return [named.get(column) for column in range(count)]


def _inputs(labels: Sequence[str], device: Profile | None) -> list[int]:
    """Return the columns that may be named by position, without those that the headset's software appends."""
    inputs = unnamed_inputs(labels)
    if device and device.trailing_columns and len(labels) == len(device.channels) + device.trailing_columns:
        first = list(range(len(device.channels)))
        return first if inputs[: len(first)] == first else inputs
    return inputs


def _as_given(origin: str, labels: Sequence[str], given: Sequence[str], device: Profile | None) -> list[str | None]:
    """Name the columns from `--channels`, which must cover every column or just the unnamed inputs."""
    columns = list(range(len(labels))) if len(given) == len(labels) else _inputs(labels, device)
    if len(columns) != len(given):
        raise Refusal(
            f"--channels names {len(given)} columns, but {origin} has {len(labels)}"
            + (f": {listed(labels)}" if any(labels) else ""),
            NAME_EVERY_COLUMN.format(count=len(labels)),
        )
    names = _spread(len(labels), columns, given)
    renamed = [
        f"{own} as {name}"
        for own, name in zip(electrodes_of(labels), names, strict=True)
        if own and name and own != name
    ]
    if renamed:
        log.warning("%s: --channels overrides its labels, and reads %s", origin, listed(renamed))
    return names


def _refuse_misleading(origin: str, labels: Sequence[str]) -> None:
    """Refuse a source with too few electrodes if the cause is one that no profile can mend."""
    if is_grid(labels):
        raise Refusal(
            f"{origin} numbers the sockets of its amplifier ({listed(labels)}), which are not 10-10 sites",
            "from the cap's chart, " + NAME_EVERY_COLUMN.format(count=len(labels)),
        )
    if pairs := bipolar_pairs(labels):
        raise Refusal(
            f"{origin} holds bipolar pairs ({listed(pairs)}), from which single electrodes cannot be recovered",
            f"export at least {MIN_CHANNELS} electrodes against one common reference",
        )
    signals = [label for label in labels if not is_auxiliary(label)]
    if len(signals) < MIN_CHANNELS:
        raise Refusal(
            f"{origin} has only {len(signals)} columns that could be EEG ({listed(signals or labels)})",
            f"use a source with at least {MIN_CHANNELS} electrodes",
        )


def _within_profile(origin: str, names: list[str | None], device: Profile) -> list[str | None]:
    """Keep the labelled electrodes that belong to the profile.

    The source may have more electrodes than the profile, or fewer. If it has foreign ones and also lacks some, it is
    another headset, and is refused.
    """
    found = [name for name in names if name]
    foreign = [name for name in found if name not in device.channels]
    missing = [name for name in device.channels if name not in found]
    too_few = len(found) - len(foreign) < max(MIN_CHANNELS, len(device.channels) / 2)
    if too_few or (foreign and missing):
        other = recognise(found)
        raise Refusal(
            f"{origin} has {listed(foreign or found)} and lacks {listed(missing)}, "
            f"so these are not the electrodes of {device.name}",
            f"use --device {other.name}" if other else "leave out --device, or name the columns with --channels",
        )
    return [name if name in device.channels else None for name in names]


def _by_position(origin: str, labels: Sequence[str], device: Profile) -> list[str | None]:
    """Name the unlabelled inputs in the profile's order, if there are exactly as many as it has electrodes."""
    inputs = _inputs(labels, device)
    remedy = NAME_EVERY_COLUMN.format(count=len(labels))
    if not inputs:
        raise Refusal(f"{origin} has {listed(labels)}, which are not the electrodes of {device.name}", remedy)
    if len(inputs) != len(device.channels):
        raise Refusal(
            f"{origin} has {len(inputs)} unlabelled columns, but {device.name} has {len(device.channels)} electrodes",
            f"use the raw time series, or {remedy}",
        )
    return _spread(len(labels), inputs, device.channels)
