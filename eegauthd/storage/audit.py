"""The audit log: one JSON line for each change of state or of an enrolment. It holds no EEG."""

import json
import os
import time
from pathlib import Path

from eegauthd.decision.events import iso_time
from eegauthd.storage import files

MAX_BYTES = 8 << 20
ERASED = "(erased)"


class AuditLog:
    """The file `audit.log`, which the daemon and the command line share under a lock.

    When it grows past `MAX_BYTES` it replaces `audit.log.1`, and a new file begins.
    """

    def __init__(self, state_dir: Path) -> None:
        self._path = state_dir / "audit.log"
        self._older = state_dir / "audit.log.1"
        self._lock = state_dir / "audit.lock"

    def record(self, action: str, at_s: float | None = None, **fields: object) -> None:
        """Append a line with the time, the action and the `fields`. `at_s` is Unix time, and by default now."""
        line = json.dumps({"time": iso_time(at_s or time.time()), "action": action, **fields})
        with files.locked(self._lock):
            if self._path.exists() and self._path.stat().st_size > MAX_BYTES:
                self._path.replace(self._older)
            with os.fdopen(files.open_private(self._path, os.O_WRONLY | os.O_APPEND), "a") as file:
                file.write(line + "\n")

    def forget(self, name: str) -> None:
        """Replace a person's name with `(erased)` in both files. The lines themselves stay on record."""
        with files.locked(self._lock):
            for path in (self._path, self._older):
                if path.exists():
                    named = f'"identity": {json.dumps(name)}'.encode()
                    erased = f'"identity": {json.dumps(ERASED)}'.encode()
                    files.write_atomically(path, path.read_bytes().replace(named, erased))
