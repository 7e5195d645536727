"""The replay memories that the daemon has loaded. They are read and written off the decision loop, which owns this."""

import logging
import time
from collections import defaultdict
from collections.abc import Iterable
from concurrent.futures import Future
from functools import partial

from eegauthd.decision.replay_memory import Fingerprints, ReplayMemory
from eegauthd.errors import Refusal, brief
from eegauthd.service.heap import give_memory_back
from eegauthd.service.storage_writer import StorageWriter
from eegauthd.storage import people
from eegauthd.storage.memories import MemoryFiles
from eegauthd.storage.store import Store
from eegauthd.storage.vault import Vault

log = logging.getLogger(__name__)

FLUSH_S = 1.5
_RETRY_S = 5.0
IDLE_S = 600.0  # A memory that has not been needed for so long is unloaded, since a full one takes 40 MiB.


class MemoryCache:
    def __init__(self, store: Store, vault: Vault, writer: StorageWriter) -> None:
        self._store, self._vault, self._writer = store, vault, writer
        self._loads: dict[str, Future[ReplayMemory]] = {}
        self._asked_at: dict[str, float] = {}
        self._needed_at: dict[str, float] = {}  # by the time of the last flush before
        self._unwritten: dict[str, list[Fingerprints]] = defaultdict(list)
        self._flushed_at = 0.0

    def recall(self, name: str) -> ReplayMemory | None:
        """Never waits. None until the memory is loaded, and so for as long as it cannot be read."""
        load, self._needed_at[name] = self._loads.get(name), self._flushed_at
        failed = load is not None and load.done() and load.exception() is not None
        if load is None or (failed and time.monotonic() - self._asked_at[name] > _RETRY_S):
            self.flush()  # The load must see all that was accepted before it.
            load = self._loads[name] = Future()
            self._asked_at[name] = time.monotonic()
            self._writer.submit(partial(self._load, name, load))
        return load.result() if load.done() and not load.exception() else None

    def remember(self, name: str, accepted: Fingerprints) -> None:
        if memory := self.recall(name):
            memory.add(accepted)
        self._unwritten[name].append(accepted)

    def add_sitting(self, name: str, fingerprints: Fingerprints, rate_hz: float) -> None:
        """Unlike `unload`, it leaves no moment in which a trusted wearer cannot be checked."""
        load = self._loads.get(name)
        if load is not None and load.done() and not load.exception():
            load.result().add_sitting(fingerprints, rate_hz)
        else:
            self.unload({name})

    def unload(self, names: set[str]) -> None:
        """Their enrolments have changed; each memory is read again when it is next needed."""
        self.flush()
        self._forget(names)

    def flush(self, now: float | None = None) -> None:
        """With `now`, only if it is time to. Idle memories are then unloaded too."""
        if now is not None:
            if now - self._flushed_at < FLUSH_S:
                return
            self._flushed_at = now
            self._forget([name for name, needed_at in self._needed_at.items() if now - needed_at > IDLE_S])
        unwritten, self._unwritten = self._unwritten, defaultdict(list)
        for name, parts in unwritten.items():
            self._writer.submit(partial(self._write, name, parts))

    def _forget(self, names: Iterable[str]) -> None:
        for name in names:
            for known in (self._loads, self._asked_at, self._needed_at):
                known.pop(name, None)

    def _write(self, name: str, parts: list[Fingerprints]) -> None:
        MemoryFiles(self._store.state_dir, self._vault, name).add_accepted(Fingerprints.joined(parts))

    def _load(self, name: str, load: Future[ReplayMemory]) -> None:
        try:
            load.set_result(people.replay_memory(self._store, self._vault, name))
        except Exception as error:
            why = error if isinstance(error, Refusal) else f"{brief(error)}; check the rights of replays/"
            log.error("a replay memory cannot be read, so its owner is not authenticated: %s", why)
            load.set_exception(error)
        give_memory_back()
