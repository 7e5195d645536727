"""Telling a source that is silent from one that does not exist, by the sources that do speak."""

from .event import Event

_MOST_KEPT = 1024


class UnknownSource(Exception):
    """The daemon has no source of the name that was asked for."""

    def __init__(self, cause: str, remedy: str) -> None:
        super().__init__(cause, remedy)
        self.cause, self.remedy = cause, remedy

    def __str__(self) -> str:
        return f"{self.cause}; {self.remedy}"


class OtherSources:
    """What has been heard while waiting for the first event of the `wanted` source."""

    def __init__(self, wanted: str) -> None:
        self.doubt: tuple[str, str] | None = None  # the cause and the remedy, once another source has spoken
        self.conclusive = False  # every source of the one daemon has spoken
        self._wanted = wanted
        self._names: set[str] = set()

    def hear(self, event: Event, direct: bool) -> None:
        """`direct` is false behind a proxy, where the wanted source may belong to a daemon that is down."""
        if event.source in self._names or len(self._names) >= _MOST_KEPT:
            return
        self._names.add(event.source)
        conclusive = direct and event.raw.get("sources") == len(self._names)
        known = ", ".join(name if name.isprintable() else repr(name) for name in sorted(self._names))
        if conclusive:
            cause = f"the daemon has no source named {self._wanted}, only {known:.200}"
        else:
            cause = f"no source named {self._wanted} was heard, only {known:.200}"
        self.doubt, self.conclusive = (cause, "correct the source's name"), conclusive
