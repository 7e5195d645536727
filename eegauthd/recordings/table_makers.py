"""The tables of programs that are known by their header or their shape: which of their columns are EEG."""

import re
from dataclasses import dataclass

from eegauthd.errors import Refusal
from eegauthd.headsets.labels import unnamed_inputs
from eegauthd.headsets.layout import Hints
from eegauthd.headsets.profiles import profile
from eegauthd.recordings.table_shape import Shape
from eegauthd.sources.continuity import unix_units

_OPENBCI_INPUTS = (16, 8, 4)
_OPENBCI_MOST_AUX = 5  # Three axes of acceleration, or in digital mode five pins.


@dataclass(frozen=True)
class Maker:
    format: str
    eeg: list[int] | None = None  # None where the header says it
    labels: list[str] | None = None  # None where the program does not know them
    rate_hz: float | None = None
    time: int | None = None
    counter: int | None = None  # a Cyton's, which shows lost packets
    interleaved: bool = False  # Rows without EEG are other readings, and no missing samples.


def find_maker(shape: Shape, header: list[str], hints: Hints, origin: str) -> Maker | None:
    """All of these write microvolts."""
    names = [name.lower().replace(" ", "_") for name in header]
    exg = [k for k in unnamed_inputs(header) if names[k].startswith("exg_channel")]
    if exg or ("openbci raw e" in shape.preamble.lower() and not any("exg" in name for name in names)):
        eeg = exg or list(range(1, 1 + _openbci_inputs(shape, hints, origin)))
        return Maker("OpenBCI GUI", eeg, counter=0 if len(eeg) >= 8 and 0 not in eeg else None)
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
    """Before version 5 the GUI named no columns, and before version 4 it did not count them."""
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
    """Its files have no header. The number of columns, and Unix time in the right one, tell the board."""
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
    if electrodes := hints.channels or (device and device.channels):
        fitting = [board for board in fitting if len(board["eeg_channels"]) == len(electrodes)] or fitting
    if len({tuple(board["eeg_channels"]) for board in fitting}) != 1:
        return None
    board, rates = fitting[0], {board["sampling_rate"] for board in fitting}
    # Labels hold only if every board that fits agrees, and never where the user decides the wiring.
    agreed = all(board_labels(b) == board_labels(board) and not is_wired_by_user(b) for b in fitting)
    return Maker(
        "BrainFlow CSV",
        board["eeg_channels"],
        board_labels(board) if agreed else None,
        float(rates.pop()) if len(rates) == 1 else None,
        board["timestamp_channel"],
        board["package_num_channel"] if any("Cyton" in b["name"] for b in fitting) else None,
    )
