"""Recognising the program that wrote a table, by its header or its shape, and so which columns are EEG."""

import re
from dataclasses import dataclass

from eegauthd.errors import Refusal
from eegauthd.headsets.labels import unnamed_inputs
from eegauthd.headsets.layout import Hints
from eegauthd.headsets.profiles import profile
from eegauthd.recordings.table_shape import Shape
from eegauthd.sources.continuity import unix_units

_OPENBCI_INPUTS = (16, 8, 4)  # of a Cyton with Daisy, a Cyton and a Ganglion
_OPENBCI_MOST_AUX = 5  # Three axes of acceleration, or in digital mode five pins.


@dataclass(frozen=True)
class Maker:
    """What is known about the tables of one program. Columns are counted from 0."""

    format: str
    eeg: list[int] | None = None  # None where the header says it
    labels: list[str] | None = None  # None where the program does not know them
    rate_hz: float | None = None
    time: int | None = None  # the column of the timestamps
    counter: int | None = None  # the column of a Cyton's counter, which shows lost packets
    interleaved: bool = False  # True if a row without EEG is some other reading, and not a missing sample


def find_maker(shape: Shape, header: list[str], hints: Hints, origin: str) -> Maker | None:
    """Return what is known of the program that wrote a table, or None. All known programs write microvolts."""
    names = [name.lower().replace(" ", "_") for name in header]
    exg = [k for k in unnamed_inputs(header) if names[k].startswith("exg_channel")]
    is_old_gui = "openbci raw e" in shape.preamble.lower() and not any("exg" in name for name in names)
    if exg or is_old_gui:
        eeg = exg or list(range(1, 1 + _openbci_inputs(shape, hints, origin)))
        has_cyton_counter = len(eeg) >= 8 and 0 not in eeg
        return Maker("OpenBCI GUI", eeg, counter=0 if has_cyton_counter else None)
    if "raw_tp9" in names:
        return Maker("Mind Monitor CSV", interleaved=True)
    muse = [f"eeg_{number}" for number in (1, 2, 3, 4)]
    if {*muse, "drlref_1"} <= set(names):
        eeg = [names.index(name) for name in muse]
        return Maker("Muse Direct CSV", eeg, list(profile("muse").channels), interleaved=True)
    if any(name.startswith("eeg.") for name in names):
        return Maker("EmotivPRO CSV")
    if re.search(r"units: ?emotiv", shape.preamble, re.I):
        return Maker("Emotiv CSV")
    return None if any(header) else _brainflow(shape, hints)


def _is_unix_time(shape: Shape, column: int) -> bool:
    values = shape.values(column)[:20]
    return bool(len(values)) and all(map(unix_units, values))


def _openbci_inputs(shape: Shape, hints: Hints, origin: str) -> int:
    """Return how many EEG columns follow the counter in an old file of the OpenBCI GUI.

    Before version 5 the GUI named no columns, and before version 4 it did not state their number.
    """
    columns = range(1, shape.filled_width)
    signals = sum(not (shape.is_clock(k) or _is_unix_time(shape, k)) for k in columns)
    stated = re.search(r"number of channels\s*=\s*(\d+)", shape.preamble, re.I)
    fitting = [count for count in _OPENBCI_INPUTS if 0 <= signals - count <= _OPENBCI_MOST_AUX]
    count = int(stated[1]) if stated else next(iter(fitting), 0)
    if 0 < count <= signals:
        return count
    if hints.channels and len(hints.channels) == shape.filled_width:
        return 0
    raise Refusal(
        f"{origin} has {signals} columns of signal, which fit neither its header nor an OpenBCI board",
        f"name all {shape.filled_width} columns in order with --channels, with - for one to skip",
    )


def _brainflow(shape: Shape, hints: Hints) -> Maker | None:
    """Recognise a BrainFlow file, which has no header, by its number of columns and the place of its Unix time."""
    width, device = shape.filled_width, hints.profile
    preferred = device.brainflow_board if device else None
    if preferred is None and not any(_is_unix_time(shape, k) for k in range(width)):
        return None
    from eegauthd.sources.boards import board_labels, eeg_boards, is_wired_by_user

    boards = eeg_boards()
    fitting = [b for b in boards.values() if b["num_rows"] == width and _is_unix_time(shape, b["timestamp_channel"])]
    # The named device settles it, unless the table has just its electrodes and no time, and so is a plain one.
    named = None if preferred is None else boards.get(preferred)
    if named and named["num_rows"] == width and (named in fitting or width != len(named["eeg_channels"])):
        fitting = [named]
    electrodes = hints.channels or (device and device.channels)
    if electrodes:
        fitting = [board for board in fitting if len(board["eeg_channels"]) == len(electrodes)] or fitting
    if len({tuple(board["eeg_channels"]) for board in fitting}) != 1:
        return None
    board, rates = fitting[0], {board["sampling_rate"] for board in fitting}
    # Labels hold only if every board that fits agrees, and never where the user decides the wiring.
    agreed = all(board_labels(b) == board_labels(board) and not is_wired_by_user(b) for b in fitting)
    return Maker(
        "BrainFlow CSV",
        eeg=board["eeg_channels"],
        labels=board_labels(board) if agreed else None,
        rate_hz=float(rates.pop()) if len(rates) == 1 else None,
        time=board["timestamp_channel"],
        counter=board["package_num_channel"] if any("Cyton" in b["name"] for b in fitting) else None,
    )
