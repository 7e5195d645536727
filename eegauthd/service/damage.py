"""Which enrolments cannot be opened, for `status`."""

import contextlib
import threading

from eegauthd.errors import Refusal
from eegauthd.storage.store import Store


class DamageCheck:
    """Enrolments are large, so each is opened again only when its file has changed."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._checking = threading.Lock()
        self._whole: dict[str, tuple[int, int, int]] = {}  # the version of each file that was last found whole

    def damaged(self, only: str | None = None) -> list[dict[str, str]]:
        """A `name` and a `problem` for each, or for the person `only`."""
        found = []
        with self._checking:
            names = self._store.names()
            self._whole = {name: version for name, version in self._whole.items() if name in names}
            for name in names if only is None else {only}.intersection(names):
                try:
                    with contextlib.suppress(FileNotFoundError):  # It has just been removed.
                        self._check(name)
                except (Refusal, OSError) as problem:
                    found.append({"name": name, "problem": str(problem)})
        return found

    def _check(self, name: str) -> None:
        status = self._store.path(name).stat()
        version = status.st_ino, status.st_ctime_ns, status.st_size
        if self._whole.get(name) != version:
            self._store.load(name)
            self._whole[name] = version
