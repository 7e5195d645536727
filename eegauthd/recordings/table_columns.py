"""Which columns of a table are EEG and which is time, for the programs that write tables and for plain ones."""

import re
from dataclasses import dataclass

import numpy as np

from eegauthd.errors import Refusal
from eegauthd.headsets.electrodes import electrode
from eegauthd.headsets.layout import Hints
from eegauthd.headsets.units import microvolts_in
from eegauthd.recordings.table_shape import Shape

_TIME = re.compile(r"(lsl_?|unix ?)?(time ?_?(stamp)?s?|t|sec(ond)?s?)([ _:]*[(\[]?(s|sec|ms|us)[)\]]?)?", re.I)
_INDEX = re.compile(r"|(sample[ _]?)?(index|number|counter)|samples?|unnamed.*|markers?\d*|triggers?|events?", re.I)
_RATE = re.compile(r"(?:sampl\w*[ _](?:rate|frequency)|srate|sfreq)[\s\"=:,;]*(?:eeg_)?(\d+(?:[.,]\d+)?)", re.I)
_UNIX_S = (1e9, 1e10)


@dataclass(frozen=True)
class Columns:
    format: str
    eeg: list[int]
    labels: list[str]
    units: list[str]
    rate_hz: float | None = None
    time: int | None = None


def find_columns(shape: Shape, hints: Hints, origin: str) -> Columns:
    stated = _RATE.search(shape.preamble)
    rate_hz = float(stated[1].replace(",", ".")) if stated else None
    header = shape.header or []
    time = next((k for k, name in enumerate(header) if _TIME.fullmatch(name)), None)
    exg = [k for k, name in enumerate(header) if name.lower().startswith("exg channel")]
    if exg or "openbci raw e" in shape.preamble.lower():
        count = re.search(r"number of channels\s*=\s*(\d+)", shape.preamble, re.I)
        if not exg and not (count and int(count[1]) < shape.width):
            raise Refusal(
                f"{origin} does not say how many channels it has, or has fewer", "save it with GUI v4 or later"
            )
        eeg = exg or list(range(1, int(count[1] if count else 0) + 1))
        return Columns("OpenBCI GUI", eeg, [""] * len(eeg), ["uV"] * len(eeg), rate_hz, time if exg else None)
    named = [k for k, name in enumerate(header) if electrode(name)]
    everything = list(range(max(k + 1 for row in shape.sample for k, cell in enumerate(row) if cell)))
    if hints.channels and len(hints.channels) == len(everything):
        eeg = [k for k in everything if hints.channels[k] != "-"]
        return _plain(everything, header, rate_hz, None if time in eeg else time)
    if not header and (board := _brainflow(shape, hints, len(everything))):
        return board
    signals = [k for k in everything if k != time and not (k < len(header) and _INDEX.fullmatch(header[k]))]
    if named and not (hints.channels and len(hints.channels) == len(signals)):
        signals = named
    return _plain(signals, header, rate_hz, time)


def _plain(eeg: list[int], header: list[str], rate_hz: float | None, time: int | None) -> Columns:
    labels = [header[k] if k < len(header) else "" for k in eeg]
    if any(label.lower().startswith("eeg.") for label in labels):
        return Columns("EmotivPRO CSV", eeg, labels, ["uV"] * len(eeg), rate_hz, time)
    bracketed = [re.search(r"[(\[](.+)[)\]]", label) for label in labels]
    units = [match[1] if match and microvolts_in(match[1]) else "" for match in bracketed]
    return Columns("table", eeg, labels, units, rate_hz, time)


def _brainflow(shape: Shape, hints: Hints, width: int) -> Columns | None:
    """Its files have no header. The number of columns, and Unix time in the right one, tell the board."""

    def is_unix_time(column: int) -> bool:
        try:
            return all(_UNIX_S[0] < shape.number(row[column]) < _UNIX_S[1] for row in shape.sample[:20])
        except (ValueError, IndexError):
            return False

    preferred = hints.profile.brainflow_board if hints.profile else None
    if preferred is None and not any(map(is_unix_time, range(width))):
        return None
    from eegauthd.sources.boards import board_labels, eeg_boards

    boards = eeg_boards()
    fitting = [b for b in boards.values() if b["num_rows"] == width and is_unix_time(b["timestamp_channel"])]
    # The named device settles it, unless the table has just its electrodes and no time, and so is a plain one.
    named = None if preferred is None else boards.get(preferred)
    if named and named["num_rows"] == width and (named in fitting or width != len(named["eeg_channels"])):
        fitting = [named]
    if len({tuple(board["eeg_channels"]) for board in fitting}) != 1:
        return None
    board, rates = fitting[0], np.unique([board["sampling_rate"] for board in fitting])
    # Labels hold only if every board that fits agrees, and never for OpenBCI, where the user decides the wiring.
    agreed = all(board_labels(b) == board_labels(board) and "Cyton" not in b["name"] for b in fitting)
    count = len(board["eeg_channels"])
    labels = board_labels(board) if agreed else [""] * count
    rate_hz = float(rates[0]) if len(rates) == 1 else None
    return Columns("BrainFlow CSV", board["eeg_channels"], labels, ["uV"] * count, rate_hz, board["timestamp_channel"])
