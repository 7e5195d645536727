"""What each control request does, and who may make it."""

import pwd
import socket
import threading
import time
from collections.abc import Callable, Generator
from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import Any, Literal

from pydantic import Field

from eegauthd import __version__
from eegauthd.client.subscription import steady_clock
from eegauthd.config import Config
from eegauthd.decision.events import iso_time
from eegauthd.decision.states import Reason
from eegauthd.errors import Refusal
from eegauthd.recognition import gathering, guide
from eegauthd.recognition.enrolment import Sitting, valid_name
from eegauthd.service import tapping
from eegauthd.service.consent import Caller, require_consent
from eegauthd.service.control import Replies
from eegauthd.service.damage import DamageCheck
from eegauthd.service.loop import Loop
from eegauthd.service.publisher import Publisher, may_connect
from eegauthd.service.source_monitor import SourceMonitor
from eegauthd.service.storage_writer import StorageWriter
from eegauthd.settings import Settings
from eegauthd.storage import people
from eegauthd.storage.store import Store

_QUESTIONS = ("status", "users")  # for anyone
_VIEWS = ("overview", "checkup")  # for whoever may subscribe; they give figures, and no samples
_CHANGES = ("enroll", "add", "remove", "remove_sitting")  # for the person themselves, with consent
# All other commands are for the privileged.

# A source with a wrong rate reconnects, and may run for 20 s before it is refused again.
_REFUSAL_STANDS_S = 30


class Request(Settings):
    command: Literal[
        "status",
        "users",
        "overview",
        "checkup",
        "enroll",
        "add",
        "remove",
        "remove_sitting",
        "record",
        "reload",
        "refresh",
        "handover",
    ]
    name: str = ""
    source: str | None = None
    sitting: int = 0
    seconds: float | None = Field(default=None, ge=gathering.LEAST_S, le=gathering.MAX_CLEAN_S)
    listen_s: float = Field(default=6, ge=3, le=120)
    deadline_s: float | None = None  # on `steady_clock`; a hand-over does not begin after it


def _login_of(uid: int) -> str:
    try:
        return pwd.getpwuid(uid).pw_name
    except KeyError:
        return ""


def _described(monitor: SourceMonitor, only: str | None) -> dict[str, Any]:
    """Who is at a desk is for subscribers to know. Others learn only whether it is they."""
    refusal, refused_t = monitor.refused or (None, 0)
    return {
        "name": monitor.name,
        "state": monitor.last.state,
        "reason": monitor.last.reason,
        "identity": monitor.last.identity if only in (None, monitor.last.identity) else None,
        "explanation": monitor.explanation,
        "refused": refusal if monitor.t - refused_t < _REFUSAL_STANDS_S else None,
        "settings": monitor.source.model_dump(mode="json", exclude_none=True),
    }


def _begin_handover(monitor: SourceMonitor, name: str, deadline_s: float | None) -> None:
    """Runs in the loop, since a request can wait for the loop as well as in the socket."""
    if deadline_s is not None and steady_clock() > deadline_s:
        raise Refusal("the hand-over reached the daemon too late to be sure of the wearer", "hand over again")
    monitor.begin_handover(name)


@dataclass(frozen=True)
class Requests:
    """Runs on the control threads."""

    loop: Loop
    store: Store
    writer: StorageWriter
    publisher: Publisher
    config: Callable[[], Config]
    reload: Callable[[], list[str]]
    refresh: Callable[[], None]
    _enrolling: dict[str, threading.Lock] = field(default_factory=dict)  # for each source

    @cached_property
    def _damage(self) -> DamageCheck:
        return DamageCheck(self.store)

    def answer(self, fields: dict[str, Any], caller: Caller) -> Replies:
        request = Request.parse(fields, "the request")
        name = valid_name(request.name) if request.command in (*_CHANGES, "handover") else ""
        uid, privileged = caller.uid, caller.is_privileged
        if not privileged:
            self._authorise(request.command, name, caller)
        result: dict[str, Any] = {}
        match request.command:
            case "status":
                result = self._status(None if privileged else _login_of(uid))
            case "users":
                result = {"users": people.listing(self.store, None if privileged else _login_of(uid))}
            case "overview":
                result = self._overview(request.source)
            case "checkup":
                result = dict(tapping.check_up(self.loop, self._monitor(request.source), request.listen_s))
            case "record":
                monitor = self._monitor(request.source)
                self.writer.audit("record", source=monitor.name, uid=uid)
                yield from tapping.raw_signal(self.loop, monitor)
            case "enroll" | "add":
                result = yield from self._enrol(request, name, caller)
            case "remove":
                self._remove(name, uid)
            case "remove_sitting":
                people.remove_sitting(self.store, name, request.sitting, uid)
                self.refresh()
            case "reload":
                result = {"needs_restart": self.reload(), "damaged": self._damage.damaged()}
            case "refresh":
                self.refresh()
            case "handover":
                monitor = self._monitor(request.source)
                self.loop.call(lambda: _begin_handover(monitor, name, request.deadline_s))
                self.writer.audit("handover", source=monitor.name, identity=name, uid=uid)
                result = {"source": monitor.name}
        yield {"ok": True, **result}

    def _authorise(self, command: str, name: str, caller: Caller) -> None:
        """For a caller who is not privileged."""
        if command in _QUESTIONS:
            return
        if command in _VIEWS:
            if may_connect(caller.uid, self.publisher.local_path):
                return
            raise Refusal("only those who may subscribe may see the signal", "join the daemon's group, or use sudo")
        if command == "record":
            raise Refusal("raw EEG is health data, so the daemon gives it only to root and its own user", "use sudo")
        if command not in _CHANGES:
            raise Refusal(f"only root may ask for {command}", "use sudo")
        if name != _login_of(caller.uid):
            raise Refusal(f"you may manage only your own enrolment, not that of {name}", "use your login name, or sudo")
        if self.config().self_service == "polkit":
            require_consent(caller)

    def _status(self, only: str | None) -> dict[str, Any]:
        damaged = self._damage.damaged(only)  # First, since it can be slow, and the states should be fresh.
        model = self.loop.enrolments.model
        return {
            "version": __version__,
            "endpoint": self.publisher.endpoint,
            "local_endpoint": self.publisher.local_endpoint,
            "model": model.card.name,
            "provider": model.session.provider,
            "sources": self.loop.call(lambda: [_described(monitor, only) for monitor in self.loop.monitors.values()]),
            "damaged": damaged,
        }

    def _overview(self, source: str | None) -> dict[str, Any]:
        """With the names by which events tell this daemon from others."""
        return {
            "host": socket.gethostname(),
            "endpoints": sorted({self.publisher.endpoint, self.publisher.local_endpoint}),
            "sources": tapping.glance(self.loop, None if source is None else self._monitor(source)),
        }

    def _monitor(self, name: str | None) -> SourceMonitor:
        monitors = self.loop.monitors
        if name is None and len(monitors) == 1:
            return next(iter(monitors.values()))
        if name not in monitors:
            raise Refusal(f"this daemon's sources are {', '.join(monitors):.200}", "name one with --source")
        return monitors[name]

    def _remove(self, name: str, uid: int) -> None:
        try:
            people.remove(self.store, name, uid)
        finally:
            self.refresh()  # The enrolment may be gone even if something else of theirs could not be erased.
        self.loop.call(lambda: self.loop.adopt({name}))
        # Until just now the loop may have queued more about them.
        self.writer.call(lambda: people.erase_traces(self.store, name))

    def _enrol(self, request: Request, name: str, caller: Caller) -> Generator[dict[str, Any], None, dict[str, Any]]:
        add = request.command == "add"
        people.check_enrollable(self.store, name, add)
        monitor = self._monitor(request.source)
        sitting = yield from self._gather(monitor, request.seconds or (gathering.ADDED_S if add else gathering.FIRST_S))
        with self.loop.enrolments.holding(sitting.montage.channels) as others:
            warnings = guide.review(
                name, sitting, others, monitor.name, add=add, live=True, tell_names=caller.is_privileged
            )
        warnings += people.displacing(self.store, name, [sitting], add)
        enrolment = people.enrol(self.store, name, [sitting], add, caller.uid)
        self.refresh()
        return {**people.summary(enrolment), "warnings": warnings}

    def _gather(self, monitor: SourceMonitor, wanted_s: float) -> Generator[dict[str, Any], None, Sitting]:
        enrolling = self._enrolling.setdefault(monitor.name, threading.Lock())
        if not enrolling.acquire(blocking=False):
            raise Refusal(f"someone is already enrolling on {monitor.name}", "wait until they finish")
        try:
            with tapping.tapped(self.loop, monitor) as (montage, heard):
                gatherer = gathering.Gatherer(montage, wanted_s)
                while not gatherer.done:
                    chunk = next(heard).chunk
                    if monitor.last.reason == Reason.REPLAY:
                        cause = f"the signal of {monitor.name} is a replay"
                        raise Refusal(cause, "enrol from a headset, or with --file")
                    gatherer.push(chunk.samples, chunk.lost)
                    yield asdict(gatherer.progress())
        finally:
            enrolling.release()
        return gatherer.sitting(monitor.name, iso_time(time.time()))
