"""Readers lend their feeds to the decision loop, since waking another thread costs more than what it would read.

A feed that has an alarm is always lent, and wakes the loop when its hop is complete. In a full room the others are lent
too, and the loop looks at them all in rounds. It then finds several hops at once, which are cheaper together.
"""

import math
import select
import threading
from collections.abc import Callable

from eegauthd.sources.connection import Chunk
from eegauthd.sources.feed import WAIT_S, Feed, awake_clock

CROWD = 48  # With more sources than this, there are rounds. Fewer are not worth their delay.
_ROUND_EVERY_S = 0.025

# It takes the chunks, and the seconds for which they may have waited unseen.
Receiver = Callable[[list[Chunk], float], None]


class Loan:
    """A feed that only the decision loop may touch, until `ended` is set."""

    def __init__(self, feed: Feed) -> None:
        self._feed = feed
        self.alarm = feed.connection.alarm
        self._polled_s = awake_clock()
        self.due_s = self._polled_s  # Only a read shows that a source has stalled, so there is one by then in any case.
        self._error: Exception | None = None
        self.ended = threading.Event()

    def poll(self, receive: Receiver, ringing: bool, watched_s: float) -> None:
        """For the loop: pass on a hop if one has come. It never waits. Until `watched_s`, no alarm went unheard."""
        before_s, self._polled_s = max(self._polled_s, watched_s), awake_clock()
        try:
            may_have_hop = ringing or self.alarm is None
            if self._polled_s < self.due_s and not (may_have_hop and self._feed.has_hop()):
                if ringing:
                    self._feed.set_alarm()
                return
            self.due_s = self._polled_s + WAIT_S
            chunks = self._feed.read(wait_s=0)
            self._feed.set_alarm()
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
    """The loans that the loop holds. Times are on the `awake_clock`."""

    def __init__(self, inbox_alarm: int) -> None:
        self._loans: dict[Loan, Receiver] = {}
        self._inbox, self._alarms = select.poll(), select.poll()  # the inbox's alarm alone, and with those of the loans
        for watched in (self._inbox, self._alarms):
            watched.register(inbox_alarm, select.POLLIN)
        self._crowded = False
        self._due_s, self._watched_s = math.inf, -math.inf

    def borrow(self, loan: Loan, receive: Receiver) -> None:
        """Poll this feed too, from now on."""
        self._drop_ended()  # One of those may have had the same descriptor.
        self._loans[loan] = receive
        if loan.alarm is not None:
            self._alarms.register(loan.alarm, select.POLLIN)
        self._due_s = min(self._due_s, awake_clock() + _ROUND_EVERY_S)

    def set_crowded(self, crowded: bool) -> None:
        """Without a crowd, the feeds that have no alarm go back to their readers."""
        self._crowded = crowded
        for loan in self._loans:
            if not crowded and loan.alarm is None:
                loan.ended.set()

    def has_work(self) -> bool:
        """Whether `wait` would return at once."""
        return awake_clock() >= self._due_s or bool((self._inbox if self._crowded else self._alarms).poll(0))

    def wait(self, until_s: float) -> None:
        """Sleep until then, unless the inbox or a feed needs the loop sooner."""
        self._drop_ended()
        if self.has_work():
            return
        until_s = min(until_s, self._due_s)
        timeout_ms = 1000 * max(0, until_s - awake_clock())
        if self._crowded:
            self._inbox.poll(timeout_ms)
        else:
            self._alarms.poll(timeout_ms)
            self._watched_s = min(until_s, awake_clock())  # If it overslept, the whole process was held up.

    def poll(self) -> None:
        """Pass on the hops that have come. In a crowd, only if a round is due."""
        if self._crowded and awake_clock() < self._due_s:
            return
        self._drop_ended()
        next_round_s = awake_clock() + _ROUND_EVERY_S
        ringing = {descriptor for descriptor, _ in self._alarms.poll(0)}
        for loan, receive in self._loans.items():
            loan.poll(receive, loan.alarm in ringing, self._watched_s)
        self._due_s = min((next_round_s if self._crowded else loan.due_s for loan in self._loans), default=math.inf)

    def _drop_ended(self) -> None:
        for loan in [loan for loan in self._loans if loan.ended.is_set()]:
            del self._loans[loan]
            if loan.alarm is not None:
                self._alarms.unregister(loan.alarm)
