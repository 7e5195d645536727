"""An LSL stream of markers, so that a recording shows who was wearing the headset."""

import contextlib
import json
import logging
import socket
import time
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Any, NamedTuple

from eegauthd.client.event import Event
from eegauthd.client.subscription import Delivery, Subscription, steady_clock
from eegauthd.decision.events import iso_time
from eegauthd.errors import Refusal, brief
from eegauthd.sources.liblsl import pylsl
from eegauthd.sources.lsl_network import confine

log = logging.getLogger(__name__)

_POLL_S = 0.1
_SILENCE_S = 2.0  # A daemon speaks at least once a second.
_LEAVING_S = 0.2  # for liblsl to send the last markers


class Marker(NamedTuple):
    event: Mapping[str, Any]
    unix_s: float  # the moment in the EEG to which it belongs


@dataclass
class _Source:
    marked: Marker  # the last change
    expires_s: float  # when what it last said runs out, on the steady clock


def moment_of(event: Event) -> float:
    """When its window ended, in Unix seconds. For an event without a window, when it was made."""
    with contextlib.suppress(KeyError, TypeError, ValueError, OverflowError, OSError):
        return datetime.fromisoformat(event.raw["window_end"]).timestamp()
    return event.time.timestamp()


class Changes:
    """Picks out the changes of state or identity of each source. It has no socket."""

    def __init__(self, trust_test_events: bool) -> None:
        self.has_withheld = False  # an authentication that was not live
        self._trust_test_events = trust_test_events
        self._sources: dict[tuple[object, str], _Source] = {}

    def hear(self, delivery: Delivery) -> Iterator[Marker]:
        event = delivery.event
        key = delivery.daemon, event.source
        source = self._sources.get(key)
        expires_s = delivery.received_at + event.valid_for_s
        if event.identity and not (event.live or self._trust_test_events):
            self.has_withheld = True
            if source and not source.marked.event["identity"]:  # An earlier authentication is left to expire.
                source.expires_s = expires_s
            return
        if source and (source.marked.event["state"], source.marked.event["identity"]) == (event.state, event.identity):
            source.expires_s = expires_s
            return
        # A window can have ended before the last marker was made, and a recording's markers must stay in order.
        marker = Marker(event.raw, max(moment_of(event), source.marked.unix_s if source else 0))
        self._sources[key] = _Source(marker, expires_s)
        yield marker

    def expire(self, now_s: float, cause: str = "daemon_silent") -> Iterator[Marker]:
        """A dead daemon says nothing, and its last marker would name the wearer to the end of the recording."""
        for source in self._sources.values():
            last = source.marked
            if now_s > source.expires_s and last.event["state"] != "no_signal":
                unix_s = max(last.unix_s, time.time() + min(0, source.expires_s - steady_clock()))
                kept = {key: value for key, value in last.event.items() if key != "window_end"}
                nobody = {"state": "no_signal", "reason": "stalled", "identity": None, "basis": None, "confidence": 0.0}
                source.marked = Marker(kept | nobody | {"time": iso_time(unix_s), "inferred": cause}, unix_s)
                yield source.marked

    def forget(self) -> None:
        """The next event of each source counts as a change."""
        self._sources.clear()


class MarkerOutlet:
    """One string channel of type `Markers`, at no regular rate."""

    def __init__(self, name: str) -> None:
        confine()
        # With an id, a recorder finds the stream again after this program has been restarted.
        source_id = f"eegauthd-markers-{socket.gethostname()}-{name}"
        try:
            info = pylsl.StreamInfo(name, "Markers", 1, pylsl.IRREGULAR_RATE, pylsl.cf_string, source_id)
            info.desc().append_child("channels").append_child("channel").append_child_value("label", "event")
            self._outlet = pylsl.StreamOutlet(info)
        except RuntimeError as error:
            raise Refusal(
                f"cannot open the LSL stream {name!r}: {brief(error)}", "check --name and LSLAPICFG"
            ) from error

    @property
    def is_heard(self) -> bool:
        return bool(self._outlet.have_consumers())

    def send(self, markers: Iterable[Marker]) -> None:
        for marker in markers:
            self._outlet.push_sample([json.dumps(marker.event)], pylsl.local_clock() - (time.time() - marker.unix_s))


def relay(subscription: Subscription, outlet: MarkerOutlet, trust_test_events: bool) -> None:
    """Until an exception ends it."""
    changes = Changes(trust_test_events)
    heard_at_s, said_silent, said_withheld = steady_clock(), False, False
    try:
        while True:
            subscription.wait(_POLL_S)
            for delivery in subscription.drain():
                heard_at_s, said_silent = delivery.received_at, False
                if outlet.is_heard:
                    outlet.send(changes.hear(delivery))
                else:
                    changes.forget()  # So a recording begins with the present state.
            outlet.send(changes.expire(steady_clock()))
            if changes.has_withheld and not said_withheld:
                log.warning("an authentication that is not live gets no marker; in a test, add --trust-test-events")
                said_withheld = True
            if steady_clock() - heard_at_s > _SILENCE_S and not said_silent:
                doubt = subscription.doubt or ("waiting for a daemon", "check --state-dir or --connect if one runs")
                log.warning("%s; %s", *doubt)
                said_silent = True
    finally:
        outlet.send(changes.expire(float("inf"), "markers_ended"))
        time.sleep(_LEAVING_S)
