"""Recordings saved as text. They are parsed once, in blocks, into temporary space."""

import contextlib
import warnings
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import TextIO

import numpy as np

from eegauthd.errors import Refusal
from eegauthd.headsets.layout import MAX_COLUMNS, MAX_RATE_HZ, Hints
from eegauthd.progress import progress_bar
from eegauthd.recordings.recording import Contents, holes_in
from eegauthd.recordings.scratch import Spool
from eegauthd.recordings.table_columns import find_columns
from eegauthd.recordings.table_shape import HEAD_LINES, Shape, cells, find_shape, is_blank
from eegauthd.textfiles import open_table

_MAX_LINE = 1 << 16
_BLOCK_LINES = 2048
_USUAL_RATES_HZ = np.array([100, 125, 128, 160, 200, 220, 250, 256, 300, 500, 512, 1000, 1024, 2000, 2048])


def _lines(file: TextIO, origin: str) -> Iterator[str]:
    while line := file.readline(_MAX_LINE):
        if len(line) == _MAX_LINE:
            raise Refusal(f"{origin} has a line of over {_MAX_LINE} characters", "use a table with one sample a line")
        yield line


def read_table(path: Path, origin: str, hints: Hints) -> Contents:
    with open_table(path) as file:
        shape = find_shape(list(islice(_lines(file, origin), HEAD_LINES)), origin)
    if shape.width > MAX_COLUMNS:
        raise Refusal(
            f"{origin} has {shape.width} columns, over the limit of {MAX_COLUMNS}", "put one sample on a line"
        )
    columns = find_columns(shape, hints, origin)
    skipped = [k for k, name in zip(columns.eeg, hints.channels or (), strict=False) if name == "-"]
    eeg = [k for k in columns.eeg if k not in skipped] or columns.eeg
    time = columns.time if columns.time is not None and _is_numeric(shape, columns.time) else None
    wanted = eeg + ([] if time is None else [time])
    spool, times = Spool(len(columns.eeg)), []
    with open_table(path) as file, progress_bar(f"Reading {path.name}", path.stat().st_size) as advance:
        lines, number = islice(_lines(file, origin), shape.first_line, None), shape.first_line
        while block := list(islice(lines, _BLOCK_LINES)):
            parsed = _parse(block, shape, wanted, number, origin)
            rows = np.zeros((len(parsed), len(columns.eeg)))
            rows[:, [columns.eeg.index(k) for k in eeg]] = parsed[:, : len(eeg)]
            spool.append(rows)
            times.append(parsed[:, len(eeg) :].ravel())
            number += len(block)
            advance(sum(map(len, block)))
    in_ms = bool(shape.header and time is not None and "ms" in shape.header[time].lower())
    stamps = _in_seconds(np.concatenate(times), in_ms)
    rate_hz = columns.rate_hz or (None if hints.rate_hz else _measured_rate(stamps, origin, hints))
    return Contents(columns.format, columns.labels, columns.units, rate_hz, spool.rows, spool.read, holes_in(stamps))


def _is_numeric(shape: Shape, column: int) -> bool:
    with contextlib.suppress(ValueError, IndexError):
        return any(np.isfinite(shape.number(row[column])) for row in shape.sample[:5])
    return False


def _parse(block: list[str], shape: Shape, wanted: list[int], first_line: int, origin: str) -> np.ndarray:
    complete = block[-1].endswith("\n")
    if shape.decimal == "." and complete:
        with contextlib.suppress(ValueError), warnings.catch_warnings(action="ignore"):
            delimiter = shape.delimiter.strip(" ") or None
            return np.loadtxt(block, delimiter=delimiter, usecols=wanted, quotechar='"', comments=None, ndmin=2)
    rows = []
    for number, row in enumerate(cells(block, shape.delimiter), start=first_line + 1):
        # A program that was stopped leaves its last line unfinished.
        cut_short = not complete and number == first_line + len(block) and len(row) <= max(wanted)
        if is_blank(row) or cut_short or row == shape.header:
            continue
        try:
            rows.append([shape.number(row[k]) for k in wanted])
        except IndexError:
            raise Refusal(f"{origin}, line {number}: only {len(row)} columns", "correct or delete that line") from None
        except ValueError:
            raise Refusal(f"{origin}, line {number}: a sample is not a number", "correct or delete that line") from None
    return np.array(rows).reshape(-1, len(wanted))


def _in_seconds(stamps: np.ndarray, in_ms: bool) -> np.ndarray:
    """EEG's sampling periods in s, ms and us do not overlap, so the step shows the unit. Empty if it does not."""
    known = np.flatnonzero(np.isfinite(stamps))
    if len(known) < max(16, 0.9 * len(stamps)):
        return np.zeros(0)
    stamps = np.interp(np.arange(len(stamps)), known, stamps[known])
    reach = min(64, len(stamps) // 2)
    step = np.median(stamps[reach:] - stamps[:-reach]) / reach
    if not step > 0 or (step == 1 and not in_ms and stamps[0] < 1e9):  # that may as well be a sample number
        return np.zeros(0)
    return stamps / next((unit for unit in (1e9, 1e6, 1e3) if step / unit >= 0.99 / MAX_RATE_HZ), 1)


def _measured_rate(stamps: np.ndarray, origin: str, hints: Hints) -> float | None:
    if not len(stamps):
        return None
    steps = np.diff(stamps)
    unbroken = steps[np.abs(steps) < 0.5]
    if not unbroken.sum() > 0:
        return float(1 / np.median(steps)) if np.median(steps) > 0 else None
    rate_hz = float(1 / unbroken.mean())
    nearest = float(_USUAL_RATES_HZ[np.abs(_USUAL_RATES_HZ - rate_hz).argmin()])
    if abs(rate_hz / nearest - 1) < 0.008:
        return nearest
    if unbroken.std() < 0.2 * unbroken.mean():
        return round(rate_hz, 2)
    if hints.profile and abs(rate_hz / hints.profile.rate_hz - 1) < 0.15:
        return hints.profile.rate_hz
    raise Refusal(f"{origin} has uneven timestamps, at about {rate_hz:.1f} Hz", "give the true rate with --rate")
