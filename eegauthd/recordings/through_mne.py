"""BrainVision, FIF and EEGLAB, through MNE's readers."""

import logging
import re
from pathlib import Path

import numpy as np

from eegauthd.errors import Refusal, brief
from eegauthd.headsets.labels import invented_flag
from eegauthd.headsets.layout import MAX_COLUMNS
from eegauthd.recordings.recording import BREAK, BREAK_MARK, Contents
from eegauthd.textfiles import encoding_of

log = logging.getLogger(__name__)

FORMATS = {".vhdr": "BrainVision", ".fif": "FIF", ".set": "EEGLAB"}


def _claimed(header: str, key: str) -> int:
    """Return the number that a BrainVision header gives for a key, or 0 if it gives none."""
    match = re.search(rf"^{key}\s*=\s*(\d+)", header, re.M | re.I)
    return int(match[1]) if match else 0


def _check_parts(path: Path, origin: str) -> None:
    """Refuse a BrainVision recording whose data file is missing or whose files were renamed.

    The header names its other two files, so renaming the three breaks it.
    """
    header = path.read_bytes()
    for part in (path, path.with_suffix(".vmrk")):
        if part.is_file() and encoding_of(part).startswith(("utf-16", "utf-32")):
            raise Refusal(f"{part} was saved as UTF-16 or UTF-32, which BrainVision forbids", "save it as UTF-8")
    for key in ("DataFile", "MarkerFile"):
        match = re.search(rf"^{key}\s*=(.+)".encode(), header, re.M | re.I)
        names = [match[1].strip().decode(code, "replace") for code in ("utf-8", "latin-1")] if match else []
        if not names or "$b" in names[0] or any((path.parent / name).is_file() for name in names):
            continue
        beside = path.with_suffix(Path(names[0]).suffix)
        if beside.is_file():
            remedy = f"set its DataFile and MarkerFile to the files' new names, such as {key}={beside.name}"
        elif key == "MarkerFile":
            log.warning("%s: its marker file %s is missing, so no pause in it can be seen", origin, names[0])
            continue
        else:
            remedy = "copy that file beside it"
        raise Refusal(f"{origin} refers to {names[0]}, which is not there", remedy)


def _new_segments(path: Path, header: str) -> list[int]:
    """Return the samples at which a BrainVision recording went on after a pause. MNE leaves out its first marker."""
    named = re.findall(r"^MarkerFile\s*=(.+)", header, re.M | re.I)
    candidates = [*(path.parent / name.strip() for name in named), path.with_suffix(".vmrk")]
    markers = next((file.read_text("latin-1") for file in candidates if file.is_file()), "")
    numbers = re.findall(r"^Mk\d+=New Segment,[^,]*,(\d{1,12}),", markers, re.M)  # They count from 1.
    return [int(number) - 1 for number in numbers if int(number) > 1]


def read_through_mne(path: Path, origin: str) -> Contents:
    """Open a BrainVision, FIF or EEGLAB file with MNE, and return its channels and its marked breaks."""
    kind = FORMATS[path.suffix.lower()]
    try:
        import mne
    except ImportError:
        raise Refusal(
            f"{kind} files need the `formats` extra", 'in the checkout, run: pip install ".[formats]"'
        ) from None
    header = path.read_text("latin-1") if kind == "BrainVision" else ""
    if _claimed(header, "NumberOfChannels") > MAX_COLUMNS:
        raise Refusal(f"{origin} claims more channels than the limit of {MAX_COLUMNS}", "keep only the EEG")
    if kind == "BrainVision":
        _check_parts(path, origin)

    def damaged(error: Exception) -> Refusal:
        return Refusal(
            f"cannot read {origin} as {kind}: {brief(error)}", "check that all its files are there and whole"
        )

    try:
        raw = mne.io.read_raw(path, preload=False, verbose="critical")
        raw.get_data(start=raw.n_times - 1, verbose="critical")
    except Exception as error:  # MNE's readers raise whatever their parsing runs into.
        raise damaged(error) from error
    if (claimed := _claimed(header, "DataPoints")) > raw.n_times:
        raise Refusal(f"{origin} is truncated: it claims {claimed} samples and holds {raw.n_times}", "copy it again")

    # MNE holds volts, and gives the type "misc" to channels that the file measures in anything else.
    types = raw.get_channel_types()
    units = ["uV" if channel_type == "eeg" else "ARU" for channel_type in types]
    flag_row = invented_flag(raw.ch_names)
    factors = np.full((len(types), 1), 1e6)
    if flag_row is not None and types[flag_row] != "eeg":
        factors[flag_row] = 1

    def read(start: int, stop: int) -> np.ndarray:
        try:
            return raw.get_data(start=start, stop=stop, verbose="critical") * factors
        except Exception as error:
            raise damaged(error) from error

    rate_hz, notes = raw.info["sfreq"], raw.annotations
    onsets_s = [s for s, text in zip(notes.onset, notes.description, strict=True) if BREAK_MARK.fullmatch(text)]
    # EEGLAB puts its boundary halfway between two samples, and the others put it on the later one. Adding 0.75 before
    # rounding down gives the later sample in both cases.
    breaks = {int((onset_s - raw.first_time) * rate_hz + 0.75): BREAK for onset_s in onsets_s}
    if kind == "BrainVision":
        breaks |= dict.fromkeys(_new_segments(path, header), BREAK)
    return Contents(kind, raw.ch_names, units, rate_hz, int(raw.n_times), read, breaks, flag_row=flag_row)
