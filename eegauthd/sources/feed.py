"""Connecting to whichever source is configured, and the checks that hold for all of them."""

import logging
import time
from collections import deque
from collections.abc import Callable
from typing import Self

import numpy as np

from eegauthd.config import SourceConfig
from eegauthd.dsp.resample import HOP_S, hop_end
from eegauthd.errors import Refusal
from eegauthd.headsets.units import check_amplitude
from eegauthd.sources.connection import Absent, Chunk, Connection

log = logging.getLogger(__name__)

# Above the half-second bursts of a Daisy behind a slow FTDI latency timer.
STALL_S = 1.25
_FIRST_SAMPLE_S = 3.0
_WAIT_S = 0.3
# Over how long the rate is measured, and by what factor it may then differ from the declared one.
_RATE_CHECKS = ((4.0, 1.5), (20.0, 1.15))


class Stalled(Absent):
    """The source is still there, but sends nothing."""


def awake_clock() -> float:
    """Goes on during a suspend, so that what was buffered before one is not taken as fresh."""
    return time.clock_gettime(getattr(time, "CLOCK_BOOTTIME", time.CLOCK_MONOTONIC))


def connect(config: SourceConfig) -> Connection:
    """With nothing but a device named, an LSL stream is preferred to driving the headset ourselves."""
    if config.simulate:
        from eegauthd.sources.simulated import SimulatedConnection

        return SimulatedConnection(config, config.simulate)
    device = config.hints.profile
    board = config.board if config.board is not None else device.brainflow_board if device else None
    drivable = board is not None or bool(device and device.cgx_baud)
    if not config.direct:
        from eegauthd.sources.lsl import LslConnection

        try:
            return LslConnection(config)
        except Absent:
            if config.over_lsl or not drivable:
                raise
    if board is not None:
        from eegauthd.sources.boards import BoardConnection

        return BoardConnection(config, board)
    if device and device.cgx_baud:
        from eegauthd.sources.cgx import CgxConnection

        return CgxConnection(config, device)
    raise Refusal("a port, address or playback file needs a driver", "add --board, or a --device that has one")


class Feed:
    """Reads a connection a hop at a time. Freshness and rate are judged by our own clock, never by the sender's."""

    def __init__(
        self, connection: Connection, allow_fast: bool = False, clock: Callable[[], float] = awake_clock
    ) -> None:
        self.connection = connection
        self.montage = connection.layout.montage
        self._allow_fast, self._clock = allow_fast, clock
        self._heard_at = clock() + _FIRST_SAMPLE_S - STALL_S
        self._counts: deque[tuple[float, int]] = deque()
        self._unchecked: list[np.ndarray] | None = []
        self._hops = 0
        self.received = self.lost = 0
        self.longest_wait_s = 0.0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.connection.close()

    @property
    def measured_hz(self) -> float | None:
        if len(self._counts) < 2:
            return None
        (then, before), (now, after) = self._counts[0], self._counts[-1]
        return (after - before) / (now - then)

    def read(self) -> list[Chunk]:
        """Returns within a fraction of a second, perhaps with nothing."""
        while (end := hop_end(self._hops + 1, self.montage.rate_hz)) <= self.received:
            self._hops += 1
        chunks = self.connection.read(end - self.received, _WAIT_S)
        now = self._clock()
        if now - self._heard_at > STALL_S:
            raise Stalled(f"{self.connection.title} has sent nothing for {STALL_S:g} s", "check the headset's link")
        if chunks:
            self.longest_wait_s = max(self.longest_wait_s, now - self._heard_at)
            self._heard_at = now
            self.received += sum(chunk.samples.shape[1] for chunk in chunks)
            self.lost += sum(chunk.lost for chunk in chunks)
            self._check_unit(chunks)
            if not self._counts or now - self._counts[-1][0] >= 1:
                self._check_rate(now)
        return chunks

    def _check_unit(self, chunks: list[Chunk]) -> None:
        if self._unchecked is not None:
            self._unchecked += [chunk.samples for chunk in chunks]
            if sum(block.shape[1] for block in self._unchecked) >= 3 * HOP_S * self.montage.rate_hz:
                title, assumed = self.connection.title, self.connection.unit_assumed
                self._unchecked = None if check_amplitude(title, np.hstack(self._unchecked), assumed) else []

    def _check_rate(self, now: float) -> None:
        self._counts.append((now, self.received))
        while now - self._counts[0][0] > 1.2 * _RATE_CHECKS[-1][0]:
            self._counts.popleft()
        if not self.connection.live:
            return
        declared_hz = self.montage.rate_hz
        for span_s, factor in _RATE_CHECKS:
            then, before = next((count for count in reversed(self._counts) if now - count[0] >= span_s), (None, 0))
            measured_hz = declared_hz if then is None else (self.received - before) / (now - then)
            if measured_hz < declared_hz / factor or (measured_hz > declared_hz * factor and not self._allow_fast):
                raise Refusal(
                    f"{self.connection.title} declares {declared_hz:g} Hz but delivers {measured_hz:.0f} a second",
                    "give the true rate with --rate, or mend a link that loses that many",
                )


def open_feed(config: SourceConfig, patience_s: float = 6, allow_fast: bool = True) -> Feed:
    """For commands that read a source once. A sender that was started at the same moment gets time to appear."""
    deadline = time.monotonic() + patience_s
    while True:
        try:
            return Feed(connect(config), allow_fast)
        except Absent:
            if time.monotonic() > deadline:
                raise
            time.sleep(0.5)
