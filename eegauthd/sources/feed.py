"""Connecting to whichever source is configured, and the checks that hold for all of them."""

import logging
import time
from collections import deque
from collections.abc import Callable
from typing import Self

import numpy as np

from eegauthd.config import SourceConfig
from eegauthd.dsp.bridging import Allowance
from eegauthd.dsp.resample import HOP_S, hop_end
from eegauthd.errors import Refusal
from eegauthd.headsets.units import check_amplitude
from eegauthd.sources.connection import Absent, Chunk, Connection

log = logging.getLogger(__name__)

# A source that is silent for this long has stalled. A Daisy behind a slow FTDI latency timer sends in bursts half a
# second apart, so the limit lies well above that.
STALL_S = 1.25
_FIRST_SAMPLE_S = 3.0  # A source that has just been opened gets this long instead.
WAIT_S = 0.3  # the longest that one read waits
_UNIT_CHECK_HOPS = 3  # how much signal is gathered to judge its amplitude
# Over how long the rate is measured, and by what factor it may then differ from the declared one.
_RATE_CHECKS = ((4.0, 1.5), (20.0, 1.15))
_AWAKE_CLOCK = getattr(time, "CLOCK_BOOTTIME", time.CLOCK_MONOTONIC)


class Stalled(Absent):
    """The source is still there, but sends nothing."""


def awake_clock() -> float:
    """Return monotonic seconds that go on counting during a suspend.

    Signal that was buffered before a suspend is then not taken as fresh.
    """
    return time.clock_gettime(_AWAKE_CLOCK)


def connect(config: SourceConfig, wait_for_turn: Callable[[], None] = lambda: None) -> Connection:
    """Open the source that the config describes. Raises Absent if it is not there, and Refusal if it is unusable.

    If only a device is named, its LSL stream is tried before the headset is driven directly.
    `wait_for_turn` is called between finding an LSL stream and opening it.
    """
    if config.simulate:
        from eegauthd.sources.simulated import SimulatedConnection

        return SimulatedConnection(config, config.simulate)
    device = config.hints.profile
    board = config.board
    if board is None and device:
        board = device.brainflow_board
    drivable = board is not None or bool(device and device.cgx_baud)
    if not config.direct:
        from eegauthd.sources.lsl import LslConnection

        try:
            return LslConnection(config, wait_for_turn)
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
    """Reads a connection a hop at a time, and checks that it is fresh and has the declared rate and a plausible unit.

    Freshness and rate are judged by our own clock, never by the sender's. `allow_fast` lets a source exceed its
    declared rate. `received` and `lost` count samples. Leaving a `with` block closes the connection.
    """

    def __init__(
        self, connection: Connection, allow_fast: bool = False, clock: Callable[[], float] = awake_clock
    ) -> None:
        self.connection = connection
        self.montage = connection.layout.montage
        self._allow_fast, self._clock = allow_fast, clock
        self._heard_at = clock() + _FIRST_SAMPLE_S - STALL_S
        self._counts: deque[tuple[float, int]] = deque()  # the time and `received`, about once a second
        self._unchecked: list[np.ndarray] | None = []  # blocks that await the check of the unit; None once it passed
        self._allowance = Allowance(self.montage.rate_hz)
        self._hops = self._hop_end = self._bridged = 0
        self.received = self.lost = 0
        self.longest_wait_s = 0.0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.connection.close()

    @property
    def measured_hz(self) -> float | None:
        """The samples a second that arrived over the last 20 s or so. None during the first second."""
        if len(self._counts) < 2:
            return None
        (then, before), (now, after) = self._counts[0], self._counts[-1]
        return (after - before) / (now - then)

    def has_hop(self) -> bool:
        """Whether the rest of the current hop is known to have come."""
        return self.connection.available() >= self._wanted()

    def set_alarm(self) -> None:
        """Have the connection's alarm ring for the rest of the current hop."""
        self.connection.set_alarm(self._wanted())

    def read(self, wait_s: float = WAIT_S) -> list[Chunk]:
        """Wait up to `wait_s` for the rest of the current hop, and return the chunks that came, if any.

        Raises Stalled after `STALL_S` without samples, and Refusal if the rate or the amplitude is wrong.
        """
        chunks = self.connection.read(self._wanted(), wait_s)
        now = self._clock()
        if now - self._heard_at > STALL_S:
            raise Stalled(f"{self.connection.title} has sent nothing for {STALL_S:g} s", "check the headset's link")
        if chunks:
            self.longest_wait_s = max(self.longest_wait_s, now - self._heard_at)
            self._heard_at = now
            for chunk in chunks:
                if chunk.lost and self._allowance.spend(self.received, chunk.lost):
                    self._bridged += chunk.lost
                self.lost += chunk.lost
                self.received += chunk.samples.shape[1]
            self._check_unit(chunks)
            if not self._counts or now - self._counts[-1][0] >= 1:
                self._check_rate(now)
        return chunks

    def _wanted(self) -> int:
        """How many more samples complete the current hop. The front end counts the short holes that it bridges."""
        taken = self.received + self._bridged
        while self._hop_end <= taken:
            self._hops += 1
            self._hop_end = hop_end(self._hops, self.montage.rate_hz)
        return self._hop_end - taken

    def _check_unit(self, chunks: list[Chunk]) -> None:
        if self._unchecked is None:
            return
        self._unchecked += [chunk.samples for chunk in chunks]
        gathered = sum(block.shape[1] for block in self._unchecked)
        if gathered >= _UNIT_CHECK_HOPS * HOP_S * self.montage.rate_hz:
            title, signal = self.connection.title, np.hstack(self._unchecked)
            passed = check_amplitude(title, signal, self.montage.rate_hz, self.connection.unit_assumed)
            self._unchecked = None if passed else []

    def _check_rate(self, now: float) -> None:
        self._counts.append((now, self.received))
        longest_span_s, _ = _RATE_CHECKS[-1]
        while now - self._counts[0][0] > 1.2 * longest_span_s:
            self._counts.popleft()
        if not self.connection.live:
            return
        declared_hz = self.montage.rate_hz
        for span_s, factor in _RATE_CHECKS:
            then, before = next((count for count in reversed(self._counts) if now - count[0] >= span_s), (None, 0))
            measured_hz = declared_hz if then is None else (self.received - before) / (now - then)
            too_slow = measured_hz < declared_hz / factor
            too_fast = measured_hz > declared_hz * factor and not self._allow_fast
            if too_slow or too_fast:
                raise Refusal(
                    f"{self.connection.title} declares {declared_hz:g} Hz but delivers {measured_hz:.0f} a second",
                    "give the true rate with --rate, or mend a link that loses that many",
                )


def open_feed(config: SourceConfig, patience_s: float = 6, allow_fast: bool = True) -> Feed:
    """Connect and return a feed, trying again for `patience_s` while the source is absent.

    This is for commands that read a source once. A sender that was started at the same moment gets time to appear.
    """
    deadline = time.monotonic() + patience_s
    while True:
        try:
            return Feed(connect(config), allow_fast)
        except Absent:
            if time.monotonic() > deadline:
                raise
            time.sleep(0.5)
