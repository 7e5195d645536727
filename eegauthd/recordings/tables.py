"""Recordings saved as text. They are parsed once, in blocks, into temporary space."""

import contextlib
import warnings
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any, TextIO

import numpy as np

from eegauthd.errors import Refusal
from eegauthd.headsets.layout import MAX_COLUMNS, Hints
from eegauthd.progress import progress_bar
from eegauthd.recordings.recording import Clock, Contents
from eegauthd.recordings.scratch import Spool
from eegauthd.recordings.table_cells import cells, clock_seconds, is_blank, number, unwrapped
from eegauthd.recordings.table_columns import Columns, find_columns
from eegauthd.recordings.table_shape import HEAD_LINES, Shape, find_shape
from eegauthd.textfiles import open_table

_MAX_LINE = 1 << 16  # characters
_BLOCK_LINES = 2048
_COUNTER_MODULUS = 256  # A Cyton's counter is one byte.


def _lines(file: TextIO, origin: str) -> Iterator[str]:
    while line := file.readline(_MAX_LINE):
        if len(line) == _MAX_LINE:
            raise Refusal(f"{origin} has a line of over {_MAX_LINE} characters", "use a table with one sample a line")
        yield line


def read_table(path: Path, origin: str, hints: Hints) -> Contents:
    """Parse a text table into temporary space, and return its signals, timestamps and counted losses."""
    with open_table(path) as file:
        shape = find_shape(list(islice(_lines(file, origin), HEAD_LINES)), origin)
    if (width := max(shape.width, shape.filled_width)) > MAX_COLUMNS:
        raise Refusal(f"{origin} has {width} columns, over the limit of {MAX_COLUMNS}", "put one sample on a line")
    columns = find_columns(shape, hints, origin)
    parser = _Parser(shape, columns, origin, time_is_optional=bool(hints.rate_hz))
    # The spool has a column for each signal, and a last one for the flag of samples that were made up.
    spool = Spool(len(columns.signals) + 1, origin)
    places = [columns.signals.index(k) for k in columns.needed]
    # The time and the counter stay in memory, because they are judged as a whole.
    kept: dict[int, list[np.ndarray]] = {k: [] for k in (*columns.time, columns.counter) if k is not None}
    with open_table(path) as file, progress_bar(f"Reading {path.name}", path.stat().st_size) as advance:
        lines = islice(_lines(file, origin), shape.first_line, None)
        done = shape.first_line
        while block := list(islice(lines, _BLOCK_LINES)):
            parsed = parser.parse(block, done)
            rows = np.zeros((len(parsed), len(columns.signals) + 1))
            rows[:, places] = parsed[:, : len(places)]
            if columns.flag is not None:
                rows[:, -1] = parsed[:, parser.wanted.index(columns.flag)]
            spool.append(rows)
            for k, parts in kept.items():
                parts.append(parsed[:, parser.wanted.index(k)].copy())
            done += len(block)
            advance(sum(map(len, block)))
    whole = {k: np.concatenate(parts) for k, parts in kept.items()}
    return Contents(
        columns.format,
        columns.labels,
        columns.units,
        columns.rate_hz,
        spool.rows,
        spool.read,
        gaps={} if columns.counter is None else _skipped(whole[columns.counter]),
        clock=_clock(shape, columns, whole),
        flag_row=len(columns.signals),
    )


def _clock(shape: Shape, columns: Columns, values: dict[int, np.ndarray]) -> Clock | None:
    if not columns.time:
        return None
    stamps = values[columns.time[0]]
    if len(columns.time) == 2:
        stamps = stamps + values[columns.time[1]] / 1000
    return Clock(unwrapped(stamps) if shape.is_clock(columns.time[0]) else stamps, columns.time_units)


def _skipped(counters: np.ndarray) -> dict[int, int]:
    """Return the losses that a Cyton's counter shows, as a sample's index and the number lost just before it.

    `counters` has shape `(n_times,)`. It steps by 1, or by 2 with a Daisy. A counter that behaves otherwise is not
    used.
    """
    if len(counters) < 2 or not np.isin(counters, range(_COUNTER_MODULUS)).all():
        return {}
    steps = np.diff(counters).astype(int)
    # Unwrap only a counter that reaches its top, because some versions of the GUI start again sooner.
    if counters.max() >= _COUNTER_MODULUS - 2:
        steps = (steps + _COUNTER_MODULUS // 2) % _COUNTER_MODULUS - _COUNTER_MODULUS // 2
    step = next((step for step in (1, 2) if (steps == step).mean() > 0.5), None)
    # A Daisy on a poor link joins halves of different samples, so its counter repeats and steps back.
    furthest = np.maximum.accumulate(np.cumsum([0, *steps]))
    lost = np.diff(furthest) // step - 1 if step else np.zeros(0)
    return {int(k) + 1: int(lost[k]) for k in np.flatnonzero(lost > 0)}


class _Parser:
    """Turns lines of text into numbers, for the columns that are listed in `wanted`."""

    def __init__(self, shape: Shape, columns: Columns, origin: str, time_is_optional: bool) -> None:
        self._shape, self._columns, self._origin = shape, columns, origin
        self._time_is_optional = time_is_optional
        extras = [k for k in (*columns.time, columns.flag, columns.counter) if k is not None]
        self.wanted = list(dict.fromkeys([*columns.needed, *extras]))
        self._clocks = {k: clock_seconds for k in columns.time if shape.is_clock(k)}
        self._last_needed = max(columns.needed, default=0)
        sampled = [row for row in shape.sample if self._has_signal(row)]
        self._sampled = {k for row in sampled for k, cell in enumerate(row) if cell}

    def parse(self, block: list[str], lines_before: int) -> np.ndarray:
        """Return the samples in a block of lines, with shape `(n_times, n_wanted)`, in the table's own units.

        NumPy's fast reader is tried first. A block that it cannot read is parsed cell by cell, which skips rows that
        are not samples and can name a faulty line. `lines_before` is the number of lines above the block.
        """
        shape, complete = self._shape, block[-1].endswith("\n")
        if shape.decimal == "." and complete and self.wanted:
            with contextlib.suppress(ValueError), warnings.catch_warnings(action="ignore"):
                options: dict[str, Any] = {"delimiter": shape.delimiter.strip(" ") or None, "converters": self._clocks}
                return np.loadtxt(block, usecols=self.wanted, quotechar='"', comments=None, ndmin=2, **options)
        rows = []
        for line, row in enumerate(cells(block, shape.delimiter), start=lines_before + 1):
            # A program that was stopped leaves its last line unfinished.
            is_last = not complete and line == lines_before + len(block)
            cut_short = is_last and len(row) <= max(self.wanted, default=0)
            repeats_header = bool(shape.header_row) and row[: len(shape.header_row)] == shape.header_row
            if is_blank(row) or cut_short or repeats_header or self._is_event(row):
                continue
            if len(row) <= self._last_needed:
                raise Refusal(f"{self._origin}, line {line}: only {len(row)} columns", "correct or delete that line")
            rows.append([self._value(row[k] if k < len(row) else "", k, line) for k in self.wanted])
        return np.array(rows).reshape(len(rows), len(self.wanted))

    def _has_signal(self, row: list[str]) -> bool:
        return any(row[k] for k in self._columns.needed if k < len(row))

    def _is_event(self, row: list[str]) -> bool:
        """Return whether a row has no EEG but some other reading. A row with neither is a missing sample."""
        if self._has_signal(row):
            return False
        return self._columns.interleaved or any(cell and k not in self._sampled for k, cell in enumerate(row))

    def _value(self, cell: str, column: int, line: int) -> float:
        try:
            return clock_seconds(cell) if column in self._clocks else number(cell, self._shape.decimal)
        except ValueError:
            is_time = column in self._columns.time
            if is_time and self._time_is_optional:
                return float("nan")
            problem = f"{cell!r:.40} in column {column + 1} is not a {'time' if is_time else 'number'}"
            raise Refusal(f"{self._origin}, line {line}: {problem}", "correct or delete that line") from None
