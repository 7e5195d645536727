"""The daemon's view of who is enrolled: a gallery for each montage in use, rebuilt only where a file has changed."""

import ctypes
import logging
import threading

import numpy as np

from eegauthd.errors import Refusal
from eegauthd.recognition.gallery import Gallery, templates_of
from eegauthd.recognition.model import Model
from eegauthd.recognition.summary import Template
from eegauthd.storage.people import sitting_prints
from eegauthd.storage.store import Store

log = logging.getLogger(__name__)

Channels = tuple[str, ...]
_MAX_MONTAGES = 64


def _give_memory_back() -> None:
    """Deriving templates takes tens of megabytes for a moment, and glibc would keep them all day."""
    if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
        trim(0)


class Roster:
    """Building is slow and happens off the decision loop, which only reads `galleries` and `prints`."""

    def __init__(self, store: Store, model: Model) -> None:
        self.model = model
        self.galleries: dict[Channels, Gallery] = {}
        self.prints: dict[str, list[np.ndarray]] = {}
        self._store = store
        self._lock = threading.Lock()
        self._changed: set[str] = set()
        self._has_read = False
        self._versions: dict[str, tuple[int, int, int]] = {}
        self._templates: dict[str, dict[Channels, list[Template]]] = {}

    def gallery(self, channels: Channels) -> Gallery:
        if gallery := self.galleries.get(channels):
            return gallery
        self.model.check(channels)
        with self._lock:
            if channels not in self.galleries:
                if len(self.galleries) >= _MAX_MONTAGES:
                    raise Refusal(f"{_MAX_MONTAGES} different montages have been seen", "restart the daemon")
                self._build([*self.galleries, channels])
            return self.galleries[channels]

    def refresh(self) -> set[str]:
        """Read the store again. Returns the names whose enrolment is new, changed or gone."""
        with self._lock:
            self._build(list(self.galleries))
            changed, self._changed = self._changed, set()
            return changed

    def _build(self, montages: list[Channels]) -> None:
        versions, templates, prints = {}, {}, {}
        for name in self._store.names():
            try:
                status = self._store.path(name).stat()
                version = status.st_ino, status.st_mtime_ns, status.st_size
                same = self._versions.get(name) == version
                known = dict(self._templates[name]) if same else {}
                prints[name] = self.prints[name] if same else []
                missing = [channels for channels in montages if channels not in known]
                if missing or not same:
                    enrolment = self._store.load(name)
                    known |= {channels: templates_of(self.model, enrolment, channels) for channels in missing}
                    prints[name] = prints[name] or [sitting_prints(sitting) for sitting in enrolment.sittings]
                versions[name], templates[name] = version, known
            except (Refusal, OSError) as problem:
                log.warning("%s", problem)
        changed = {name for name in versions | self._versions if versions.get(name) != self._versions.get(name)}
        self._versions, self._templates, self.prints = versions, templates, prints
        self.galleries = {
            channels: self.galleries[channels]
            if channels in self.galleries and not changed
            else Gallery(self.model, channels, {name: known[channels] for name, known in templates.items()})
            for channels in montages
        }
        # The first reading changes nothing: no trust or memory is older than it.
        self._changed |= changed if self._has_read else set()
        self._has_read = True
        _give_memory_back()
