"""Opening a recording of any format.

The file's first bytes decide which reader gets it. Its name is used only where they do not tell.
"""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np

from eegauthd.errors import Refusal, brief
from eegauthd.headsets.layout import Hints, resolve
from eegauthd.headsets.units import check_amplitude
from eegauthd.recordings.edf import is_edf, read_edf
from eegauthd.recordings.recording import MAX_SAMPLES, Contents, Recording
from eegauthd.recordings.scratch import Unpacked
from eegauthd.recordings.timing import with_timing

_MNE_SUFFIXES = (".vhdr", ".fif", ".set")
# Formats that are not read, by their first bytes, so that the message can name them.
_UNREAD = {
    (b"GDF 1", b"GDF 2"): "a GDF file",
    (b"EEG-1100", b"EEG-1200", b"EEG-2100", b"QI-403A", b"DAE-2100"): "a Nihon Kohden file",
    (b"Version 3.0", b"RIFF", b"RF64"): "a Neuroscan, ANT or sound file",
    (b"MATLAB", b"\x89HDF", b"\x93NUMPY"): "an array of MATLAB, HDF5 or NumPy",
    (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"): "a workbook or a zip archive",
}


def _contents(path: Path, origin: str, hints: Hints) -> Contents:
    """Hand the file to the reader of its format. A new format needs a branch here that returns `Contents`."""
    with path.open("rb") as file:
        head = file.read(256)
    suffix = path.suffix.lower()
    if not head:
        raise Refusal(f"{origin} is empty", "check that the recording was saved")
    if head.startswith(b"\x1f\x8b"):
        unpacked = Unpacked(path, origin)
        inner = _contents(unpacked.path, origin, hints)

        # The default argument keeps the unpacked file on disk for as long as this function can be called.
        def read(start: int, stop: int, _keep: Unpacked = unpacked) -> np.ndarray:
            return inner.read(start, stop)

        return replace(inner, read=read)
    if is_edf(head) and b"\n" not in head:
        return read_edf(path, origin, hints)
    if head.startswith(b"XDF:"):
        from eegauthd.recordings.xdf import read_xdf

        return read_xdf(path, origin, hints)
    if suffix in _MNE_SUFFIXES:
        from eegauthd.recordings.through_mne import read_through_mne

        return read_through_mne(path, origin)
    for marks, kind in _UNREAD.items():
        is_binary = b"\0" in head or b"\n" not in head
        if head.startswith(marks) and is_binary:
            raise Refusal(f"{origin} is {kind}, which is not read", "export the EEG as EDF or as a CSV table")
    if suffix in (".eeg", ".vmrk", ".fdt"):
        main = path.with_suffix(".set" if suffix == ".fdt" else ".vhdr")
        remedy = f"give {main}" if main.is_file() else f"give its {main.suffix} file, or export it as EDF"
        raise Refusal(f"{origin} is only a part of a recording", remedy)
    if suffix in (".edf", ".bdf", ".xdf"):
        raise Refusal(f"{origin} is not an {suffix[1:].upper()} file", "check that it is the EEG recording")
    from eegauthd.recordings.tables import read_table

    return read_table(path, origin, hints)


def open_recording(
    path: str | Path, hints: Hints | None = None, start_s: float = 0, duration_s: float | None = None
) -> Recording:
    """Open a recording, or the part of it that begins at `start_s` and lasts `duration_s`.

    This settles its electrodes, rate, unit and gaps, and raises a Refusal if any of them is unclear or implausible. The
    samples are read later, through the methods of the result.
    """
    origin, hints = str(path), hints or Hints()
    hints.check()
    try:
        if Path(path).exists() and not Path(path).is_file():
            raise Refusal(f"{origin} is not a regular file", "give the recording itself")
        contents = _contents(Path(path), origin, hints)
    except OSError as error:
        raise Refusal(f"cannot read {origin}: {brief(error)}", "check the path and its permissions") from error
    if not 0 < contents.samples <= MAX_SAMPLES:
        raise Refusal(f"{origin} holds {contents.samples} samples", f"use a recording with 1 to {MAX_SAMPLES}")
    contents = with_timing(contents, origin, hints)
    layout = resolve(origin, contents.labels, contents.rate_hz, hints, contents.units)
    rate_hz = layout.montage.rate_hz
    whole_s = contents.samples / rate_hz
    if not 0 <= start_s * rate_hz <= contents.samples - 1:
        raise Refusal(f"--start {start_s:g} lies outside {origin}, which lasts {whole_s:g} s", "start within it")
    if duration_s is not None and not (math.isfinite(duration_s) and duration_s * rate_hz >= 1):
        raise Refusal(f"--duration {duration_s:g} selects nothing", "give a positive number of seconds")
    start = round(start_s * rate_hz)
    stop = contents.samples if duration_s is None else min(contents.samples, start + round(duration_s * rate_hz))
    scale = layout.scale(origin, contents.units, hints.unit)
    recording = Recording(origin, contents, layout, scale, start, stop)
    # The first block that is not flat settles whether the unit is plausible.
    for block, _ in recording.stored():
        if check_amplitude(origin, block, layout.montage.rate_hz, layout.assumes_unit(contents.units, hints.unit)):
            break
    return recording
