"""Making sure that the events which are acted on come from one source of one daemon, and not from another desk."""

from .subscription import Delivery

LISTEN_S = 1.2  # in which every source behind a proxy speaks at least once
_NAME_IT = "name the one at this desk with `source`"


class AmbiguousSource(Exception):
    """It is not certain which source the events come from, so someone at another desk could answer."""

    def __init__(self, cause: str = "there are several sources", remedy: str = _NAME_IT) -> None:
        super().__init__(cause, remedy)
        self.cause, self.remedy = cause, remedy

    def __str__(self) -> str:
        return f"{self.cause}; {self.remedy}"


class OneSource:
    """With `host`, it is strict: the publisher must be proven, and a daemon behind a proxy must run on that host."""

    def __init__(self, source: str | None, host: str | None = None) -> None:
        self.doubt: tuple[str, str] | None = None  # why events were ignored, and the remedy
        self._named, self._host = source, host
        self._first: Delivery | None = None
        self._ambiguity: tuple[str, str] | None = None

    def admits(self, delivery: Delivery) -> bool:
        event, daemon = delivery.event, delivery.daemon
        if self._named not in (None, event.source):
            return False
        relayed = delivery.route == "relayed" or (delivery.route == "unstated" and self._host is not None)
        if self._host and not delivery.proven:
            self.doubt = "nothing proves who publishes on another machine", "connect to the daemon itself, with --key"
            return False
        if self._named and self._host and relayed and daemon and daemon[0] != self._host:
            self.doubt = f"{event.source} belongs to a daemon on {daemon[0]:.64}", "if that is meant, give --host"
            return False
        first = self._first = self._first or delivery
        if not self._named and (event.source != first.event.source or event.raw.get("sources", 1) != 1):
            self._ambiguity = "there are several sources", _NAME_IT
        elif not self._named and relayed:
            self._ambiguity = "the events may come through a proxy, from several sources", _NAME_IT
        elif relayed and daemon != first.daemon:
            self._ambiguity = f"several daemons have a source named {event.source}", "give each source its own name"
        listening = relayed and delivery.received_at - first.received_at < LISTEN_S
        return not self._ambiguity and not (listening and event.state == "authenticated")

    def require_unambiguous(self) -> None:
        if self._ambiguity:
            raise AmbiguousSource(*self._ambiguity)
