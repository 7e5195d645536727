"""The decision loop: it sleeps until samples arrive, judges all that are due together, and publishes.

Source monitors belong to this one thread. Other threads reach them through `post` and `call`.
"""

import logging
import queue
import time
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, TypeVar

from eegauthd.config import Config
from eegauthd.decision.events import Decision
from eegauthd.decision.states import Reason
from eegauthd.service.admission import WAITS_ITS_TURN, Admission, Openings
from eegauthd.service.announcer import Announcer
from eegauthd.service.calling import call_through
from eegauthd.service.enrolment_cache import EnrolmentCache
from eegauthd.service.heap import TIDY_EVERY_S, tidy
from eegauthd.service.inbox import Inbox
from eegauthd.service.learner import Learnt
from eegauthd.service.memory_cache import MemoryCache
from eegauthd.service.notify import Notifier
from eegauthd.service.polling import CROWD, Loan, Poller
from eegauthd.service.publisher import Publisher
from eegauthd.service.reader import Connected, Lost, Message, Reader, Samples
from eegauthd.service.scheduling import wake_without_interrupting
from eegauthd.service.source_monitor import Due, SourceMonitor, decide_and_review
from eegauthd.service.storage_writer import StorageWriter
from eegauthd.service.stretch import Offer
from eegauthd.service.suspend import SuspendDetector
from eegauthd.sources.connection import Chunk
from eegauthd.sources.feed import STALL_S, awake_clock

if TYPE_CHECKING:
    from eegauthd.service.metrics import Metrics

log = logging.getLogger(__name__)
T = TypeVar("T")

STALE_S = 0.75  # samples that have waited this long are dropped, not judged
_BEHIND_S = 0.1  # Once they have waited this long, verification gives way to the sources that are trusted.
_HEARTBEAT_S = 0.7
_CHORES_IN_PASSING_S = 0.4  # While samples flow, chores are done early, so that the loop never wakes just for them.
_ROUND = 32  # windows judged before any is published

_Delivery = tuple[SourceMonitor, Reader, Message]


class Loop:
    def __init__(
        self,
        enrolments: EnrolmentCache,
        writer: StorageWriter,
        memories: MemoryCache,
        publisher: Publisher,
        metrics: "Metrics | None",
    ) -> None:
        self.enrolments = enrolments
        self.monitors: dict[str, SourceMonitor] = {}
        self.offers: queue.SimpleQueue[Offer] = queue.SimpleQueue()
        self._writer, self._metrics = writer, metrics
        self._announcer = Announcer(publisher, writer, metrics)
        self._readers: dict[SourceMonitor, Reader] = {}
        self._inbox: Inbox[_Delivery | Callable[[], object]] = Inbox()
        self._poller = Poller(self._inbox.alarm)
        self._due: list[Due] = []
        self._behind: dict[SourceMonitor, float] = {}  # those with work left over, and when their samples arrived
        self._memories = memories
        self._suspends = SuspendDetector()
        self._admission = Admission()
        self._openings = Openings()
        self._running = True

    def post(self, job: Callable[[], object]) -> None:
        """Safe in a signal handler."""
        self._inbox.put(job)

    def call(self, job: Callable[[], T]) -> T:
        """From another thread: run `job` in the loop, and wait for what it returns or raises."""
        return call_through(self.post, job)

    def stop(self) -> None:
        self._running = False
        self.post(lambda: None)

    def configure(self, config: Config, enrolments: EnrolmentCache) -> None:
        """A source whose settings have not changed stays connected. Lockouts and counts outlive any change."""
        same_engine = enrolments is self.enrolments
        self.enrolments = enrolments
        if len(config.sources) > CROWD:
            wake_without_interrupting()
        wanted = {source.name: source for source in config.sources}
        for name, monitor in list(self.monitors.items()):
            unchanged = (monitor.config.preset, monitor.config.allow_replay) == (config.preset, config.allow_replay)
            if not (same_engine and unchanged and wanted.get(name) == monitor.source):
                self._readers.pop(monitor).stop()
                self._disconnect(monitor, Reason.NO_SOURCE, "its settings changed")
        self.monitors = {
            name: self.monitors.get(name)
            or SourceMonitor(source, config, self._writer, self._memories, self.offers.put)
            for name, source in wanted.items()
        }
        for name, monitor in self.monitors.items():
            monitor.source, monitor.config = wanted[name], config
            if monitor not in self._readers:
                self._start(monitor)

    def adopt(self, changed: set[str]) -> None:
        self._memories.unload(changed)
        for monitor in self.monitors.values():
            gallery = self.enrolments.galleries.get(monitor.engine.gallery.channels) if monitor.engine else None
            if monitor.engine and not gallery:  # Its reader has let go, and will say so in a moment.
                self._disconnect(monitor, Reason.STALLED, "the signal stopped")
            monitor.adopt(gallery, changed, awake_clock())

    def adopt_learnt(self, learnt: Learnt) -> None:
        self._memories.add_sitting(learnt.name, learnt.fingerprints, learnt.rate_hz)
        self.adopt(learnt.others_changed)

    def run(self, notifier: Notifier) -> None:
        last_chores = next_chores = 0.0
        next_tidying = awake_clock() + TIDY_EVERY_S
        while self._running:
            self._poller.wait(next_chores)
            for item in self._inbox.take():
                self._handle(item)
            self._poller.poll()
            self._decide()
            self._catch_up()  # The chores come last, since they wake another thread that needs the interpreter.
            if (now := awake_clock()) >= min(next_chores, last_chores + _CHORES_IN_PASSING_S):
                last_chores, next_chores = now, min(self._heartbeats(now), now + notifier.feed_every_s)
                self._share_out_reading()
                self._memories.flush(now)
                notifier.feed(now)
                if now >= next_tidying:
                    next_tidying = now + TIDY_EVERY_S
                    self._writer.submit(tidy)

    def finish(self, timeout_s: float) -> None:
        """Withdraw all trust, then give the drivers a moment to let go of their devices."""
        deadline = time.monotonic() + timeout_s
        for monitor, reader in self._readers.items():
            reader.stop()
            self._disconnect(monitor, Reason.STOPPING, "")
        self._memories.flush()
        self._writer.wait(timeout_s)
        for reader in self._readers.values():
            reader.thread.join(max(0, deadline - time.monotonic()))

    def _start(self, monitor: SourceMonitor) -> None:
        def post(message: Message) -> None:
            self._inbox.put((monitor, reader, message))

        def book_turn() -> float:
            return self._openings.wait_s(awake_clock(), self._connected())

        def may_open() -> bool:
            return self._openings.can_afford_one(awake_clock(), self._connected())

        reader = self._readers[monitor] = Reader(
            monitor.source, monitor.config.allow_replay, self.enrolments.holding, post, book_turn, may_open
        )
        reader.thread.start()

    def _handle(self, item: _Delivery | Callable[[], object]) -> None:
        if callable(item):
            self._decide()
            item()
            return
        monitor, reader, message = item
        if self._readers.get(monitor) is not reader:
            return
        if isinstance(message, Samples):
            reader.room.release()
            self._samples(monitor, message)
            return
        if isinstance(message, Loan):
            self._poller.borrow(message, partial(self._polled, monitor))
            return
        self._decide()
        if isinstance(message, Connected):
            self._connect(monitor, message)
        else:
            monitor.link = None
            self._publish(monitor, monitor.disconnect(message))

    def _share_out_reading(self) -> None:
        """In a crowd the loop reads all the feeds that it can, and otherwise only those that have an alarm."""
        crowded = sum(monitor.link is not None for monitor in self.monitors.values()) > CROWD
        for reader in self._readers.values():
            reader.lends = crowded
        self._poller.set_crowded(crowded)

    def _polled(self, monitor: SourceMonitor, chunks: list[Chunk], unseen_s: float) -> None:
        self._samples(monitor, Samples(chunks, awake_clock()), unseen_s)

    def _connected(self) -> int:
        return sum(monitor.engine is not None for monitor in self.monitors.values())

    def _connect(self, monitor: SourceMonitor, link: Connected) -> None:
        if not self._admission.take_turn(awake_clock(), self._connected()):
            monitor.last = Decision(monitor.t, Reason.OVERLOAD)
            monitor.link = link
            monitor.explanation = WAITS_ITS_TURN
        elif gallery := self.enrolments.galleries.get(link.montage.channels):  # Gone only if the reader has let go.
            monitor.connect(link, gallery, time.time())
            self._publish(monitor, Decision(monitor.t, Reason.WARMING_UP, total=len(link.montage.channels)))

    def _samples(self, monitor: SourceMonitor, message: Samples, unseen_s: float = 0) -> None:
        now, waiting_since = awake_clock(), message.arrived - unseen_s
        self._openings.note_wait(now, now - waiting_since)
        if now - waiting_since > STALE_S:
            self._overloaded(monitor)
            return
        if self._admission.is_sinking(now, now - waiting_since):
            self._shed(now)
        if not monitor.engine and monitor.link:
            self._connect(monitor, monitor.link)
        if not monitor.engine:
            return
        for chunk in message.chunks:
            if monitor.may_reset(chunk):
                self._decide()
            self._due += [Due(monitor, window, waiting_since) for window in monitor.take(chunk)]
            if chunk.lost:
                monitor.clock.restart()
        monitor.clock.note(monitor.t, message.arrived)
        if len(self._due) >= _ROUND:
            self._decide()

    def _overloaded(self, monitor: SourceMonitor) -> None:
        if monitor.engine:
            log.warning("%s: overloaded, so stale samples were dropped; run fewer sources here", monitor.name)
            self._admission.note_overload(awake_clock(), self._connected())
            self._disconnect(monitor, Reason.OVERLOAD, "the daemon is overloaded")

    def _shed(self, now: float) -> None:
        """Those who are not trusted give way first, and otherwise the last in the config."""
        running = [monitor for monitor in reversed(self.monitors.values()) if monitor.engine]
        running.sort(key=lambda monitor: monitor.last.identity is not None)
        for monitor in running[: self._admission.shed(now, len(running))]:
            log.warning("%s: set aside, so that the others are not late; run fewer sources here", monitor.name)
            self._disconnect(monitor, Reason.OVERLOAD, WAITS_ITS_TURN)

    def _noticed_a_suspend(self) -> bool:
        """If so, all trust and every hand-over end."""
        if not self._suspends.has_woken():
            return False
        log.info("the machine was suspended, so every wearer must be verified again")
        self._due = []
        for monitor in self.monitors.values():
            if monitor.engine:
                self._disconnect(monitor, Reason.STALLED, "the machine was suspended")
        return True

    def _is_behind(self, due: list[Due]) -> bool:
        return len(self.monitors) > 1 and awake_clock() - due[0].arrived > _BEHIND_S

    def _decide(self) -> None:
        self._noticed_a_suspend()
        due, self._due = self._due, []
        for (monitor, _, arrived), decision in decide_and_review(due, partial(self._is_behind, due)):
            # The event is stamped before the last checks, so that a pause after them leaves it expired.
            unix_s = time.time()
            delay_s = awake_clock() - arrived
            if self._noticed_a_suspend():
                return
            if delay_s > STALE_S:
                self._overloaded(monitor)
                continue
            self._publish(monitor, decision, unix_s)
            if self._metrics:
                self._metrics.delay.observe(delay_s)
            self._behind[monitor] = arrived

    def _catch_up(self) -> None:
        """One monitor at a time, and only while no samples wait. A monitor that gets no turn makes up for it itself."""
        while self._behind and not self._poller.has_work():
            monitor = next(iter(self._behind))
            monitor.catch_up(self._behind.pop(monitor))

    def _heartbeats(self, now: float) -> float:
        """Speak for the silent monitors. Returns when the next one is due."""
        soonest = now + _HEARTBEAT_S
        for monitor in self.monitors.values():
            # The reader reports a stall itself, unless it is stuck inside a driver.
            limit_s = STALL_S + 0.15 if monitor.engine else _HEARTBEAT_S
            if now - monitor.published_at >= limit_s - 0.05:
                if monitor.engine:
                    self._disconnect(monitor, Reason.STALLED, "the signal stopped")
                else:
                    self._publish(monitor, monitor.last)
            else:
                soonest = min(soonest, monitor.published_at + limit_s)
        return soonest

    def _disconnect(self, monitor: SourceMonitor, reason: Reason, explanation: str) -> None:
        self._publish(monitor, monitor.disconnect(Lost(reason, explanation)))

    def _publish(self, monitor: SourceMonitor, decision: Decision, unix_s: float | None = None) -> None:
        self._announcer.announce(monitor, decision, unix_s or time.time(), len(self.monitors))
