"""Writing EDF or BDF as the signal comes. After every second the file on disk is whole and valid."""

import contextlib
import os
from datetime import datetime
from pathlib import Path
from typing import Self

import numpy as np

from eegauthd.errors import Refusal, brief
from eegauthd.headsets.layout import Montage
from eegauthd.recordings.edf import HEADER_BYTES, RECORD_COUNT, SIGNAL_FIELDS

# For each format, the bytes of a sample, and the range in microvolts on either side of an electrode's first level.
_KINDS = {".edf": (2, 8000), ".bdf": (3, 400_000)}
_MAX_CENTRE_UV = 9e6  # Both ends of the range must fit the eight characters of a header field.
_LONGEST_HOLE_S = 10  # A longer loss is saved as a flat stretch of this length.


def check_target(path: Path) -> None:
    """Refuse a path that exists already, or that does not end in `.edf` or `.bdf`."""
    if path.suffix.lower() not in _KINDS:
        raise Refusal(f"cannot tell a format from the name {path.name}", "end it in .bdf or .edf")
    if path.exists():
        raise Refusal(f"{path} already exists", "choose another name")


class EdfWriter:
    """Writes a montage's signal to a new file, which only its owner can read, in records of one second.

    Use it in a `with` block. An unfinished last second is dropped, and a file without a whole second is deleted.
    `records` counts the seconds written, and `clipped` the values that lay outside the format's range.
    """

    def __init__(self, path: Path, montage: Montage) -> None:
        check_target(path)
        self._path, self._montage = path, montage
        self._width, self._range_uv = _KINDS[path.suffix.lower()]
        self._top = 2 ** (8 * self._width - 1) - 1  # the largest digital value
        self._length = round(montage.rate_hz)  # samples in a record
        self._pending = np.zeros((len(montage.channels), 0))
        self._centre = self._last = np.zeros((len(montage.channels), 1))
        self.records = self.clipped = 0
        try:
            self._file = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600)
        except OSError as error:
            raise Refusal(f"cannot create {path}: {brief(error)}", "choose a folder that you can write to") from error
        self._size = 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        with contextlib.suppress(OSError):
            os.ftruncate(self._file, self._size)
            self._write_count()
        os.close(self._file)
        if not self.records:
            self._path.unlink()

    def write(self, samples: np.ndarray, lost: int = 0) -> None:
        """Add samples, of shape `(n_channels, n_times)` in microvolts, that come after `lost` missing ones.

        Lost and invalid samples repeat the one before, which reads back as a flat stretch.
        """
        hole = np.full((len(samples), min(lost, _LONGEST_HOLE_S * self._length)), np.nan)
        self._pending = np.hstack([self._pending, hole, samples])
        while self._pending.shape[1] >= self._length:
            record, self._pending = np.split(self._pending, [self._length], axis=1)
            self._append(record)

    def _append(self, record: np.ndarray) -> None:
        """Write one record, of shape `(n_channels, n_times)` in microvolts. The first one fixes the header."""
        content = b""
        if not self.records:
            middle = np.median(np.where(np.isfinite(record), record, 0), axis=1, keepdims=True)
            self._centre = self._last = np.round(middle).clip(-_MAX_CENTRE_UV, _MAX_CENTRE_UV)
            content = self._header()
        joined = np.hstack([self._last, record])
        latest_valid = np.maximum.accumulate(np.isfinite(joined) * np.arange(joined.shape[1]), axis=1)
        record = np.take_along_axis(joined, latest_valid, axis=1)[:, 1:]
        self._last = record[:, -1:]
        counts = np.round((record - self._centre) * self._top / self._range_uv)
        self.clipped += int((np.abs(counts) > self._top).sum())
        digital = counts.clip(-self._top, self._top).astype("<i4", order="C")
        content += digital.view(np.uint8).reshape(-1, 4)[:, : self._width].tobytes()
        try:
            done = 0
            while done < len(content):
                done += os.pwrite(self._file, content[done:], self._size + done)
            self._size += done
            self.records += 1
            self._write_count()
        except OSError as error:
            raise Refusal(
                f"cannot write {self._path}: {brief(error)}", f"its first {self.records} s are kept"
            ) from error

    def _write_count(self) -> None:
        os.pwrite(self._file, f"{self.records:<8}".encode(), RECORD_COUNT.start)

    def _header(self) -> bytes:
        count, now = len(self._montage.channels), datetime.now()
        record_s = f"{self._length / self._montage.rate_hz:.7g}"[:8]
        # Each field is a value and its size in bytes. EDF+ writes X for what is not known.
        fields = [
            ("X X X X", 80),  # the patient
            (f"Startdate {now:%d-%b-%Y} X X X".upper(), 80),  # the recording
            (f"{now:%d.%m.%y%H.%M.%S}", 16),
            (HEADER_BYTES * (count + 1), 8),
            ("24BIT" if self._width == 3 else "", 44),
            (0, 8),  # the number of records, which `_write_count` keeps up to date
            (record_s, 8),
            (count, 4),
        ]
        # Each signal's values, in the order of SIGNAL_FIELDS.
        signals = [
            (
                name,
                "",
                "uV",
                int(mid - self._range_uv),
                int(mid + self._range_uv),
                -self._top,
                self._top,
                "",
                self._length,
                "",
            )
            for name, mid in zip(self._montage.channels, self._centre[:, 0], strict=True)
        ]
        fields += [(signal[k], size) for k, size in enumerate(SIGNAL_FIELDS) for signal in signals]  # type: ignore[misc]
        version = b"\xffBIOSEMI" if self._width == 3 else b"0       "
        return version + "".join(f"{value:<{size}}" for value, size in fields).encode()
