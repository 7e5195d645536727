"""XDF, as LabRecorder saves it. pyxdf parses the chosen stream; its samples go to temporary space as they come."""

import io
import logging
import struct
from pathlib import Path
from typing import Any

import numpy as np
import pyxdf

from eegauthd.errors import Refusal, brief
from eegauthd.headsets.labels import EEG_STREAM_TYPES, electrodes_of, invented_flag
from eegauthd.headsets.layout import MAX_COLUMNS, MIN_RATE_HZ, Hints
from eegauthd.headsets.naming import MIN_CHANNELS, NAME_EVERY_COLUMN
from eegauthd.recordings.recording import Clock, Contents
from eegauthd.recordings.scratch import Spool
from eegauthd.recordings.xdf_chunks import Stream, outline

log = logging.getLogger(__name__)


class _Beginning(io.FileIO):
    """A file that seems to end after `size` bytes."""

    def __init__(self, path: Path, size: int) -> None:
        super().__init__(path)
        self._size = size

    def readinto(self, buffer: Any) -> int | None:
        """Fill the buffer as a file does, but never from beyond the first `size` bytes."""
        return super().readinto(memoryview(buffer)[: max(0, self._size - self.tell())])


def read_xdf(path: Path, origin: str, hints: Hints) -> Contents:
    """Choose the EEG stream of an XDF file, and return its columns with their raw timestamps."""
    found = outline(path, origin)
    stream = _choose(found.streams, origin, hints)
    if stream.columns > MAX_COLUMNS:
        raise Refusal(f"{origin} has {stream.columns} columns, over the limit of {MAX_COLUMNS}", "keep only the EEG")
    described = len(stream.labels) == stream.columns
    if any(stream.labels) and not (described or hints.channels):
        raise Refusal(
            f"{origin} has {stream.columns} columns and {len(stream.labels)} labels",
            NAME_EVERY_COLUMN.format(count=stream.columns),
        )
    spool, stamps = _load(path, found.whole_bytes, stream, origin)
    if found.cut_short:
        log.warning("%s: is cut short, as by a crash; reading the %d samples that are whole", origin, spool.rows)
    labels = stream.labels if described else [""] * stream.columns
    units = stream.units if described else stream.units * stream.columns
    clock, flag_row = Clock(stamps, units=1), invented_flag(labels)
    return Contents("XDF", labels, units, stream.rate_hz, spool.rows, spool.read, clock=clock, flag_row=flag_row)


def _load(path: Path, size: int, stream: Stream, origin: str) -> tuple[Spool, np.ndarray]:
    """Return a stream's samples in temporary space, and its timestamps in seconds with shape `(n_times,)`.

    Only the first `size` bytes of the file are read.
    """
    spool = Spool(stream.columns, origin)
    stamps: list[np.ndarray] = []
    refusals: list[Refusal] = []

    def divert(values: np.ndarray, times: np.ndarray, header: Any, _: int) -> tuple[np.ndarray, np.ndarray, Any]:
        """Move a chunk's values `(n_times, n_columns)` and times `(n_times,)` out, and leave pyxdf an empty chunk."""
        # A refusal is raised later. If it were raised here, pyxdf would treat it as damage and skip these samples.
        try:
            if not refusals:
                spool.append(values)
                stamps.append(times)
        except Refusal as refusal:
            refusals.append(refusal)
        return values[:0].copy(), times[:0].copy(), header

    logging.getLogger("pyxdf").setLevel(logging.CRITICAL)
    try:
        with io.BufferedReader(_Beginning(path, size)) as file:
            pyxdf.load_xdf(file, [stream.number], on_chunk=divert, synchronize_clocks=False, dejitter_timestamps=False)
    except (ValueError, LookupError, SyntaxError, TypeError, RuntimeError, struct.error) as error:
        raise Refusal(f"{origin} is a damaged XDF file: {brief(error)}", "copy it again") from error
    if refusals:
        raise refusals[0]
    if spool.rows != stream.samples:
        raise Refusal(f"{origin} is damaged: {spool.rows} of its {stream.samples} samples can be read", "copy it again")
    return spool, np.hstack(stamps)


def _choose(streams: list[Stream], origin: str, hints: Hints) -> Stream:
    """Return the one stream that holds raw EEG, or refuse a file with none or several.

    A stream that the user names may have any type. Otherwise the type `EEG` is preferred to vaguer ones such as `Data`.
    """
    listed = ", ".join(f"{s.number} {s.name:.40} ({s.kind:.20}, {s.columns} columns)" for s in streams[:8])
    named = [s for s in streams if hints.stream in (None, s.name, str(s.number))]
    if not named:
        raise Refusal(f"{origin} has no stream {hints.stream!r}, but {listed}", "give one's number with --stream")
    numeric = [s for s in named if s.value_bytes]
    eeg = [s for s in numeric if s.kind.upper() == "EEG"]
    eeg = eeg or [s for s in numeric if hints.stream or s.kind.upper() in EEG_STREAM_TYPES]
    filled = [s for s in eeg if s.samples]
    if eeg and not filled:
        raise Refusal(f"the EEG stream of {origin} has no samples", "record again while the sender is streaming")
    usable = [s for s in filled if s.columns >= MIN_CHANNELS]
    # Where there are several, those that look least like raw EEG drop out.
    usable = [s for s in usable if s.rate_hz >= MIN_RATE_HZ] or usable
    usable = [s for s in usable if s.columns <= MAX_COLUMNS] or usable
    if not (hints.channels or hints.device):
        usable = [s for s in usable if sum(map(bool, electrodes_of(s.labels))) >= MIN_CHANNELS] or usable
    if not usable:
        raise Refusal(
            f"{origin} has no raw EEG with {MIN_CHANNELS} or more electrodes among its streams: {listed}",
            "if one is EEG all the same, give its number with --stream, and name its columns with --channels",
        )
    if len(usable) > 1:
        numbers = ", ".join(f"{s.number} for {s.name:.40}" for s in usable[:8])
        raise Refusal(f"{origin} has several EEG streams", f"choose with --stream: {numbers}")
    return usable[0]
