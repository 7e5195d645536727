"""The three ways to enrol: from recordings, from a source that we open, and through the daemon that holds it."""

import os
import time
from dataclasses import asdict
from pathlib import Path
from typing import Any

from eegauthd.config import Config, SourceConfig
from eegauthd.decision.events import iso_time
from eegauthd.errors import Refusal
from eegauthd.offline import Offline
from eegauthd.recognition import gathering, guide
from eegauthd.recognition.enrolment import MAX_SITTINGS, Enrolment, Sitting, valid_name
from eegauthd.recognition.gallery import Gallery, templates_of
from eegauthd.recordings.recording import Recording
from eegauthd.service.consent import terminal_agent
from eegauthd.service.remote import ask, daemon_runs
from eegauthd.storage import people
from eegauthd.storage.store import Store
from eegauthd.wearer.coaching import coaching


class Enroller:
    def __init__(self, state_dir: Path, name: str, add: bool, seconds: float | None) -> None:
        self._state_dir, self._name = state_dir, valid_name(name)
        self._add, self._seconds = add, seconds
        self._store = Store(state_dir)

    def daemon_holds_headset(self, source_given: bool) -> bool:
        return not source_given and daemon_runs(self._state_dir)

    def would_replace(self) -> bool:
        """The daemon is asked if one runs, since a user cannot read the system service's folder."""
        if self._add:
            return False
        if daemon_runs(self._state_dir):
            return any(row["name"] == self._name for row in ask(self._state_dir, "users")["users"])
        return self._name in self._store.names()

    def through_daemon(self, source: str | None, duration_s: float | None) -> dict[str, Any]:
        fields = {
            "name": self._name,
            "source": source,
            "seconds": self._seconds or duration_s,
        }
        with terminal_agent(self._state_dir), coaching() as show:
            return ask(self._state_dir, "add" if self._add else "enroll", show, **fields)

    def from_recordings(self, config: Config, recordings: list[Recording]) -> dict[str, Any]:
        """Each file is a sitting."""
        if len(recordings) > MAX_SITTINGS:
            raise Refusal(f"an enrolment keeps at most {MAX_SITTINGS} sittings", "give fewer files")
        people.check_enrollable(self._store, self._name, self._add)
        gathered = []
        for recording in recordings:
            gatherer = gathering.Gatherer(recording.layout.montage, self._seconds or gathering.MAX_CLEAN_S)
            for samples, lost in recording.blocks():
                gatherer.push(samples, lost)
                if gatherer.done:
                    break
            gathered.append((gatherer, recording.origin))
        return self._save(Offline(config, self._state_dir, caches_templates=True), gathered, live=False)

    def from_source(self, config: Config, source: SourceConfig, duration_s: float | None) -> dict[str, Any]:
        from eegauthd.sources.feed import open_feed

        people.check_enrollable(self._store, self._name, self._add)
        offline = Offline(config, self._state_dir, caches_templates=True)
        wanted_s = self._seconds or duration_s or (gathering.ADDED_S if self._add else gathering.FIRST_S)
        with open_feed(source) as feed, coaching() as show:
            offline.model.check(feed.montage.channels)
            gatherer = gathering.Gatherer(feed.montage, min(wanted_s, gathering.MAX_CLEAN_S))
            while not gatherer.done:
                for chunk in feed.read():
                    gatherer.push(chunk.samples, chunk.lost)
                show(asdict(gatherer.progress()))
        return self._save(offline, [(gatherer, feed.connection.title)], live=True)

    def _as_if_enrolled(self, first: Sitting, others: Gallery) -> Gallery:
        """What the later files of a new enrolment are checked against. They must not vouch for each other."""
        own = templates_of(others.model, Enrolment(self._name, (first,)), others.channels)
        return Gallery(others.model, others.channels, others.templates | {self._name: own})

    def _save(self, offline: Offline, gathered: list[tuple[gathering.Gatherer, str]], live: bool) -> dict[str, Any]:
        sittings: list[Sitting] = []
        warnings = []
        for gatherer, origin in gathered:
            sitting = gatherer.sitting(origin, iso_time(time.time()))
            others = offline.gallery(gatherer.montage.channels)
            if sittings and not self._add:
                others = self._as_if_enrolled(sittings[0], others)
            found = guide.review(self._name, sitting, others, origin, add=self._add or bool(sittings), live=live)
            warnings += [f"{origin}: {warning}" for warning in found] if len(gathered) > 1 else found
            sittings.append(sitting)
        warnings += people.displacing(self._store, self._name, sittings, self._add)
        enrolment = people.enrol(self._store, self._name, sittings, self._add, os.getuid())
        if daemon_runs(self._state_dir):
            ask(self._state_dir, "refresh")
        return {**people.summary(enrolment), "warnings": warnings}
