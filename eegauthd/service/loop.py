"""The decision loop: it sleeps until samples arrive, judges all that are due together, and publishes.

Stations belong to this one thread. Other threads reach them through `post` and `call`.
"""

import logging
import queue
import time
from collections.abc import Callable
from concurrent.futures import Future
from typing import TYPE_CHECKING, TypeVar

from eegauthd.config import Config
from eegauthd.decision.events import Decision, event
from eegauthd.decision.states import Reason
from eegauthd.dsp.frontend import Window
from eegauthd.engine import decide
from eegauthd.errors import Refusal
from eegauthd.service.notify import Notifier
from eegauthd.service.publisher import Publisher
from eegauthd.service.reader import Connected, Lost, Message, Reader, Samples
from eegauthd.service.roster import Roster
from eegauthd.service.scribe import Scribe
from eegauthd.service.station import Station
from eegauthd.sources.feed import STALL_S, awake_clock

if TYPE_CHECKING:
    from eegauthd.service.metrics import Metrics

log = logging.getLogger(__name__)
T = TypeVar("T")

STALE_S = 0.75  # samples that have waited this long are dropped, not judged
_HEARTBEAT_S = 0.7
_ROUND = 32  # windows judged before any is published

_Due = tuple[Station, Window, float]
_Delivery = tuple[Station, Reader, Message]


class Loop:
    def __init__(self, roster: Roster, scribe: Scribe, publisher: Publisher, metrics: "Metrics | None") -> None:
        self.roster = roster
        self.stations: dict[str, Station] = {}
        self._scribe, self._publisher, self._metrics = scribe, publisher, metrics
        self._readers: dict[Station, Reader] = {}
        self._inbox: queue.SimpleQueue[_Delivery | Callable[[], object]] = queue.SimpleQueue()
        self._due: list[_Due] = []
        self._running = True

    def post(self, job: Callable[[], object]) -> None:
        """Safe in a signal handler."""
        self._inbox.put(job)

    def call(self, job: Callable[[], T]) -> T:
        """From another thread: run `job` in the loop, and wait for what it returns or raises."""
        future: Future[T] = Future()

        def run() -> None:
            try:
                future.set_result(job())
            except Exception as error:
                future.set_exception(error)

        self.post(run)
        return future.result()

    def stop(self) -> None:
        self._running = False
        self.post(lambda: None)

    def configure(self, config: Config, roster: Roster) -> None:
        """A source whose settings have not changed stays connected. Lockouts and counts outlive any change."""
        same_engine = roster is self.roster
        self.roster = roster
        wanted = {source.name: source for source in config.sources}
        for name, station in list(self.stations.items()):
            unchanged = (station.config.preset, station.config.allow_replay) == (config.preset, config.allow_replay)
            if not (same_engine and unchanged and wanted.get(name) == station.source):
                self._readers.pop(station).stop()
                self._publish(station, station.disconnect(Lost(Reason.NO_SOURCE, "its settings changed")))
        self.stations = {
            name: self.stations.get(name) or Station(s, config, self._scribe) for name, s in wanted.items()
        }
        for name, station in self.stations.items():
            station.source, station.config = wanted[name], config
            if station not in self._readers:
                self._start(station)

    def adopt(self, changed: set[str]) -> None:
        for name in changed:
            self._scribe.unload(name)
        for station in self.stations.values():
            if station.engine:
                station.adopt(self.roster.galleries[station.engine.gallery.channels], changed)

    def run(self, notifier: Notifier) -> None:
        next_chores = 0.0
        while self._running:
            try:
                self._handle(self._inbox.get(timeout=max(0, next_chores - awake_clock())))
                for _ in range(self._inbox.qsize()):
                    self._handle(self._inbox.get_nowait())
            except queue.Empty:
                pass
            self._decide()
            if (now := awake_clock()) >= next_chores:
                next_chores = min(self._heartbeats(now), now + notifier.feed_every_s)
                self._scribe.flush(now)
                notifier.feed(now)

    def finish(self, timeout_s: float) -> None:
        """Withdraw all trust, then give the drivers a moment to let go of their devices."""
        deadline = time.monotonic() + timeout_s
        for station, reader in self._readers.items():
            reader.stop()
            self._publish(station, station.disconnect(Lost(Reason.STOPPING, "")))
        self._scribe.flush()
        self._scribe.wait(timeout_s)
        for reader in self._readers.values():
            reader.thread.join(max(0, deadline - time.monotonic()))

    def _start(self, station: Station) -> None:
        def post(message: Message) -> None:
            self._inbox.put((station, reader, message))

        reader = self._readers[station] = Reader(station.source, station.config.allow_replay, self.roster.gallery, post)
        reader.thread.start()

    def _handle(self, item: _Delivery | Callable[[], object]) -> None:
        if callable(item):
            self._decide()
            item()
            return
        station, reader, message = item
        if self._readers.get(station) is not reader:
            return
        if isinstance(message, Samples):
            reader.room.release()
            self._samples(station, message)
            return
        self._decide()
        if isinstance(message, Connected):
            self._connect(station, message)
        else:
            station.link = None
            self._publish(station, station.disconnect(message))

    def _connect(self, station: Station, link: Connected) -> None:
        station.connect(link, self.roster.galleries[link.montage.channels], time.time())
        self._publish(station, Decision(station.t, Reason.WARMING_UP, total=len(link.montage.channels)))

    def _samples(self, station: Station, message: Samples) -> None:
        if awake_clock() - message.arrived > STALE_S:
            self._overloaded(station)
            return
        if not station.engine and station.link:
            self._connect(station, station.link)
        for chunk in message.chunks:
            if chunk.lost or station.handover:
                self._decide()  # Taking these may reset the engine, which must not overtake earlier windows.
            self._due += [(station, window, message.arrived) for window in station.take(chunk)]
        if len(self._due) >= _ROUND:
            self._decide()

    def _overloaded(self, station: Station) -> None:
        if station.engine:
            log.warning("%s: overloaded, so stale samples were dropped; run fewer sources here", station.name)
            self._publish(station, station.disconnect(Lost(Reason.OVERLOAD, "the daemon is overloaded")))

    def _decide(self) -> None:
        due, self._due = [entry for entry in self._due if entry[0].engine], []
        decisions = decide([(station.engine, window) for station, window, _ in due if station.engine])
        for (station, window, arrived), decision in zip(due, decisions, strict=True):
            if not station.engine:
                continue
            try:
                reviewed = station.review(window, decision, arrived)
            except (OSError, Refusal) as error:  # The replay memory cannot be read, so nothing can be ruled out.
                log.error("%s: %s", station.name, error)
                reviewed = decision.withheld(Reason.REPLAY)
            delay_s = awake_clock() - arrived
            if delay_s > STALE_S:
                self._overloaded(station)
                continue
            self._publish(station, reviewed)
            if self._metrics:
                self._metrics.delay.observe(delay_s)

    def _heartbeats(self, now: float) -> float:
        """Speak for the silent stations. Returns when the next one is due."""
        soonest = now + _HEARTBEAT_S
        for station in self.stations.values():
            # The reader reports a stall itself, unless it is stuck inside a driver.
            limit_s = STALL_S + 0.15 if station.engine else _HEARTBEAT_S
            if now - station.published_at >= limit_s - 0.05:
                if station.engine:
                    self._publish(station, station.disconnect(Lost(Reason.STALLED, "the signal stopped")))
                else:
                    self._publish(station, station.last)
            else:
                soonest = min(soonest, station.published_at + limit_s)
        return soonest

    def _publish(self, station: Station, decision: Decision) -> None:
        before, station.last = station.last, decision
        message = event(decision, station.name, station.seq, time.time(), station.live)
        self._publisher.send(message | {"sources": len(self.stations)})
        station.seq += 1
        station.published_at = awake_clock()
        if (before.state, before.identity) != (decision.state, decision.identity):
            fields = {key: message[key] for key in ("source", "state", "identity", "basis", "reason", "live")}
            self._scribe.audit("state", **fields)
            # Names stay out of the journal, which `users remove` cannot erase.
            log.info("%s: %s%s", station.name, decision.state, f" ({decision.reason})" if decision.reason else "")
        if self._metrics:
            self._metrics.count(station.name, decision)
