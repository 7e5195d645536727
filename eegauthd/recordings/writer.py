"""Writing EDF or BDF as the signal comes. After every second the file on disk is whole and valid."""

import contextlib
import os
from datetime import datetime
from pathlib import Path
from typing import Self

import numpy as np

from eegauthd.errors import Refusal, brief
from eegauthd.headsets.layout import Montage
from eegauthd.recordings.edf import SIGNAL_FIELDS

# Bytes a sample, and the range around each electrode's first value.
_KINDS = {".edf": (2, 8000), ".bdf": (3, 400_000)}
_RECORD_COUNT_AT = 236


def check_target(path: Path) -> None:
    if path.suffix.lower() not in _KINDS:
        raise Refusal(f"cannot tell a format from the name {path.name}", "end it in .bdf or .edf")
    if path.exists():
        raise Refusal(f"{path} already exists", "choose another name")


class EdfWriter:
    def __init__(self, path: Path, montage: Montage) -> None:
        check_target(path)
        self._path, self._montage = path, montage
        self._width, self._range_uv = _KINDS[path.suffix.lower()]
        self._top = 2 ** (8 * self._width - 1) - 1
        self._length = round(montage.rate_hz)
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
            os.pwrite(self._file, f"{self.records:<8}".encode(), _RECORD_COUNT_AT)
        os.close(self._file)
        if not self.records:
            self._path.unlink()

    def write(self, samples: np.ndarray, lost: int = 0) -> None:
        """Lost and invalid samples repeat the one before, which reads back as a flat stretch."""
        hole = np.full((len(samples), min(lost, 10 * self._length)), np.nan)
        self._pending = np.hstack([self._pending, hole, samples])
        while self._pending.shape[1] >= self._length:
            record, self._pending = np.split(self._pending, [self._length], axis=1)
            self._append(record)

    def _append(self, record: np.ndarray) -> None:
        content = b""
        if not self.records:
            middle = np.median(np.where(np.isfinite(record), record, 0), axis=1, keepdims=True)
            self._centre = self._last = np.round(middle).clip(-9e6, 9e6)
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
            self._size, self.records = self._size + done, self.records + 1
            os.pwrite(self._file, f"{self.records:<8}".encode(), _RECORD_COUNT_AT)
        except OSError as error:
            raise Refusal(
                f"cannot write {self._path}: {brief(error)}", f"its first {self.records} s are kept"
            ) from error

    def _header(self) -> bytes:
        count, now = len(self._montage.channels), datetime.now()
        record_s = f"{self._length / self._montage.rate_hz:.7g}"[:8]
        fields = [
            ("X X X X", 80),
            (f"Startdate {now:%d-%b-%Y} X X X".upper(), 80),
            (f"{now:%d.%m.%y%H.%M.%S}", 16),
            (256 * (count + 1), 8),
            ("24BIT" if self._width == 3 else "", 44),
            (0, 8),
            (record_s, 8),
            (count, 4),
        ]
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
