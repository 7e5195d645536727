"""Deciding which columns of a table may be EEG and which is time, and what the table says of rate and unit."""

import re
from dataclasses import dataclass

import numpy as np

from eegauthd.errors import Refusal
from eegauthd.headsets.electrodes import derivation
from eegauthd.headsets.labels import invented_flag, is_auxiliary, is_grid, unnamed_inputs
from eegauthd.headsets.layout import Hints
from eegauthd.headsets.naming import MIN_CHANNELS, NAME_EVERY_COLUMN
from eegauthd.headsets.units import is_count, microvolts_in
from eegauthd.recordings.table_makers import Maker, find_maker
from eegauthd.recordings.table_shape import INDEX_NAME, TIME_NAME, Shape, aligned_header
from eegauthd.sources.continuity import unix_units

_RATE = re.compile(
    r"(?:sampl\w*[ _]?(?:rate|freq\w*)|sampling(?=:)|srate|sfreq|\bfs\b|time(?=:[\d.]+ ?hz))"
    r"(?: ?[(\[]hz[)\]])?[ \t\"=:,;|]*(?:eeg_)?(?P<hz>\d+(?:[.,]\d+)?) ?(?P<kilo>khz)?",
    re.I,
)
_MARKER_NAME = re.compile(r"markers?\d*|triggers?|events?", re.I)
_UNIT_IN_LABEL = re.compile(r"(?:[(\[]([^()\[\]]+)[)\]]|[ _](\wv))$", re.I)
_UNITS_A_SECOND = {"s": 1.0, "sec": 1.0, "seconds": 1.0, "ms": 1e3, "msec": 1e3, "us": 1e6, "\xb5s": 1e6, "ns": 1e9}
# An unnamed column is Unix time only if its first rows span less than this share of their value,
_MAX_UNIX_SPAN = 1e-3
# and is elapsed time only if its step is within this share of the sampling period.
_PERIOD_TOLERANCE = 0.3


@dataclass(frozen=True)
class Columns:
    """The role of each column of a table. Columns are counted from 0."""

    format: str
    signals: list[int]  # the columns that `labels`, `units` and `--channels` describe
    labels: list[str]
    units: list[str]
    needed: list[int]  # those of them that are read; the rest may hold text
    rate_hz: float | None
    time: list[int]  # none, one, or Emotiv's two: seconds and milliseconds
    time_units: float | None  # how many of the time's unit make a second, if the table says
    flag: int | None  # the column that marks samples that the software made up
    counter: int | None  # the column of a Cyton's packet counter
    interleaved: bool  # True if a row without EEG is some other reading, and not a missing sample


def find_columns(shape: Shape, hints: Hints, origin: str) -> Columns:
    """Give each column its role, from the program that wrote the table, its header, its values and `hints`."""
    header, count = aligned_header(shape), max(shape.width, shape.filled_width)
    if header is None:
        if len(hints.channels or ()) not in (count, shape.filled_width):
            raise Refusal(
                f"{origin} has {len(shape.header_row)} names above {shape.filled_width} columns, "
                "and it is unclear which have none",
                NAME_EVERY_COLUMN.format(count=shape.filled_width),
            )
        header = [""] * count
    maker = find_maker(shape, header, hints, origin)
    known = maker or Maker("table")
    rate_hz = known.rate_hz or _stated_rate(shape.preamble)
    time = [known.time] if known.time is not None else _time(shape, header, hints.rate_hz or rate_hz)
    labels = list(header)
    for k, label in zip(known.eeg or (), known.labels or [""] * count, strict=False):
        labels[k] = header[k] if derivation(header[k]) else label
    signals = known.eeg or _likely_signals(shape, header, time)
    if not (maker or any(header)):
        # With no header the user can only count columns, so messages and `--channels` must count all of them.
        inputs, signals = signals, list(range(shape.filled_width))
        labels = [_stand_in_label(k, inputs, time) for k in range(len(header))]
        if hints.channels:
            skips_none = "-" not in hints.channels
            signals = _as_named(shape, header, inputs if skips_none else signals, [], hints.channels, origin)
    elif hints.channels:
        signals = _as_named(shape, header, signals, time, hints.channels, origin)
    needed = _needed(signals, labels, hints)
    time = [k for k in time if k not in needed]
    units = ["uV" if maker else _unit(shape, header, k) for k in signals]
    return Columns(
        format=known.format,
        signals=signals,
        labels=[labels[k] for k in signals],
        units=units,
        needed=needed,
        rate_hz=rate_hz,
        time=time,
        time_units=_time_units(shape, header, time),
        flag=invented_flag(header),
        counter=known.counter,
        interleaved=known.interleaved,
    )


def _stand_in_label(column: int, inputs: list[int], time: list[int]) -> str:
    """Label a column of a table without a header, so that only the amplifier's inputs are left unnamed."""
    if column in inputs:
        return ""
    return "time" if column in time else "counter"


def _stated_rate(preamble: str) -> float | None:
    """Return the rate in Hz that the text above the numbers states, as in `Sample rate = 250`."""
    stated = _RATE.search(preamble)
    if not stated:
        return None
    rate = float(stated["hz"].replace(",", "."))
    return 1000 * rate if stated["kilo"] else rate


def _time(shape: Shape, header: list[str], rate_hz: float | None) -> list[int]:
    """Return the column that is named as time, or else another that can be nothing else, as a list.

    The list is empty if there is none, and has two columns for Emotiv's seconds and milliseconds.
    """
    names = [name.lower() for name in header]
    if "time_stamp_s" in names and "time_stamp_ms" in names:
        return [names.index("time_stamp_s"), names.index("time_stamp_ms")]

    def keeps_time(column: int) -> bool:
        values = shape.values(column)
        if shape.is_clock(column):
            return True
        if len(values) and unix_units(values[0]) and np.diff(values).mean() >= 0:
            return bool(np.ptp(values) <= _MAX_UNIX_SPAN * values[0])
        if not (rate_hz and shape.rises(column)) or shape.counts(column):
            return False
        units_a_second = np.median(np.diff(values)) * rate_hz
        return any(abs(units_a_second / units - 1) < _PERIOD_TOLERANCE for units in (1, 1e3))

    def is_mostly_filled(column: int) -> bool:
        return 2 * len(shape.values(column)) > len(shape.sample)

    def may_be_time(column: int) -> bool:
        return is_mostly_filled(column) and ("time" in names[column] or shape.rises(column))

    found = [k for k, name in enumerate(header) if TIME_NAME.fullmatch(name) and is_mostly_filled(k)]
    found += [k for k, name in enumerate(header) if not name and len(shape.values(k)) > 1 and keeps_time(k)]
    found += [k for k, name in enumerate(header) if name and may_be_time(k) and keeps_time(k)]
    # A spreadsheet shows Unix time as 1.6E+09, and saves it so. Another column may have survived.
    changing = [k for k in found if np.ptp(shape.values(k))]
    return (changing or found)[:1]


def _time_units(shape: Shape, header: list[str], time: list[int]) -> float | None:
    """Return how many of the time column's unit make a second, or None if its name does not say."""
    if len(time) != 1 or shape.is_clock(time[0]):
        return 1.0
    named = TIME_NAME.fullmatch(header[time[0]])
    if not named:
        return None
    return 1e3 if named["millis"] else _UNITS_A_SECOND.get((named["unit"] or "").lower())


def _other_than_time(shape: Shape, header: list[str], time: list[int]) -> list[int]:
    """All columns but time, row numbers and markers."""

    def is_signal(k: int) -> bool:
        if not any(header):
            return not (shape.counts(k) or shape.is_clock(k))
        return bool(header[k]) and not any(name.fullmatch(header[k]) for name in (TIME_NAME, INDEX_NAME, _MARKER_NAME))

    return [k for k in range(shape.filled_width) if k not in time and is_signal(k)]


def _likely_signals(shape: Shape, header: list[str], time: list[int]) -> list[int]:
    """The columns with the names of electrodes, or else the amplifier's numbered inputs, or else all that could be."""
    named = [k for k, name in enumerate(header) if derivation(name)]
    others = _other_than_time(shape, header, time)
    if len(named) >= MIN_CHANNELS and not is_grid(header):
        return named
    inputs = [others[k] for k in unnamed_inputs([header[k] for k in others])]
    return inputs if inputs and not named else others


def _as_named(
    shape: Shape, header: list[str], likely: list[int], time: list[int], channels: tuple[str, ...], origin: str
) -> list[int]:
    """The columns that `--channels` describes: all of them, or a shorter set that cannot shift an electrode."""
    if len(channels) in (len(header), shape.width, shape.filled_width):
        return list(range(len(channels)))
    if len(channels) == len(likely):
        return likely
    others = _other_than_time(shape, header, time)
    if len(channels) == len(others) and any(header):
        wanted = [k for k, name in zip(others, channels, strict=True) if name != "-"]
        on_labels = all(derivation(header[k]) for k in wanted)
        if on_labels or not any(map(derivation, header)):
            return others
    shorter = f", or just its {len(likely)} of EEG" if MIN_CHANNELS <= len(likely) < len(header) else ""
    raise Refusal(
        f"--channels names {len(channels)} columns, but {origin} has {len(header)}",
        NAME_EVERY_COLUMN.format(count=len(header)) + shorter,
    )


def _needed(signals: list[int], labels: list[str], hints: Hints) -> list[int]:
    """Return the signals that must be parsed as numbers. The others are skipped, and may hold text."""
    if hints.channels:
        return [k for k, name in zip(signals, hints.channels, strict=True) if name != "-"]
    return [k for k in signals if not is_auxiliary(labels[k])]


def _unit(shape: Shape, header: list[str], column: int) -> str:
    """Return a column's unit from its label, as in `Fz (uV)`, or from a row of units. It is empty if there is none."""
    in_label = _UNIT_IN_LABEL.search(header[column])
    # The row of units is written like the header, so it lacks a first cell if that does.
    is_shifted = any(shape.header_row[:1]) and not header[0]
    place = column - is_shifted
    in_row = shape.units_row[place] if 0 <= place < len(shape.units_row) else ""
    from_label = (in_label[1] or in_label[2]) if in_label else ""
    for unit in (from_label, in_row):
        # In a stream, a bare number such as -6 is a power of ten. In a table it is no unit.
        is_voltage = microvolts_in(unit) and not unit.lstrip("-").isdigit()
        if is_voltage or is_count(unit):
            return unit
    return ""
