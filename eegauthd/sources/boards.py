"""Boards that BrainFlow drives."""

import contextlib
import importlib.resources
import time
from functools import cache
from typing import Any

import numpy as np
from brainflow import board_shim
from brainflow.board_shim import BoardIds, BoardShim, BrainFlowInputParams
from brainflow.exit_codes import BrainFlowError

from eegauthd.config import SourceConfig
from eegauthd.errors import Refusal, brief
from eegauthd.headsets.layout import resolve
from eegauthd.sources.connection import Absent, Chunk, Connection, cut_at_losses
from eegauthd.sources.continuity import PacketCounter, Timestamps
from eegauthd.sources.ports import usable_port

# Only these boards count every sample. Others share a number between samples, in ways that vary with firmware.
_COUNTER_STEP = {BoardIds.CYTON_BOARD.value: 1, BoardIds.CYTON_DAISY_BOARD.value: 2}
_BUFFER_S = 4


@cache
def load_library() -> None:
    # On Python 3.11 BrainFlow asks for its libraries in a way that fails, then falls back on the removed pkg_resources.
    board_shim.files = lambda _: importlib.resources.files("brainflow")
    BoardShim.disable_board_logger()


@cache
def eeg_boards() -> dict[int, dict[str, Any]]:
    """BrainFlow's description of each board that has EEG. The streaming board, which listens to multicast, has none."""
    load_library()
    descriptions = {}
    for board in BoardIds:
        with contextlib.suppress(BrainFlowError):
            descriptions[board.value] = BoardShim.get_board_descr(board.value)
    return {board: description for board, description in descriptions.items() if description.get("eeg_channels")}


def board_labels(description: dict[str, Any]) -> list[str]:
    names = description.get("eeg_names", "").split(",")
    return names if len(names) == len(description["eeg_channels"]) else [""] * len(description["eeg_channels"])


class BoardConnection(Connection):
    def __init__(self, config: SourceConfig, board: int) -> None:
        if board not in eeg_boards():
            raise Refusal(f"BrainFlow has no EEG board with id {board}", "use an id from its list of supported boards")
        self._description = description = eeg_boards()[board]
        self.title = f"BrainFlow board {description['name']}"
        self.layout = resolve(self.title, board_labels(description), description["sampling_rate"], config.hints)
        self._scale = self.layout.scale(self.title, ["uV"] * len(description["eeg_channels"]), config.unit)
        self._rate_hz = self.layout.montage.rate_hz
        self._step = _COUNTER_STEP.get(board)
        self._counter = PacketCounter(self._rate_hz, 256, self._step or 1)
        self._time = Timestamps(self._rate_hz)
        self._last_counter = -1.0
        self.declared_replay = config.playback is not None
        self.simulated = board == BoardIds.SYNTHETIC_BOARD.value

        parameters = BrainFlowInputParams()
        parameters.mac_address = config.mac or ""
        if config.playback:
            if not config.playback.is_file():
                raise Refusal(f"{config.playback} does not exist", "give a file that BrainFlow wrote")
            parameters.file, parameters.master_board = str(config.playback), board
        elif config.port or self._step or board == BoardIds.GANGLION_BOARD.value:
            parameters.serial_port = usable_port(config.port)
        self._board: Any = BoardShim(BoardIds.PLAYBACK_FILE_BOARD.value if config.playback else board, parameters)
        try:
            self._board.prepare_session()
            self._board.start_stream(int(_BUFFER_S * self._rate_hz))
        except BrainFlowError as error:
            self.close()
            raise Absent(f"{self.title} did not start ({brief(error)})", "switch it on and check its port") from None

    def read(self, wanted: int, timeout_s: float) -> list[Chunk]:
        try:
            # BrainFlow cannot block, so sleep for as long as the missing samples should take.
            missing = wanted - self._board.get_board_data_count()
            if missing > 0:
                time.sleep(min(timeout_s, missing / self._rate_hz + 0.01))
            data = self._board.get_board_data()  # drains, so a dead link cannot repeat its last window
        except BrainFlowError as error:
            raise Absent(f"{self.title} failed ({brief(error)})", "check its link") from None
        if not data.shape[1]:
            return []
        samples = self.layout.select(data[self._description["eeg_channels"]]) * self._scale
        stamps = data[self._description["timestamp_channel"]]
        if not self._step:
            return cut_at_losses(samples, self._time.lost(stamps))
        counters = data[self._description["package_num_channel"]]
        samples[:, np.diff(counters, prepend=self._last_counter) == 0] = np.nan
        self._last_counter = counters[-1]
        return cut_at_losses(samples, self._counter.lost(counters, stamps))

    def close(self) -> None:
        # The object is dropped at once: its destructor would release the next session on the same port.
        board, self._board = self._board, None
        with contextlib.suppress(BrainFlowError):
            if board and board.is_prepared():
                board.release_session()
