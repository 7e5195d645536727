"""EDF, EDF+ and BDF. Samples are decoded from the file a span at a time, since an hour of a cap is gigabytes."""

import os
import re
from collections import Counter
from pathlib import Path
from typing import BinaryIO

import numpy as np

from eegauthd.errors import Refusal
from eegauthd.headsets.electrodes import electrode
from eegauthd.headsets.layout import MAX_COLUMNS
from eegauthd.recordings.recording import Contents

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


def _signal_table(file: BinaryIO, count: int) -> list[list[str]]:
    return [[_text(file.read(size)) for _ in range(count)] for size in SIGNAL_FIELDS]


def read_edf(path: Path, origin: str) -> Contents:
    size = path.stat().st_size
    with path.open("rb") as file:
        head = file.read(256)
        try:
            records, record_s = int(_text(head[236:244])), float(_text(head[244:252]).replace(",", "."))
            count = int(_text(head[252:256]))
            if count > MAX_COLUMNS:
                raise Refusal(f"{origin} claims {count} signals, over the limit of {MAX_COLUMNS}", "keep only the EEG")
            labels, _, units, *ranges, _, lengths_text, _ = _signal_table(file, count)
            low, high, digital_low, digital_high = np.array([[float(x.replace(",", ".")) for x in r] for r in ranges])
            lengths = [int(length) for length in lengths_text]
            if min(lengths) < 1 or not record_s > 0:
                raise ValueError
        except ValueError:
            raise Refusal(f"{origin} has a truncated or damaged EDF header", "export or copy it again") from None
    width = 3 if head[0] == 0xFF else 2
    offsets = np.cumsum([0, *(length * width for length in lengths)]).tolist()
    start_byte, record_bytes = 256 * (count + 1), offsets[-1]
    held = max(0, size - start_byte) // record_bytes
    if records > held:
        raise Refusal(f"{origin} is truncated: it claims {records} records and holds {held}", "export or copy it again")
    records = held if records < 0 else records

    notes = [k for k, label in enumerate(labels) if label.endswith("DF Annotations")]
    signals = [k for k in range(count) if k not in notes]
    if not signals:
        raise Refusal(f"{origin} holds annotations only", "use the file with the EEG")
    length = Counter(lengths[k] for k in [k for k in signals if electrode(labels[k])] or signals).most_common(1)[0][0]
    signals = [k for k in signals if lengths[k] == length]
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        gain = (high - low) / (digital_high - digital_low)
    gain[~np.isfinite(gain)] = np.nan

    def load(first: int, last: int) -> np.ndarray:
        at, wanted = start_byte + first * record_bytes, (last - first) * record_bytes
        raw = np.fromfile(path, np.uint8, wanted, offset=at)
        if len(raw) < wanted:
            raise Refusal(f"{origin} shrank while it was read", "try again when it is complete")
        return raw.reshape(-1, record_bytes)

    def read(start: int, stop: int) -> np.ndarray:
        first = start // length
        raw = load(first, -(-stop // length))
        span = slice(start - first * length, stop - first * length)
        digital = np.array([decode(raw[:, offsets[k] : offsets[k + 1]], width).ravel()[span] for k in signals])
        return (digital - digital_low[signals, None]) * gain[signals, None] + low[signals, None]

    gaps = []
    if notes and head[192:197] in (b"EDF+D", b"BDF+D"):
        with path.open("rb") as file:
            starts = (start_byte + r * record_bytes + offsets[notes[0]] for r in range(records))
            stamps = [re.match(rb"[+-]\d+(\.\d+)?", os.pread(file.fileno(), 32, at)) for at in starts]
        onsets = [float(stamp[0]) if stamp else np.nan for stamp in stamps]
        gaps = ((np.flatnonzero(np.abs(np.diff(onsets) - record_s) > 0.02) + 1) * length).tolist()
    kind = "BDF" if width == 3 else "EDF"
    named, measured = [labels[k] for k in signals], [units[k] for k in signals]
    return Contents(kind, named, measured, length / record_s, records * length, read, gaps)
