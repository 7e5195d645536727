"""BrainVision, FIF and EEGLAB, through MNE's readers."""

import re
from pathlib import Path

import numpy as np

from eegauthd.errors import Refusal, brief
from eegauthd.headsets.layout import MAX_COLUMNS
from eegauthd.recordings.recording import Contents

FORMATS = {".vhdr": "BrainVision", ".fif": "FIF", ".set": "EEGLAB"}


def _claimed(header: str, key: str) -> int:
    match = re.search(rf"^{key}\s*=\s*(\d+)", header, re.M | re.I)
    return int(match[1]) if match else 0


def read_through_mne(path: Path, origin: str) -> Contents:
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

    def read(start: int, stop: int) -> np.ndarray:
        try:
            return raw.get_data(start=start, stop=stop, verbose="critical") * 1e6
        except Exception as error:
            raise damaged(error) from error

    # MNE holds volts, and gives the type "misc" to channels that the file measures in anything else.
    units = ["uV" if channel_type == "eeg" else "ARU" for channel_type in raw.get_channel_types()]
    return Contents(kind, raw.ch_names, units, raw.info["sfreq"], int(raw.n_times), read)
