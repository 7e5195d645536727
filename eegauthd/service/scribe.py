"""The daemon's writing to disk, on a thread of its own, so that a slow or full disk delays no decision."""

import logging
import queue
import threading
import time
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path

import numpy as np

from eegauthd.decision.replays import DAY_OF_PRINTS, Memory
from eegauthd.errors import brief
from eegauthd.storage.audit import AuditLog
from eegauthd.storage.memories import append_prints, read_prints
from eegauthd.storage.vault import Vault

log = logging.getLogger(__name__)

FLUSH_S = 1.5


class Scribe:
    """Keeps the audit log and the replay memories. All but `wait` is called from the decision loop."""

    def __init__(self, state_dir: Path, vault: Vault, enrolled_prints: Callable[[str], list[np.ndarray]]) -> None:
        self._state_dir, self._vault, self._enrolled_prints = state_dir, vault, enrolled_prints
        self._audit = AuditLog(state_dir)
        self._memories: dict[str, Memory] = {}
        self._unwritten: dict[str, list[np.ndarray]] = defaultdict(list)
        self._flushed_at = 0.0
        self._jobs: queue.SimpleQueue[Callable[[], object]] = queue.SimpleQueue()
        threading.Thread(target=self._work, name="scribe", daemon=True).start()

    def audit(self, action: str, **fields: object) -> None:
        at_s = time.time()
        self._jobs.put(lambda: self._audit.record(action, at_s, **fields))

    def recall(self, name: str) -> Memory:
        if name not in self._memories:
            memory = Memory(DAY_OF_PRINTS, pinned=self._enrolled_prints(name))
            memory.add(read_prints(self._state_dir, self._vault, name))
            self._memories[name] = memory
        return self._memories[name]

    def remember(self, name: str, prints: np.ndarray) -> None:
        self.recall(name).add(prints)
        self._unwritten[name].append(prints)

    def unload(self, name: str) -> None:
        """Their enrolment has changed; the memory is read again when it is next needed."""
        self._memories.pop(name, None)

    def flush(self, now: float | None = None) -> None:
        """With `now`, only if it is time to."""
        if now is not None:
            if now - self._flushed_at < FLUSH_S:
                return
            self._flushed_at = now
        unwritten, self._unwritten = self._unwritten, defaultdict(list)
        if unwritten:
            self._jobs.put(lambda: self._append(unwritten))

    def wait(self, timeout_s: float) -> None:
        """Until all that was handed over so far is written."""
        done = threading.Event()
        self._jobs.put(done.set)
        done.wait(timeout_s)

    def _append(self, unwritten: dict[str, list[np.ndarray]]) -> None:
        for name, prints in unwritten.items():
            append_prints(self._state_dir, self._vault, name, np.concatenate(prints))

    def _work(self) -> None:
        failing = False
        while True:
            try:
                self._jobs.get()()
                failing = False
            except OSError as error:
                if not failing:
                    log.error("cannot write to %s: %s; free some space", self._state_dir, brief(error))
                failing = True
