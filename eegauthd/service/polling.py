"""In a full room, readers lend their feeds to the decision loop, which polls them all in turn.

Waking hundreds of threads four times a second costs more than what they read. A loop that has fallen behind also finds
several hops at once, which are cheaper together, so it catches up sooner.
"""

import math
import threading
from collections.abc import Callable

from eegauthd.sources.connection import Chunk
from eegauthd.sources.feed import WAIT_S, Feed, awake_clock

CROWD = 48  # With more sources than this, feeds are lent. Fewer are not worth the delay of polling.
_POLL_EVERY_S = 0.025

# It takes the chunks, and the seconds for which they may have waited unseen.
Receiver = Callable[[list[Chunk], float], None]


class Loan:
    """A feed that only the decision loop may touch, until `ended` is set."""

    def __init__(self, feed: Feed) -> None:
        self._feed = feed
        self._polled_s = self._read_s = awake_clock()
        self._error: Exception | None = None
        self.ended = threading.Event()

    def poll(self, receive: Receiver) -> None:
        """For the loop: pass on a hop if one has come. It never waits."""
        before_s, self._polled_s = self._polled_s, awake_clock()
        try:
            # Only a read shows that a source has stalled or closed, so there is one now and then in any case.
            if not self._feed.has_hop() and self._polled_s - self._read_s < WAIT_S:
                return
            self._read_s = self._polled_s
            chunks = self._feed.read(wait_s=0)
        except Exception as error:  # Whatever it is, the reader deals with it.
            self._error = error
            self.ended.set()
            return
        if chunks:
            receive(chunks, self._polled_s - before_s)

    def wait(self) -> None:
        """For the reader: wait until the loan ends, and raise the error that ended it, if one did."""
        self.ended.wait()
        try:
            if self._error:
                raise self._error
        finally:
            self._error = None  # Its traceback leads back here, and that cycle would keep the inlet alive.


class Poller:
    """The loans that the loop holds. `due_s` is the time of the next round, on the `awake_clock`."""

    def __init__(self) -> None:
        self._loans: dict[Loan, Receiver] = {}
        self.due_s = math.inf

    def borrow(self, loan: Loan, receive: Receiver) -> None:
        """Poll this feed too, from the next round on."""
        self._loans[loan] = receive
        self.due_s = min(self.due_s, awake_clock() + _POLL_EVERY_S)

    def give_back(self) -> None:
        """End every loan."""
        for loan in self._loans:
            loan.ended.set()

    def poll(self) -> None:
        """Make a round of all the feeds, if one is due."""
        if (now_s := awake_clock()) < self.due_s:
            return
        self._loans = {loan: receive for loan, receive in self._loans.items() if not loan.ended.is_set()}
        self.due_s = now_s + _POLL_EVERY_S if self._loans else math.inf
        for loan, receive in self._loans.items():
            loan.poll(receive)
