"""What each control request does, and who may make it."""

import os
import pwd
import queue
import time
from collections.abc import Callable, Generator
from dataclasses import asdict, dataclass
from typing import Any, Literal

from pydantic import Field

from eegauthd import __version__
from eegauthd.decision.events import iso_time
from eegauthd.decision.states import Reason
from eegauthd.errors import Refusal
from eegauthd.recognition import guide
from eegauthd.recognition.enrolment import Sitting, valid_name
from eegauthd.service.control import Replies
from eegauthd.service.loop import Loop
from eegauthd.service.scribe import Scribe
from eegauthd.service.station import Station
from eegauthd.settings import Settings
from eegauthd.sources.connection import Chunk
from eegauthd.storage import people
from eegauthd.storage.store import Store

_SIGNAL_WAIT_S = 6


class Request(Settings):
    command: Literal["status", "users", "enroll", "add", "remove", "reload", "refresh", "handover"]
    name: str = ""
    source: str | None = None
    seconds: float | None = Field(default=None, ge=guide.LEAST_S, le=guide.MAX_CLEAN_S)


def _is_privileged(uid: int) -> bool:
    """The daemon's own user can rewrite its files anyway."""
    return uid in (0, os.geteuid())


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
    scribe: Scribe
    endpoint: str
    reload: Callable[[], None]
    refresh: Callable[[], None]

    def answer(self, fields: dict[str, Any], uid: int) -> Replies:
        request = Request.parse(fields, "the request")
        privileged = _is_privileged(uid)
        if request.command in ("reload", "refresh", "handover") and not privileged:
            raise Refusal(f"only root may ask for {request.command}", "use sudo")
        named = request.command in ("enroll", "add", "remove", "handover")
        name = valid_name(request.name) if named else ""
        if named and not privileged and name != _login_of(uid):
            raise Refusal(f"you may manage only your own enrolment, not that of {name}", "use your login name, or sudo")
        result: dict[str, Any] = {}
        match request.command:
            case "status":
                result = self.loop.call(lambda: self._status(None if privileged else _login_of(uid)))
            case "users":
                result = {"users": people.listing(self.store, None if privileged else _login_of(uid))}
            case "enroll" | "add":
                result = yield from self._enrol(request, name, uid)
            case "remove":
                self._remove(name, uid)
            case "reload":
                self.reload()
            case "refresh":
                self.refresh()
            case "handover":
                station = self._station(request.source)
                self.loop.call(lambda: station.begin_handover(name))
                self.scribe.audit("handover", source=station.name, identity=name, uid=uid)
                result = {"source": station.name}
        yield {"ok": True, **result}

    def _status(self, only: str | None) -> dict[str, Any]:
        """Who is at a desk is for subscribers to know. Others learn only whether it is they."""
        model = self.loop.roster.model
        sources = [
            {
                "name": station.name,
                "state": station.last.state,
                "reason": station.last.reason,
                "identity": station.last.identity if only in (None, station.last.identity) else None,
                "explanation": station.explanation,
            }
            for station in self.loop.stations.values()
        ]
        return {
            "version": __version__,
            "endpoint": self.endpoint,
            "model": model.card.name,
            "provider": model.session.provider,
            "sources": sources,
        }

    def _station(self, name: str | None) -> Station:
        stations = self.loop.stations
        if name is None and len(stations) == 1:
            return next(iter(stations.values()))
        if name not in stations:
            raise Refusal(f"this daemon's sources are {', '.join(stations):.200}", "name one with --source")
        return stations[name]

    def _remove(self, name: str, uid: int) -> None:
        people.remove(self.store, name, uid)
        self.refresh()
        self.loop.call(lambda: self.loop.adopt({name}))
        # Until just now the loop may have queued more about them.
        self.loop.call(self.scribe.flush)
        self.scribe.wait(5)
        people.erase_traces(self.store, name)

    def _enrol(self, request: Request, name: str, uid: int) -> Generator[dict[str, Any], None, dict[str, Any]]:
        add = request.command == "add"
        people.check_enrollable(self.store, name, add)
        station = self._station(request.source)
        sitting = yield from self._gather(station, request.seconds or (guide.ADDED_S if add else guide.FIRST_S))
        others = self.loop.roster.gallery(sitting.montage.channels)
        warnings = guide.review(name, sitting, others, station.name, tell_names=_is_privileged(uid))
        enrolment = people.enrol(self.store, name, [sitting], add, uid)
        self.refresh()
        return {**people.summary(enrolment), "warnings": warnings}

    def _gather(self, station: Station, wanted_s: float) -> Generator[dict[str, Any], None, Sitting]:
        deadline = time.monotonic() + _SIGNAL_WAIT_S
        while not station.engine and time.monotonic() < deadline:
            time.sleep(0.1)
        chunks: queue.SimpleQueue[Chunk | None] = queue.SimpleQueue()

        def attach() -> guide.Gatherer:
            if not station.engine:
                raise Refusal(f"{station.name} has no signal", station.explanation)
            if station.taps:
                raise Refusal(f"someone is already enrolling on {station.name}", "wait until they finish")
            station.taps.append(chunks.put)
            return guide.Gatherer(station.engine.frontend.montage, wanted_s)

        gatherer = self.loop.call(attach)
        try:
            while not gatherer.done:
                chunk = chunks.get()
                if chunk is None:
                    raise Refusal(f"the signal of {station.name} broke off", "check the headset and try again")
                if station.last.reason == Reason.REPLAY:
                    raise Refusal(f"the signal of {station.name} is a replay", "enrol from a headset, or with --file")
                gatherer.push(chunk.samples, chunk.lost)
                yield asdict(gatherer.progress())
        finally:
            self.loop.post(station.taps.clear)
        return gatherer.sitting(station.name, iso_time(time.time()))
