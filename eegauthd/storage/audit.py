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
    """The daemon and the command line share it under a lock. When full, it becomes `audit.log.1`."""

    def __init__(self, state_dir: Path) -> None:
        self._path, self._older, self._lock = (state_dir / f"audit.{end}" for end in ("log", "log.1", "lock"))

    def record(self, action: str, at_s: float | None = None, **fields: object) -> None:
        line = json.dumps({"time": iso_time(at_s or time.time()), "action": action, **fields})
        with files.locked(self._lock):
            if self._path.exists() and self._path.stat().st_size > MAX_BYTES:
                self._path.replace(self._older)
            with os.fdopen(files.open_private(self._path, os.O_WRONLY | os.O_APPEND), "a") as file:
                file.write(line + "\n")

    def forget(self, name: str) -> None:
        """What happened stays on record; to whom does not."""
        with files.locked(self._lock):
            for path in (self._path, self._older):
                if path.exists():
                    named, erased = (f'"identity": {json.dumps(who)}'.encode() for who in (name, ERASED))
                    files.write_atomically(path, path.read_bytes().replace(named, erased))
