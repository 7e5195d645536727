"""Making a decision known: to subscribers, to the metrics, and, if the state has changed, to the logs."""

import logging
import time
from typing import TYPE_CHECKING

from eegauthd.decision.events import Decision, event, iso_time
from eegauthd.service.publisher import Publisher
from eegauthd.service.source_monitor import SourceMonitor
from eegauthd.service.storage_writer import StorageWriter
from eegauthd.sources.feed import awake_clock

if TYPE_CHECKING:
    from eegauthd.service.metrics import Metrics

log = logging.getLogger(__name__)

_AUDITED = ("source", "state", "identity", "basis", "reason", "live")


class Announcer:
    """Only the decision loop calls it."""

    def __init__(self, publisher: Publisher, writer: StorageWriter, metrics: "Metrics | None") -> None:
        self._publisher, self._writer, self._metrics = publisher, writer, metrics

    def announce(self, monitor: SourceMonitor, decision: Decision, unix_s: float, sources: int) -> None:
        """Publish the next event of one among so many `sources`. It expires counting from `unix_s`."""
        before, monitor.last = monitor.last, decision
        message = event(decision, monitor.name, monitor.seq, unix_s, monitor.live)
        if (age_s := monitor.clock.age_s(decision.t, awake_clock())) is not None:
            message["window_end"] = iso_time(time.time() - age_s)
        if self._metrics:  # First, so that whoever has seen an event finds it counted.
            self._metrics.count(monitor.name, decision)
        self._publisher.send(message | {"sources": sources})
        monitor.seq += 1
        monitor.published_at = awake_clock()
        if (before.state, before.identity) != (decision.state, decision.identity):
            self._writer.audit("state", **{key: message[key] for key in _AUDITED})
            # Names stay out of the journal, which `users remove` cannot erase.
            log.info("%s: %s%s", monitor.name, decision.state, f" ({decision.reason})" if decision.reason else "")
