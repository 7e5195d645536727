"""Which columns of a table may be EEG, which is time, and what the table says of their rate and unit."""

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


@dataclass(frozen=True)
class Columns:
    format: str
    signals: list[int]  # the columns that `labels`, `units` and `--channels` describe
    labels: list[str]
    units: list[str]
    needed: list[int]  # those of them that are read; the rest may hold text
    rate_hz: float | None
    time: list[int]  # none, one, or Emotiv's two: seconds and milliseconds
    time_units: float | None  # in a second, if the table says
    flag: int | None  # of samples that the software made up
    counter: int | None
    interleaved: bool


def find_columns(shape: Shape, hints: Hints, origin: str) -> Columns:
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
        labels = ["" if k in inputs else "time" if k in time else "counter" for k in range(len(header))]
        if hints.channels:
            skips_none = "-" not in hints.channels
            signals = _as_named(shape, header, inputs if skips_none else signals, [], hints.channels, origin)
    elif hints.channels:
        signals = _as_named(shape, header, signals, time, hints.channels, origin)
    needed = _needed(signals, labels, hints)
    time = [k for k in time if k not in needed]
    units = ["uV" if maker else _unit(shape, header, k) for k in signals]
    return Columns(
        known.format,
        signals,
        [labels[k] for k in signals],
        units,
        needed,
        rate_hz,
        time,
        _time_units(shape, header, time),
        invented_flag(header),
        known.counter,
        known.interleaved,
    )


def _stated_rate(preamble: str) -> float | None:
    stated = _RATE.search(preamble)
    return float(stated["hz"].replace(",", ".")) * (1000 if stated["kilo"] else 1) if stated else None


def _time(shape: Shape, header: list[str], rate_hz: float | None) -> list[int]:
    """The column that is named as time, or else one without a name that can be nothing else."""
    names = [name.lower() for name in header]
    if "time_stamp_s" in names and "time_stamp_ms" in names:
        return [names.index("time_stamp_s"), names.index("time_stamp_ms")]

    def keeps_time(column: int) -> bool:
        values = shape.values(column)
        if shape.is_clock(column) or (len(values) and unix_units(values[0]) and np.diff(values).mean() >= 0):
            return bool(np.ptp(values) <= 1e-3 * values[0] or shape.is_clock(column))
        if not (rate_hz and shape.rises(column)) or shape.counts(column):
            return False
        return any(abs(np.median(np.diff(values)) * rate_hz / units - 1) < 0.3 for units in (1, 1e3))

    found = [
        k for k, name in enumerate(header) if TIME_NAME.fullmatch(name) and 2 * len(shape.values(k)) > len(shape.sample)
    ]
    found += [k for k, name in enumerate(header) if not name and len(shape.values(k)) > 1 and keeps_time(k)]
    # A spreadsheet shows Unix time as 1.6E+09, and saves it so. Another column may have survived.
    return ([k for k in found if np.ptp(shape.values(k))] or found)[:1]


def _time_units(shape: Shape, header: list[str], time: list[int]) -> float | None:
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
    if hints.channels:
        return [k for k, name in zip(signals, hints.channels, strict=True) if name != "-"]
    return [k for k in signals if not is_auxiliary(labels[k])]


def _unit(shape: Shape, header: list[str], column: int) -> str:
    """From the label, as in `Fz (uV)`, or from a row of units."""
    in_label = _UNIT_IN_LABEL.search(header[column])
    # The row of units is written like the header, so it lacks a first cell if that does.
    is_shifted = any(shape.header_row[:1]) and not header[0]
    place = column - is_shifted
    in_row = shape.units_row[place] if 0 <= place < len(shape.units_row) else ""
    found = (in_label[1] or in_label[2] if in_label else "", in_row)
    return next(
        (unit for unit in found if (microvolts_in(unit) and not unit.lstrip("-").isdigit()) or is_count(unit)), ""
    )
