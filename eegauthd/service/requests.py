"""What each control request does, and who may make it."""

import pwd
import queue
import time
from collections.abc import Callable, Generator
from dataclasses import asdict, dataclass
from typing import Any, Literal

from pydantic import Field

from eegauthd import __version__
from eegauthd.config import Config
from eegauthd.decision.events import iso_time
from eegauthd.decision.states import Reason
from eegauthd.errors import Refusal
from eegauthd.recognition import guide
from eegauthd.recognition.enrolment import Sitting, valid_name
from eegauthd.service.consent import Caller, require_consent
from eegauthd.service.control import Replies
from eegauthd.service.loop import Loop
from eegauthd.service.source_monitor import SourceMonitor
from eegauthd.service.storage_writer import StorageWriter
from eegauthd.settings import Settings
from eegauthd.sources.connection import Chunk
from eegauthd.storage import people
from eegauthd.storage.store import Store

_SIGNAL_WAIT_S = 6
# All other commands are for the privileged.
_QUESTIONS, _CHANGES = ("status", "users"), ("enroll", "add", "remove", "remove_sitting")


class Request(Settings):
    command: Literal["status", "users", "enroll", "add", "remove", "remove_sitting", "reload", "refresh", "handover"]
    name: str = ""
    source: str | None = None
    sitting: int = 0
    seconds: float | None = Field(default=None, ge=guide.LEAST_S, le=guide.MAX_CLEAN_S)


def _login_of(uid: int) -> str:
    try:
        return pwd.getpwuid(uid).pw_name
    except KeyError:
        return ""


@dataclass(frozen=True)
class Requests:
    """Runs on the control threads."""

    loop: Loop
    store: Store
    writer: StorageWriter
    endpoint: str
    config: Callable[[], Config]
    reload: Callable[[], None]
    refresh: Callable[[], None]

    def answer(self, fields: dict[str, Any], caller: Caller) -> Replies:
        request = Request.parse(fields, "the request")
        name = valid_name(request.name) if request.command in (*_CHANGES, "handover") else ""
        uid, privileged = caller.uid, caller.is_privileged
        if not privileged:
            self._authorise(request.command, name, caller)
        result: dict[str, Any] = {}
        match request.command:
            case "status":
                result = self.loop.call(lambda: self._status(None if privileged else _login_of(uid)))
            case "users":
                result = {"users": people.listing(self.store, None if privileged else _login_of(uid))}
            case "enroll" | "add":
                result = yield from self._enrol(request, name, caller)
            case "remove":
                self._remove(name, uid)
            case "remove_sitting":
                people.remove_sitting(self.store, name, request.sitting, uid)
                self.refresh()
            case "reload":
                self.reload()
            case "refresh":
                self.refresh()
            case "handover":
                monitor = self._monitor(request.source)
                self.loop.call(lambda: monitor.begin_handover(name))
                self.writer.audit("handover", source=monitor.name, identity=name, uid=uid)
                result = {"source": monitor.name}
        yield {"ok": True, **result}

    def _authorise(self, command: str, name: str, caller: Caller) -> None:
        """For a caller who is not privileged."""
        if command in _QUESTIONS:
            return
        if command not in _CHANGES:
            raise Refusal(f"only root may ask for {command}", "use sudo")
        if name != _login_of(caller.uid):
            raise Refusal(f"you may manage only your own enrolment, not that of {name}", "use your login name, or sudo")
        if self.config().self_service == "polkit":
            require_consent(caller)

    def _status(self, only: str | None) -> dict[str, Any]:
        """Who is at a desk is for subscribers to know. Others learn only whether it is they."""
        model = self.loop.enrolments.model
        sources = [
            {
                "name": monitor.name,
                "state": monitor.last.state,
                "reason": monitor.last.reason,
                "identity": monitor.last.identity if only in (None, monitor.last.identity) else None,
                "explanation": monitor.explanation,
            }
            for monitor in self.loop.monitors.values()
        ]
        return {
            "version": __version__,
            "endpoint": self.endpoint,
            "model": model.card.name,
            "provider": model.session.provider,
            "sources": sources,
        }

    def _monitor(self, name: str | None) -> SourceMonitor:
        monitors = self.loop.monitors
        if name is None and len(monitors) == 1:
            return next(iter(monitors.values()))
        if name not in monitors:
            raise Refusal(f"this daemon's sources are {', '.join(monitors):.200}", "name one with --source")
        return monitors[name]

    def _remove(self, name: str, uid: int) -> None:
        people.remove(self.store, name, uid)
        self.refresh()
        self.loop.call(lambda: self.loop.adopt({name}))
        # Until just now the loop may have queued more about them.
        self.writer.wait(5)
        people.erase_traces(self.store, name)

    def _enrol(self, request: Request, name: str, caller: Caller) -> Generator[dict[str, Any], None, dict[str, Any]]:
        add = request.command == "add"
        people.check_enrollable(self.store, name, add)
        monitor = self._monitor(request.source)
        sitting = yield from self._gather(monitor, request.seconds or (guide.ADDED_S if add else guide.FIRST_S))
        with self.loop.enrolments.holding(sitting.montage.channels) as others:
            warnings = guide.review(name, sitting, others, monitor.name, tell_names=caller.is_privileged)
        enrolment = people.enrol(self.store, name, [sitting], add, caller.uid)
        self.refresh()
        return {**people.summary(enrolment), "warnings": warnings}

    def _gather(self, monitor: SourceMonitor, wanted_s: float) -> Generator[dict[str, Any], None, Sitting]:
        deadline = time.monotonic() + _SIGNAL_WAIT_S
        while not monitor.engine and time.monotonic() < deadline:
            time.sleep(0.1)
        chunks: queue.SimpleQueue[Chunk | None] = queue.SimpleQueue()

        def attach() -> guide.Gatherer:
            if not monitor.engine:
                raise Refusal(f"{monitor.name} has no signal", monitor.explanation)
            if monitor.taps:
                raise Refusal(f"someone is already enrolling on {monitor.name}", "wait until they finish")
            monitor.taps.append(chunks.put)
            return guide.Gatherer(monitor.engine.frontend.montage, wanted_s)

        gatherer = self.loop.call(attach)
        try:
            while not gatherer.done:
                chunk = chunks.get()
                if chunk is None:
                    raise Refusal(f"the signal of {monitor.name} broke off", "check the headset and try again")
                if monitor.last.reason == Reason.REPLAY:
                    raise Refusal(f"the signal of {monitor.name} is a replay", "enrol from a headset, or with --file")
                gatherer.push(chunk.samples, chunk.lost)
                yield asdict(gatherer.progress())
        finally:
            self.loop.post(monitor.taps.clear)
        return gatherer.sitting(monitor.name, iso_time(time.time()))
