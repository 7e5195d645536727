"""A thread for each source, so that one which stalls, floods or crashes delays no other."""

import logging
import threading
from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack
from dataclasses import dataclass

from eegauthd.config import SourceConfig
from eegauthd.decision.states import Reason
from eegauthd.errors import Refusal, printable
from eegauthd.headsets.layout import Montage
from eegauthd.service.admission import WAITS_ITS_TURN
from eegauthd.service.polling import Loan
from eegauthd.sources.connection import Absent, Chunk
from eegauthd.sources.feed import Feed, Stalled, awake_clock, connect

log = logging.getLogger(__name__)

_FIRST_RETRY_S, _LAST_RETRY_S = 0.25, 2.0
_REFUSED_RETRY_S = 4.0
_SLOW_START_S = 1.0
_IN_FLIGHT = 4


@dataclass(frozen=True)
class Connected:
    montage: Montage
    live: bool
    declared_replay: bool


@dataclass(frozen=True, slots=True)
class Samples:
    chunks: list[Chunk]
    arrived: float


@dataclass(frozen=True)
class Lost:
    reason: Reason
    explanation: str


Message = Connected | Samples | Loan | Lost


class _Stopped(Exception):
    """The reader was stopped while it waited for its turn."""


class Reader:
    def __init__(
        self,
        config: SourceConfig,
        allow_replay: bool,
        prepare: Callable[[tuple[str, ...]], AbstractContextManager[object]],
        post: Callable[[Message], None],
        book_turn: Callable[[], float] = lambda: 0,
        may_open: Callable[[], bool] = lambda: True,
    ) -> None:
        """`prepare` does the slow work that a montage needs before its samples can be judged, and holds the result.

        `book_turn` gives the seconds to wait between finding an LSL stream and opening it. If `may_open` then says no,
        another turn is booked.
        """
        self._config, self._allow_replay, self._prepare, self._post = config, allow_replay, prepare, post
        self._book_turn, self._may_open = book_turn, may_open
        self._stopping = threading.Event()
        # A flooding source waits here, and its own buffer overflows instead of our queue.
        self.room = threading.Semaphore(_IN_FLIGHT)
        self.thread = threading.Thread(target=self._run, name=f"source {config.name}", daemon=True)
        self.lends = False  # The loop sets it while it would rather poll the feed itself.
        self._loan: Loan | None = None
        self._said = ""
        self._retry_s = _FIRST_RETRY_S

    def stop(self) -> None:
        self._stopping.set()
        self.room.release()
        if loan := self._loan:
            loan.ended.set()

    def _run(self) -> None:
        while not self._stopping.is_set():
            try:
                self._stream()
            except _Stopped:
                return
            except Absent as absent:
                self._lost(Reason.STALLED if isinstance(absent, Stalled) else Reason.NO_SOURCE, str(absent))
            except Refusal as refusal:
                self._lost(Reason.SOURCE_REFUSED, str(refusal))
                self._retry_s = _REFUSED_RETRY_S
            except Exception as error:  # A driver's fault must not end the other sources.
                self._lost(Reason.NO_SOURCE, printable(f"the driver failed with {error!r}; reconnecting"))
            self._stopping.wait(self._retry_s)
            self._retry_s = min(_LAST_RETRY_S, max(_FIRST_RETRY_S, 2 * self._retry_s))

    def _wait_for_turn(self) -> None:
        while not self._stopping.wait(self._book_turn()):
            if self._may_open():
                return
            self._post(Lost(Reason.OVERLOAD, WAITS_ITS_TURN))
        raise _Stopped

    def _stream(self) -> None:
        with Feed(connect(self._config, self._wait_for_turn), self._allow_replay) as feed, ExitStack() as held:
            connection = feed.connection
            started = awake_clock()
            held.enter_context(self._prepare(feed.montage.channels))
            if awake_clock() - started > _SLOW_START_S:
                self._retry_s = 0
                return  # What has queued meanwhile is stale. The next connection finds everything ready.
            announced = False
            while not self._stopping.is_set():
                try:
                    if announced and (connection.alarm is not None or (self.lends and connection.can_be_polled)):
                        self._lend(feed)
                        continue
                    chunks = feed.read()
                except Absent:
                    # Said before closing, which can take a driver seconds.
                    self._post(Lost(Reason.STALLED, "the signal stopped"))
                    raise
                if chunks and not announced:
                    announced, self._said, self._retry_s = True, "", _FIRST_RETRY_S
                    channels, rate_hz = len(feed.montage.channels), feed.montage.rate_hz
                    log.info("%s: %s, %d electrodes at %g Hz", self._config.name, connection.title, channels, rate_hz)
                    self._post(Connected(feed.montage, connection.live, connection.declared_replay))
                if chunks:
                    arrived = awake_clock()
                    self.room.acquire()
                    self._post(Samples(chunks, arrived))

    def _lend(self, feed: Feed) -> None:
        self._loan = Loan(feed)
        try:
            if not self._stopping.is_set():  # Otherwise `stop` may have missed this loan.
                self._post(self._loan)
                self._loan.wait()
        finally:
            self._loan = None

    def _lost(self, reason: Reason, explanation: str) -> None:
        if explanation != self._said:
            log.warning("%s: %s", self._config.name, explanation)
        self._said = explanation
        self._post(Lost(reason, explanation))
