"""Boards that BrainFlow drives."""

import contextlib
import re
import socket
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from brainflow.board_shim import BoardIds, BoardShim
from brainflow.exit_codes import BrainFlowError

from eegauthd.config import SourceConfig
from eegauthd.errors import Refusal
from eegauthd.headsets.layout import resolve
from eegauthd.sources.board_process import BoardProcess, Order
from eegauthd.sources.board_worker import load_library
from eegauthd.sources.connection import Chunk, Connection, cut_at_losses
from eegauthd.sources.continuity import PacketCounter, Timestamps
from eegauthd.sources.ports import claimed, usable_port

# Only these boards count every sample. Others share a number between samples, in ways that vary with firmware.
_COUNTER_STEP = {BoardIds.CYTON_BOARD.value: 1, BoardIds.CYTON_DAISY_BOARD.value: 2}
_COUNTER_MODULUS = 256  # A Cyton's counter is one byte.
_ON_A_DONGLE = (*_COUNTER_STEP, BoardIds.GANGLION_BOARD.value)
_BUFFER_S = 4
_MUSE_DISCONNECT_S = 4.2  # A Muse needs about 4 s, and stays connected if the process ends sooner.


@cache
def eeg_boards() -> dict[int, dict[str, Any]]:
    """Return BrainFlow's description of each board that has EEG, by board id.

    The streaming board, which listens to multicast, has no EEG rows and so cannot be chosen.
    """
    load_library()
    descriptions = {}
    for board in BoardIds:
        with contextlib.suppress(BrainFlowError):
            descriptions[board.value] = BoardShim.get_board_descr(board.value)
    return {board: description for board, description in descriptions.items() if description.get("eeg_channels")}


def board_labels(description: dict[str, Any]) -> list[str]:
    """Return BrainFlow's name for each EEG row of a board, or empty strings if it does not name them all."""
    names = description.get("eeg_names", "").split(",")
    return names if len(names) == len(description["eeg_channels"]) else [""] * len(description["eeg_channels"])


def is_wired_by_user(description: dict[str, Any]) -> bool:
    """Return whether any electrode fits any of the board's inputs, so that its labels are only a default."""
    return description["name"].startswith(("Cyton", "Ganglion", "Ntl", "PIEEG"))


def order_for(config: SourceConfig, board: int) -> Order:
    """Return the parameters with which BrainFlow reaches a board: its port, its address or a file to play back."""
    name = BoardIds(board).name
    buffer = _BUFFER_S * eeg_boards()[board]["sampling_rate"]
    if config.playback:
        _check_playback(config.playback, eeg_boards()[board])
        return Order(BoardIds.PLAYBACK_FILE_BOARD.value, {"file": str(config.playback), "master_board": board}, buffer)
    parameters: dict[str, Any] = {"mac_address": config.mac or ""}
    if "WIFI" in name:
        parameters |= _wifi(config.port, board)
    elif config.port or board in _ON_A_DONGLE:
        parameters["serial_port"] = usable_port(config.port)
    if name in ("GANGLION_BOARD", "GANGLION_NATIVE_BOARD"):
        parameters["other_info"] = "fw:auto"  # Its packets depend on its firmware.
    return Order(board, parameters, buffer, _MUSE_DISCONNECT_S if name.startswith("MUSE") else 0)


def _check_playback(path: Path, description: dict[str, Any]) -> None:
    """Refuse a file that BrainFlow's playback board cannot parse, since it would just stay silent."""
    if not path.is_file():
        raise Refusal(f"{path} does not exist", "give a file that BrainFlow wrote")
    with path.open("rb") as file:
        line = file.readline(1 << 16).rstrip(b"\t,\r\n")
    cells = line.split(b"\t" if b"\t" in line else b",")
    if len(cells) != description["num_rows"] or not all(re.fullmatch(rb" *[-+\w.]+ *", cell) for cell in cells):
        raise Refusal(
            f"{path} is not as BrainFlow writes it for the {description['name']}: plain ASCII with no header, "
            f"{description['num_rows']} numbers a line, tabs or commas between them, and decimal points",
            "give the original file, or serve this one with `eegauthd replay`",
        )


def _wifi(place: str | None, board: int) -> dict[str, Any]:
    """Return the parameters of a WiFi shield from `place`, which is `ADDRESS` or `ADDRESS:PORT`.

    The shield is asked at its address to send to a TCP port of this machine: the given one, or any that is free.
    """
    match = re.fullmatch(r"(\d{1,3}(?:\.\d{1,3}){3})(?::([1-9]\d{0,4}))?", place or "")
    if not match or int(match[2] or 0) > 65535:
        raise Refusal(
            f"board {board} is reached over WiFi, and needs its IPv4 address",
            "give it with --port; on the shield's own network that is --port 192.168.4.1",
        )
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return {"ip_address": match[1], "ip_port": int(match[2] or probe.getsockname()[1])}


class BoardConnection(Connection):
    """A headset that BrainFlow drives in a worker process, or a BrainFlow file that is played back."""

    def __init__(self, config: SourceConfig, board: int) -> None:
        if board not in eeg_boards():
            raise Refusal(f"BrainFlow has no EEG board with id {board}", "use an id from its list of supported boards")
        self._description = description = eeg_boards()[board]
        self.title = f"BrainFlow board {description['name']}"
        labels, device = board_labels(description), config.hints.profile
        wiring_is_given = config.channels or (device and len(device.channels) == len(labels))
        if is_wired_by_user(description) and wiring_is_given:
            labels = [""] * len(labels)
        self.layout = resolve(self.title, labels, description["sampling_rate"], config.hints)
        self._scale = self.layout.scale(self.title, ["uV"] * len(labels), config.unit)
        rate_hz = self.layout.montage.rate_hz
        self._step = _COUNTER_STEP.get(board)
        self._counter = PacketCounter(rate_hz, _COUNTER_MODULUS, self._step or 1)
        self._time = Timestamps(rate_hz)
        self._last_counter = -1.0
        self.declared_replay = config.playback is not None
        self.simulated = board == BoardIds.SYNTHETIC_BOARD.value

        order = order_for(config, board)
        with contextlib.ExitStack() as held:
            # BrainFlow does not lock its port. The worker inherits this lock, and holds it until the board is released.
            port = order.parameters.get("serial_port")
            locks = [held.enter_context(claimed(port))] if port else []
            self._process = BoardProcess(self.title, order, description["num_rows"], locks)

    def read(self, wanted: int, timeout_s: float) -> list[Chunk]:
        """Return the new samples, cut where a Cyton's counter or any other board's timestamps show a loss."""
        data = self._process.read(wanted, timeout_s)
        if not data.shape[1]:
            return []
        samples = self.layout.select(data[self._description["eeg_channels"]]) * self._scale
        stamps = data[self._description["timestamp_channel"]]
        if not self._step:
            return cut_at_losses(samples, self._time.lost(stamps))
        counters = data[self._description["package_num_channel"]]
        # A Daisy that loses half a sample repeats its counter, and fills that half from the sample before.
        repeated = np.diff(counters, prepend=self._last_counter) == 0
        samples[:, repeated] = np.nan
        self._last_counter = counters[-1]
        return cut_at_losses(samples, self._counter.lost(counters, stamps))

    def close(self) -> None:
        """Release the board and its port. For a Muse this takes about four seconds."""
        self._process.close()
