"""EDF, EDF+ and BDF. Samples are decoded from the file a span at a time, since an hour of a cap is gigabytes."""

import logging
import os
import re
from collections import Counter
from functools import partial
from pathlib import Path
from typing import BinaryIO

import numpy as np

from eegauthd.errors import Refusal
from eegauthd.headsets.electrodes import derivation
from eegauthd.headsets.labels import invented_flag, listed, unnamed_inputs
from eegauthd.headsets.layout import MAX_COLUMNS, MIN_RATE_HZ, Hints
from eegauthd.recordings.recording import BREAK, Contents

log = logging.getLogger(__name__)

_LEAST_GAP_S = 2e-5  # Under half a sample at the highest rate, and over the rounding of a header's eight characters.
_LEAST_PAUSE_S = 1.0  # In a file that calls itself continuous.
# label, transducer, unit, physical minimum and maximum, digital minimum and maximum, filters, samples a record, spare
SIGNAL_FIELDS = (16, 80, 8, 8, 8, 8, 8, 80, 8, 32)


def is_edf(head: bytes) -> bool:
    return head.startswith((b"0       ", b"0\0\0\0", b"\xffBIOSEMI"))


def decode(raw: np.ndarray, width: int) -> np.ndarray:
    """Little-endian bytes along the last axis to integers."""
    if width == 2:
        return np.ascontiguousarray(raw).view("<i2")
    padded = np.zeros((*raw.shape[:-1], raw.shape[-1] // 3, 4), np.uint8)
    padded[..., 1:] = raw.reshape(*raw.shape[:-1], -1, 3)
    return padded.view("<i4")[..., 0] >> 8


def _text(field: bytes) -> str:
    try:
        return field.decode().strip(" \0")
    except UnicodeDecodeError:
        return field.decode("latin-1").strip(" \0")


def _number(text: str) -> float:
    return float(text.replace(",", "."))


def _signal_table(file: BinaryIO, count: int) -> list[list[str]]:
    return [[_text(file.read(size)) for _ in range(count)] for size in SIGNAL_FIELDS]


class _File:
    """The header of a file, and access to its records."""

    def __init__(self, path: Path, origin: str) -> None:
        self._path, self._origin = path, origin
        with path.open("rb") as file:
            self.head = head = file.read(256)
            try:
                claimed, self.record_s = int(_text(head[236:244])), _number(_text(head[244:252]))
                count = int(_text(head[252:256]))
                if count > MAX_COLUMNS:
                    raise Refusal(
                        f"{origin} claims {count} signals, over the limit of {MAX_COLUMNS}", "keep only the EEG"
                    )
                self.labels, _, self.units, *ranges, _, lengths, _ = _signal_table(file, count)
                self._low, high, self._digital_low, digital_high = np.array([list(map(_number, r)) for r in ranges])
                self.lengths = [int(length) for length in lengths]
                self.notes = [k for k, label in enumerate(self.labels) if label.endswith("DF Annotations")]
                if count > 0 and len(self.notes) == count:
                    raise Refusal(f"{origin} holds annotations only, such as sleep stages", "use the file with the EEG")
                if min(self.lengths) < 1 or not 0 < self.record_s < np.inf:
                    raise ValueError
            except ValueError:
                raise Refusal(f"{origin} has a truncated or damaged EDF header", "export or copy it again") from None
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            self._gain = (high - self._low) / (digital_high - self._digital_low)
        self._gain[~np.isfinite(self._gain)] = np.nan
        self.width = 3 if head[0] == 0xFF else 2
        self._offsets = np.cumsum([0, *(length * self.width for length in self.lengths)]).tolist()
        self._start_byte, self._record_bytes = 256 * (count + 1), self._offsets[-1]
        self.records = max(0, path.stat().st_size - self._start_byte) // self._record_bytes
        if claimed > self.records:
            raise Refusal(
                f"{origin} is truncated: it claims {claimed} records and holds {self.records}",
                "export or copy it again",
            )
        if 0 <= claimed < self.records:  # A recorder that was stopped never corrected its count.
            log.warning("%s: claims %d records but holds %d; reading them all", origin, claimed, self.records)

    def read(self, signals: list[int], length: int, start: int, stop: int) -> np.ndarray:
        """Signals x samples in their own units. A signal that has another `length` in a record is NaN."""
        first, last = start // length, -(-stop // length)
        wanted = (last - first) * self._record_bytes
        raw = np.fromfile(self._path, np.uint8, wanted, offset=self._start_byte + first * self._record_bytes)
        if len(raw) < wanted:
            raise Refusal(f"{self._origin} shrank while it was read", "try again when it is complete")
        raw = raw.reshape(-1, self._record_bytes)
        span = slice(start - first * length, stop - first * length)
        digital = np.full((len(signals), stop - start), np.nan)
        for row, k in enumerate(signals):
            if self.lengths[k] == length:
                digital[row] = decode(raw[:, self._offsets[k] : self._offsets[k + 1]], self.width).ravel()[span]
        return (digital - self._digital_low[signals, None]) * self._gain[signals, None] + self._low[signals, None]

    def records_after_gaps(self) -> list[int]:
        """Each record of an EDF+ begins its annotations with its own onset."""
        if not self.notes:
            return []
        first = self._start_byte + self._offsets[self.notes[0]]
        with self._path.open("rb") as file:
            texts = (os.pread(file.fileno(), 32, first + r * self._record_bytes) for r in range(self.records))
            stamps = [re.match(rb"[+-]\d+(?:\.(\d+))?", text) for text in texts]
        gaps_s = np.abs(np.diff([float(stamp[0]) if stamp else np.nan for stamp in stamps]) - self.record_s)
        least_s = _LEAST_PAUSE_S
        if self.head[193:197] == b"DF+D":
            # Only rounding is excused, where the onsets have fewer decimals than a record's duration needs.
            decimals = max((len(stamp[1] or b"") for stamp in stamps if stamp), default=0)
            rounded = abs(round(self.record_s, decimals) - self.record_s) > _LEAST_GAP_S
            least_s = 1.01 * 10.0**-decimals if rounded else _LEAST_GAP_S
        return (np.flatnonzero(gaps_s >= least_s) + 1).tolist()


def read_edf(path: Path, origin: str, hints: Hints) -> Contents:
    file = _File(path, origin)
    signals, length = _choose(file, origin, hints)
    labels, units = [file.labels[k] for k in signals], [file.units[k] for k in signals]
    return Contents(
        "BDF" if file.width == 3 else "EDF",
        labels,
        units,
        length / file.record_s,
        file.records * length,
        partial(file.read, signals, length),
        gaps=dict.fromkeys((record * length for record in file.records_after_gaps()), BREAK) | _pauses(file, length),
        flag_row=invented_flag(labels),
    )


def _choose(file: _File, origin: str, hints: Hints) -> tuple[list[int], int]:
    """The signals at the rate of the EEG, or all if `--channels` names all, and the EEG's samples in a record."""
    signals = [k for k in range(len(file.labels)) if k not in file.notes]
    for every in (signals, list(range(len(file.labels)))):
        if hints.channels and len(hints.channels) == len(every):
            named = {file.lengths[k] for k, name in zip(every, hints.channels, strict=True) if name != "-"}
            if len(named) > 1:
                rates = " and ".join(f"{length / file.record_s:g}" for length in sorted(named))
                raise Refusal(f"--channels names signals of {origin} at {rates} Hz", "name those of one rate only")
            return every, named.pop() if named else max(file.lengths)
    # Slow signals may outnumber the EEG, so the rate is that of the signals most likely to be it.
    named_sites = [k for k in signals if derivation(file.labels[k])]
    inputs = [signals[k] for k in unnamed_inputs([file.labels[k] for k in signals])]
    fast = [k for k in signals if file.lengths[k] / file.record_s >= MIN_RATE_HZ]
    length = Counter(file.lengths[k] for k in named_sites or inputs or fast or signals).most_common(1)[0][0]
    if others := [file.labels[k] for k in named_sites if file.lengths[k] != length]:
        log.warning("%s: ignoring %s, at another rate than the other electrodes", origin, listed(others))
    return [k for k in signals if file.lengths[k] == length], length


def _pauses(file: _File, length: int) -> dict[int, int]:
    """Emotiv's programs write no EDF+, but keep whole seconds in a signal of their own."""
    if "TIME_STAMP_s" not in file.labels:
        return {}
    signal, total, size = [file.labels.index("TIME_STAMP_s")], file.records * length, 256 * length
    blocks = [file.read(signal, length, at, min(at + size, total))[0] for at in range(0, total, size)]
    steps_s = np.diff(np.concatenate([[], *blocks]))
    return dict.fromkeys((np.flatnonzero(np.abs(steps_s) > 1.5 * _LEAST_PAUSE_S) + 1).tolist(), BREAK)
