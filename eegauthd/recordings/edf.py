"""Reading EDF, EDF+ and BDF.

Samples are decoded from the file a span at a time, since an hour of a large cap is gigabytes. A file is a header and
then records of equal duration. Each record holds a fixed number of samples of each signal, called its `length` here.
"""

import logging
import os
import re
from collections import Counter
from collections.abc import Iterator
from functools import cached_property, partial
from pathlib import Path
from typing import BinaryIO

import numpy as np

from eegauthd.errors import Refusal
from eegauthd.headsets.electrodes import derivation
from eegauthd.headsets.labels import invented_flag, listed, unnamed_inputs
from eegauthd.headsets.layout import MAX_COLUMNS, MIN_RATE_HZ, Hints
from eegauthd.recordings.recording import BREAK, BREAK_MARK, Contents

log = logging.getLogger(__name__)

_LEAST_GAP_S = 2e-5  # Under half a sample at the highest rate, and over the rounding of a header's eight characters.
_LEAST_PAUSE_S = 1.0  # The shortest gap that counts in a file that calls itself continuous.
_ONSET = re.compile(rb"[+-]\d{1,12}(?:\.(\d+))?")  # in seconds, at the start of an annotation
# The header, as the EDF specification lays it out, has this many bytes for the file and as many for each signal.
HEADER_BYTES = 256
RECORD_COUNT = slice(236, 244)
_RECORD_DURATION = slice(244, 252)
_SIGNAL_COUNT = slice(252, 256)
_VARIANT = slice(193, 197)  # `EDF+D` or `BDF+D` without its first letter, if the file is discontinuous
# The bytes of each signal's label, transducer, unit, physical minimum and maximum, digital minimum and maximum,
# filters, samples a record, and spare field.
SIGNAL_FIELDS = (16, 80, 8, 8, 8, 8, 8, 80, 8, 32)


def is_edf(head: bytes) -> bool:
    """Return whether a file's first bytes are the version field of EDF or BDF."""
    return head.startswith((b"0       ", b"0\0\0\0", b"\xffBIOSEMI"))


def decode(raw: np.ndarray, width: int) -> np.ndarray:
    """Convert little-endian samples of `width` bytes (2 for EDF, 3 for BDF) to signed integers.

    `raw` is uint8 with shape `(..., n_times * width)`, and the result has shape `(..., n_times)`.
    """
    if width == 2:
        return np.ascontiguousarray(raw).view("<i2")
    # Put the three bytes at the top of an int32, so that shifting them back down extends the sign.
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
            self.head = head = file.read(HEADER_BYTES)
            try:
                claimed = int(_text(head[RECORD_COUNT]))
                self.record_s = _number(_text(head[_RECORD_DURATION]))
                count = int(_text(head[_SIGNAL_COUNT]))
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
        self._start_byte = HEADER_BYTES * (count + 1)
        self._record_bytes = self._offsets[-1]
        self.records = max(0, path.stat().st_size - self._start_byte) // self._record_bytes
        if claimed > self.records:
            raise Refusal(
                f"{origin} is truncated: it claims {claimed} records and holds {self.records}",
                "export or copy it again",
            )
        if 0 <= claimed < self.records:  # A recorder that was stopped never corrected its count.
            log.warning("%s: claims %d records but holds %d; reading them all", origin, claimed, self.records)

    def read(self, signals: list[int], length: int, start: int, stop: int) -> np.ndarray:
        """Return samples `start` to `stop` of the signals, with shape `(n_signals, n_times)`, in their own units.

        A signal that does not have `length` samples in a record is at another rate, and is all NaN.
        """
        first = start // length
        last = -(-stop // length)  # rounded up
        wanted = (last - first) * self._record_bytes
        raw = np.fromfile(self._path, np.uint8, wanted, offset=self._start_byte + first * self._record_bytes)
        if len(raw) < wanted:
            raise Refusal(f"{self._origin} shrank while it was read", "try again when it is complete")
        raw = raw.reshape(-1, self._record_bytes)
        span = slice(start - first * length, stop - first * length)
        values = np.full((len(signals), stop - start), np.nan)
        for row, k in enumerate(signals):
            if self.lengths[k] == length:
                values[row] = decode(raw[:, self._offsets[k] : self._offsets[k + 1]], self.width).ravel()[span]
        values -= self._digital_low[signals, None]
        values *= self._gain[signals, None]
        values += self._low[signals, None]
        return values

    def records_after_gaps(self) -> list[int]:
        """Return the numbers of the records that do not begin where the one before ended.

        Only EDF+ can show this: each of its records begins its annotations with its own onset.
        """
        if not self.notes:
            return []
        stamps = self._record_onsets
        onsets_s = [float(stamp[0]) if stamp else np.nan for stamp in stamps]
        gaps_s = np.abs(np.diff(onsets_s) - self.record_s)
        least_s = _LEAST_PAUSE_S
        if self.head[_VARIANT] == b"DF+D":
            # Here every gap counts, except the rounding of onsets that have fewer decimals than the duration needs.
            decimals = max((len(stamp[1] or b"") for stamp in stamps if stamp), default=0)
            rounded = abs(round(self.record_s, decimals) - self.record_s) > _LEAST_GAP_S
            least_s = 1.01 * 10.0**-decimals if rounded else _LEAST_GAP_S
        return (np.flatnonzero(gaps_s >= least_s) + 1).tolist()

    def marked_breaks(self) -> list[float]:
        """Return where annotations say that the recording was cut or joined, in records from its start."""
        marks_s = [
            float(onset[0])
            for signal in self.notes
            for text in self._annotations(signal)
            for note in text.split(b"\0")
            if (onset := _ONSET.match(note)) and any(map(BREAK_MARK.fullmatch, note.decode("latin-1").split("\x14")))
        ]
        if not marks_s:
            return []
        stamps = self._record_onsets
        onsets_s = np.array([float(stamp[0]) if stamp else k * self.record_s for k, stamp in enumerate(stamps)])
        records = np.maximum(np.searchsorted(onsets_s, marks_s, "right") - 1, 0)
        return (records + np.clip((marks_s - onsets_s[records]) / self.record_s, 0, 1)).tolist()

    @cached_property
    def _record_onsets(self) -> list[re.Match[bytes] | None]:
        """The onset with which each record's annotations begin, or None where it is missing."""
        return [_ONSET.match(text) for text in self._annotations(self.notes[0])]

    def _annotations(self, signal: int) -> Iterator[bytes]:
        """Yield what each record holds in a signal of annotations."""
        first, size = self._start_byte + self._offsets[signal], self.lengths[signal] * self.width
        with self._path.open("rb") as file:
            for record in range(self.records):
                yield os.pread(file.fileno(), size, first + record * self._record_bytes).rstrip(b"\0")


def read_edf(path: Path, origin: str, hints: Hints) -> Contents:
    """Read the header of an EDF or BDF file, and return the signals that are at the rate of its EEG."""
    file = _File(path, origin)
    signals, length = _choose(file, origin, hints)
    labels, units = [file.labels[k] for k in signals], [file.units[k] for k in signals]
    breaks = {round(record * length): BREAK for record in (*file.records_after_gaps(), *file.marked_breaks())}
    return Contents(
        format="BDF" if file.width == 3 else "EDF",
        labels=labels,
        units=units,
        rate_hz=length / file.record_s,
        samples=file.records * length,
        read=partial(file.read, signals, length),
        gaps=breaks | _pauses(file, length),
        flag_row=invented_flag(labels),
    )


def _choose(file: _File, origin: str, hints: Hints) -> tuple[list[int], int]:
    """Return the signals to read, and how many samples of EEG a record holds.

    The signals are those at the rate of the EEG, or all of them if `--channels` names all.
    """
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
    likeliest = named_sites or inputs or fast or signals
    length, _ = Counter(file.lengths[k] for k in likeliest).most_common(1)[0]
    if others := [file.labels[k] for k in named_sites if file.lengths[k] != length]:
        log.warning("%s: ignoring %s, at another rate than the other electrodes", origin, listed(others))
    return [k for k in signals if file.lengths[k] == length], length


def _pauses(file: _File, length: int) -> dict[int, int]:
    """Return the breaks in a file from Emotiv's programs, which write no EDF+ but keep whole seconds in a signal."""
    if "TIME_STAMP_s" not in file.labels:
        return {}
    signal = [file.labels.index("TIME_STAMP_s")]
    total = file.records * length
    size = 256 * length  # Reading 256 records at a time bounds the memory.
    blocks = [file.read(signal, length, at, min(at + size, total))[0] for at in range(0, total, size)]
    steps_s = np.diff(np.concatenate([[], *blocks]))
    # Whole seconds step by 1 with nothing lost, so a pause is a step of 2 or more.
    after_pauses = np.flatnonzero(np.abs(steps_s) > 1.5 * _LEAST_PAUSE_S) + 1
    return dict.fromkeys(after_pauses.tolist(), BREAK)
