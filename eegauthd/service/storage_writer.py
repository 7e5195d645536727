"""The daemon's work on the disk, on a thread of its own, so that a slow or full disk delays no decision."""

import logging
import queue
import threading
import time
from collections.abc import Callable
from pathlib import Path

from eegauthd.errors import brief
from eegauthd.service.calling import call_through
from eegauthd.storage.audit import AuditLog

log = logging.getLogger(__name__)


class StorageWriter:
    """Jobs run in the order in which they were submitted."""

    def __init__(self, state_dir: Path) -> None:
        self._state_dir = state_dir
        self._audit = AuditLog(state_dir)
        self._jobs: queue.SimpleQueue[Callable[[], object]] = queue.SimpleQueue()
        threading.Thread(target=self._work, name="storage", daemon=True).start()

    def submit(self, job: Callable[[], object]) -> None:
        self._jobs.put(job)

    def audit(self, action: str, **fields: object) -> None:
        at_s = time.time()
        self.submit(lambda: self._audit.record(action, at_s, **fields))

    def call(self, job: Callable[[], object]) -> None:
        """Run a job after all that was submitted so far, and raise what it raises. Not for the decision loop."""
        call_through(self.submit, job)

    def wait(self, timeout_s: float) -> None:
        """Until all that was submitted so far is done. Not for the decision loop, except as it ends."""
        done = threading.Event()
        self.submit(done.set)
        done.wait(timeout_s)

    def _work(self) -> None:
        failing = False
        while True:
            try:
                self._jobs.get()()
                failing = False
            except Exception as error:  # Whatever one job does, the later ones must run.
                if not failing:
                    log.error("cannot write to %s: %s; check its rights and free space", self._state_dir, brief(error))
                failing = True
